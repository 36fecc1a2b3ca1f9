"""The heat pump, pipes, collectors by area and minimum rates, on steps that are checked by eye."""

import pytest
from cases.thermal_plant import district, heated
from direct import cost, plan
from sites import COIN, OPTIMISERS, grid, load, site, storage

every_method = pytest.mark.parametrize("method", [*OPTIMISERS, "sddp"])


@every_method
@pytest.mark.parametrize(
    ("heat_kw", "cooling_kw", "keys", "expected"),
    [
        (30, 40, {}, 10 + 20),
        (6, 40, {"capacity_kw": 100}, 6 + 10),
        (30, 0, {"capacity_kw": 12}, 4 + 18),
        (30, 40, {"capacity_kw": 100, "min_load": 0.35}, 30 + 10),
        (30, 40, {"cooling_cop": None, "om_cost_per_kwh": 0.1}, 10 + 3 + 20),
    ],
)
def test_a_heat_pump_takes_its_better_mode(method, heat_kw, cooling_kw, keys, expected):
    assert cost(heated(heat_kw, cooling_kw, **keys), method) == pytest.approx(expected)


@every_method
def test_pipes_lose_by_load_along_each_path_and_by_length_always(method):
    found = plan(district(), method).plan
    assert found.decisions["market"]["buy_kw"] == pytest.approx([4 / 0.4 + 8 / 0.8 + 3, 3])


@pytest.mark.parametrize("carrier", ["electricity", "heat"])
def test_an_area_gives_its_share_of_the_sun_up_to_its_rating(carrier):
    keys = {"area_m2": 100, "efficiency": 0.5, "rated_kw_per_m2": 0.3, "clear_sky": [0.4, 1]}
    roof = {"type": "pv", "carrier": carrier} | keys
    case = site(2, COIN, roof=roof, a=grid(1, carrier=carrier), b=load(40, carrier=carrier))
    assert cost(case) == pytest.approx(80 - (20 + 30) / 2)


@every_method
@pytest.mark.parametrize(
    ("keys", "expected"),
    [({}, 2 + 6), ({"min_discharge_kw": 5}, 18 + 6), ({"min_charge_kw": 10}, 10)],
)
def test_a_tank_runs_at_its_least_rate_or_not_at_all(method, keys, expected):
    tank = storage(12, carrier="heat", initial_soc=0.1, min_soc=0.1, **keys)
    case = site(3, a=grid([1, 9, 9], carrier="heat"), tank=tank, b=load([0, 2, 6], carrier="heat"))
    assert cost(case, method) == pytest.approx(expected)
