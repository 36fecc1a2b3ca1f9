"""Rules on wind, heat pumps, pipes and flexible loads. A search must agree with a checked plan."""

import pytest
from direct import cost, plan
from direct_design import rank_designs
from sites import COIN, converter, grid, load, site, storage

from design.case.case import Case
from stochastic.base.errors import InfeasibleError, InputError

PUMP = {"type": "heat_pump", "capacity_kw": 50, "heating_cop": 4, "cooling_cop": 2}


def best(case, method="rule", designs=None):
    case = Case(economics={"years": 1}, **case)
    return rank_designs(case, designs, dispatch=method, workers=1, paths=0, gap=0).best


def assert_costs(case, money):
    assert cost(case, "rule") == pytest.approx(money)
    assert best(case).lifetime_cost == pytest.approx(money * 8760 / case["horizon"]["steps"])


def test_wind_is_a_renewable_that_the_sun_does_not_move():
    mill = {"type": "wind", "capacity_kw": 40, "availability": [1, 0]}
    devices = {"utility": grid(1), "store": storage(20, initial_soc=0), "homes": load([10, 30])}
    case = site(2, COIN, mill=mill, **devices)
    assert_costs(case, 10)
    assert best(case).renewable_share == pytest.approx(30 / 40)


def test_an_array_by_area_stops_at_its_rating():
    roof = {"type": "pv", "area_m2": 100, "efficiency": 0.2, "rated_kw_per_m2": 0.15}
    case = site(2, utility=grid(1), roof=roof | {"clear_sky": [1, 0.5]}, homes=load(30))
    assert_costs(case, 15 + 20)


def test_pipes_lose_by_load_and_by_length():
    segments = [
        {
            "source": "heat",
            "target": "lab",
            "efficiency": 0.8,
            "length_m": 100,
            "loss_kw_per_m": 0.03,
        },
        {"source": "heat", "target": "hall", "efficiency": 0.5},
    ]
    loads = {"a": load(8, carrier="lab"), "b": load(1, carrier="hall")}
    mains = {"type": "pipes", "segments": segments}
    case = site(1, plant=grid(1, carrier="heat"), mains=mains, **loads)
    assert_costs(case, 10 + 2 + 3)
    assert list(best(case).costs["plant"]) == ["grid"]


def test_a_heat_pump_takes_the_mode_that_nothing_else_can_serve():
    loads = {
        "warm": load([40, 40, 0], carrier="heat"),
        "cool": load([0, 10, 10], carrier="cooling"),
    }
    case = site(3, utility=grid(1), pump=PUMP, rod=converter("electricity", "heat", 1), **loads)
    assert_costs(case, 10 + (40 + 5) + 5)
    with pytest.raises(InfeasibleError, match=r"step 2.*'cooling' falls 10 kW short"):
        plan(site(3, utility=grid(1), pump=PUMP, **loads), "rule")


def programme_site():
    lights = {"type": "curtailable_load", "demand_kw": 10}
    chargers = {"type": "shiftable_load", "demand_kw": [4, 0]}
    case = site(2, minutes=60 * 24 * 36.5, utility=grid([1, 0.5]), lights=lights, chargers=chargers)
    return case | {"demand_response": {"events": [1, 0], "reward": 100}}


def test_a_rule_serves_flexible_loads_on_time_and_joins_nothing():
    assert best(programme_site()).lifetime_cost == pytest.approx(4380 * (14 + 5))


@pytest.mark.parametrize("year", ["typical", "hourly"])
def test_a_design_books_the_programmes_reward(year):
    design = best(programme_site() | {"design": {"year": year}}, "expected")
    assert design.costs["demand_response"] == pytest.approx({"reward": -5 * 100})
    assert design.costs["utility"] == pytest.approx({"grid": 4380 * 14 * 0.5})


ELASTIC = {"type": "elastic_load", "demand_kw": 10, "reference_price": 1, "periods": "all"}


def test_a_search_by_rule_meets_the_demand_that_answers_the_price():
    homes = ELASTIC | {"price": 2, "elasticity": {"all": {"all": -0.1}}}
    assert_costs(site(1, utility=grid(1), homes=homes), 9)


@pytest.mark.parametrize(
    ("device", "key"),
    [
        (PUMP | {"min_load": 0.2}, "min_load"),
        (ELASTIC, "price"),
        (
            {"type": "shiftable_load", "demand_kw": 1, "initial_backlog_kwh": 1},
            "initial_backlog_kwh",
        ),
    ],
)
def test_what_a_rule_cannot_honour_is_named(device, key):
    loads = {"warm": load(0, carrier="heat"), "cool": load(0, carrier="cooling")}
    with pytest.raises(InputError, match=rf"devices\.it\.{key}"):
        best(site(1, utility=grid(1), it=device, **loads if key == "min_load" else {}))
