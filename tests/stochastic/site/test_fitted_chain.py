"""A chain of a site's series tells its states apart by what changes the cost."""

import numpy as np
import pytest

from stochastic.base.errors import InputError
from stochastic.devices import PV, Load
from stochastic.devices.wind import Wind
from stochastic.site.fitting import fit_chain

CURVE = {"speeds_m_per_s": [3, 8, 12, 25], "shares": [0, 0.2, 1, 1]}
DEVICES = {
    "town": Load(demand_kw=1),
    "roof": PV(capacity_kw=100, clear_sky=1),
    "mill": Wind(capacity_kw=100, speed_m_per_s=1, power_curve=CURVE),
}


def test_series_that_cancel_in_the_net_load_share_a_state():
    record = {"town.demand_kw": [50, 100, 200, 250] * 5, "roof.clear_sky": [0, 0.5, 0, 0.5] * 5}
    fitted = fit_chain(DEVICES, {name: np.array(own) for name, own in record.items()}, 0, 1, 4)
    assert fitted.chain.values(0).ravel() == pytest.approx([75, 0.25, 225, 0.25])
    assert fitted.state_of(0, np.array([160, 1.0])) == 0
    assert fitted.state_of(0, np.array([160, 0.0])) == 1


def test_an_outcome_keeps_the_mean_power_of_its_winds():
    # The shares are 0, 0.2, 1 and 0, whose mean of 0.3 takes 8.5 m/s.
    fitted = fit_chain(DEVICES, {"mill.speed_m_per_s": np.array([1, 8, 20, 30])}, 0, 1, outcomes=1)
    assert fitted.chain.values(0).item() == pytest.approx(8.5)


def test_a_storm_that_stops_the_rotor_is_a_calm():
    fitted = fit_chain(DEVICES, {"mill.speed_m_per_s": np.array([1, 20] * 5)}, 0, 1)
    calm, gale, storm = (fitted.state_of(0, np.array([speed])) for speed in (0, 15, 30))
    assert calm == storm != gale


def test_a_price_counts_beside_a_load_whatever_its_unit():
    record = {"town.demand_kw": [1e3, 1e3, 2e3, 2e3] * 5, "grid.buy_price": [0.1, 0.2] * 10}
    chain = fit_chain(DEVICES, {name: np.array(own) for name, own in record.items()}, 0, 1, 4).chain
    assert sorted(chain.states(0)) == [0, 1, 2, 3]


def test_a_record_of_one_day_is_refused():
    with pytest.raises(InputError, match=r"town\.demand_kw: a chain needs 2 whole days"):
        fit_chain(DEVICES, {"town.demand_kw": np.ones(30)}, 0, 24)
