"""A recorded year under `dp` and `sddp`. The records are made up, and short where that will do."""

import numpy as np
import pytest
from direct_design import no_sun
from sites import generator, grid, load, pv, site, storage

from design.case.case import Case
from design.case.seasons import site_of
from design.year import by_policy
from design.year.by_policy import run_record
from design.year.periods import Year
from stochastic.base.errors import HedgegridWarning, InputError, Interrupted
from stochastic.runtime.deadline import Deadline
from stochastic.runtime.settings import Settings
from stochastic.site.fitting import fit_chain
from stochastic.tariffs.tariff import Tariff

BOTH = pytest.mark.parametrize("method", ["dp", "sddp"])


def record(days, steps_a_day=2, start=None, **devices):
    case = site(round(days * steps_a_day), minutes=1440 / steps_a_day, **devices)
    case["horizon"] |= {"start": start} if start else {}
    return site_of(Case(**case))


def run(own, method="dp"):
    return run_record(own, method, Deadline())


def draws(count, low=2, high=6, seed=0):
    return np.random.default_rng(seed).uniform(low, high, count).tolist()


@BOTH
@pytest.mark.parametrize("demand_kw", [draws(21), [3.0] * 21], ids=["recorded", "known"])
def test_a_store_is_filled_each_night_for_a_day_that_always_needs_more(method, demand_kw):
    prices = ([0.1, 0.5] * 11)[:21]
    own = record(
        10.5,
        start="2021-03-01T06:00",
        utility=grid(prices),
        home=load(demand_kw),
        battery=storage(10, initial_soc=0),
    )
    without_it = 12 * np.dot(prices, demand_kw)
    assert run(own, method).cost == pytest.approx(without_it - 10 * 10 * (0.5 - 0.1))


@BOTH
def test_no_decision_depends_on_what_comes_later(method, monkeypatch):
    monkeypatch.setattr(by_policy, "_TRAINING_DAYS", 6)
    monkeypatch.setattr(by_policy, "_REFIT_DAYS", 4)
    demand_kw, sun = np.array(draws(32)), np.array(draws(32, 0, 1, seed=1))

    def levels_kwh():
        engine = generator(6, min_load=0.5, om_cost_per_kwh=0.3, no_load_cost_per_hour=0.5)
        devices = {"roof": pv(5, sun.tolist()), "battery": storage(60, charge_efficiency=0.9)}
        own = record(
            16, engine=engine, home=load(demand_kw.tolist(), unserved_cost_per_kwh=2), **devices
        )
        return run(own, method).decisions["battery"]["level_kwh"]

    usual = levels_kwh()
    demand_kw[11:20], sun[11:20] = 6, 0  # the last 12 steps are the history
    changed = levels_kwh()
    assert changed[:11] == pytest.approx(usual[:11], abs=1e-6)
    assert changed[11:20] != pytest.approx(usual[11:20], abs=1)


@BOTH
@pytest.mark.parametrize("stores", [{}, {"battery": storage(0)}])
def test_devices_of_no_size_leave_the_grid_to_serve_the_load(method, stores):
    unbuilt = {"roof": pv(0, draws(8, 0, 1)), "engines": generator(5, count=0, min_load=0.5)}
    own = record(4, utility=grid(0.2), home=load(draws(8)), **unbuilt, **stores)
    assert run(own, method).cost == pytest.approx(0.2 * 12 * sum(draws(8)))


@BOTH
def test_a_store_that_cannot_reach_its_final_level_pays_for_a_refill_and_no_penalty(method):
    tank = storage(1000, initial_soc=0, final_soc=0.5, max_charge_kw=1, charge_efficiency=0.8)
    plan = run(record(4, utility=grid(0.2), home=load(draws(8)), tank=tank), method)
    assert plan.penalty == 0
    assert plan.cost == pytest.approx(0.2 * (12 * sum(draws(8)) + 500 / 0.8))


def test_a_year_pays_for_the_peak_of_each_month(monkeypatch):
    monkeypatch.setattr(by_policy, "_REFIT_DAYS", 365)
    demand_kw = draws(365)
    case = site(365, minutes=1440, utility=grid(0.1, demand_charge_per_kw=10), home=load(demand_kw))
    case = Case(**case, design={"year": "hourly"})
    [year] = Year(case, no_sun, Settings(method="dp")).periods({})
    months = np.split(demand_kw, np.cumsum([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30]))
    assert run(year.site).cost == pytest.approx(2.4 * sum(demand_kw) + 10 * sum(map(max, months)))


def test_a_chain_is_fitted_again_only_for_sizes_that_change_the_net_load():
    series = {"home.demand_kw": np.array(draws(20)), "roof.clear_sky": np.array(draws(20, 0, 1, 1))}

    def fitted(roof_kw, battery_kwh):
        own = record(10, home=load(1), roof=pv(roof_kw, 1), battery=storage(battery_kwh))
        return fit_chain(own.devices, series, 0, 2)

    assert fitted(3, 5) is fitted(3, 9)
    for_load, for_sun = fitted(7, 5).features.weights.ravel()
    assert for_sun / for_load == pytest.approx(-7)


def test_what_cannot_be_hidden_is_named():
    tiers = Tariff(energy_rates=[{"prices": [0.1, 0.2], "limits": [50]}])
    with pytest.raises(InputError, match=r"devices.home.demand_kw: .* tiers.* --dispatch rule"):
        run(record(4, utility=grid(0, tariff=tiers), home=load(draws(8))))
    with pytest.raises(InputError, match="step_minutes: `dp` needs steps that divide a day"):
        run(record(4, 2.5, utility=grid(0.2), home=load(draws(10))))


def test_a_buildings_weather_is_said_to_be_known():
    hall = {"type": "building", "heat_capacity_kwh_per_k": 1, "conductance_kw_per_k": 1}
    hall |= {"outdoor_c": 30, "initial_c": 25, "max_c": 25, "max_cooling_kw": 9}
    cold = grid(1, carrier="cooling")
    own = record(2, utility=grid(0.2), cold=cold, hall=hall, home=load(draws(4)))
    with pytest.warns(HedgegridWarning, match="sees the weather of hall ahead"):
        assert run(own, "sddp").cost == pytest.approx(0.2 * 12 * sum(draws(4)) + 48 * 5)


def test_an_interrupt_ends_the_run(monkeypatch):
    answers = iter([False, False, False, True])
    monkeypatch.setattr(Deadline, "interrupted", property(lambda _: next(answers)))
    with pytest.raises(Interrupted):
        run(record(4, utility=grid(0.2), home=load(draws(8))))
