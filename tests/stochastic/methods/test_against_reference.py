"""Every method against brute force, on small sites drawn at random."""

import math

import pytest
import reference
from direct import cost, plan
from sites import generator, grid, load, random_site, site

from stochastic.base.errors import InfeasibleError

SHAPES = {
    "day-ahead, two units": ("day_ahead", (0, 1, 0.5), 2, 2),
    "day-ahead, a dark noon": ("day_ahead", (0.5, 1, 0, 0.5), 2, 1),
    "day-ahead, three states": ("day_ahead", (1, 0.5), 3, 2),
    "adaptive": ("adaptive", (0, 1, 0.6), 2, 1),
    "adaptive, two units": ("adaptive", (1, 0), 2, 2),
}


@pytest.fixture(params=[(s, n) for s in SHAPES for n in range(4)], ids=lambda p: f"{p[0]} {p[1]}")
def case(request):
    shape, number = request.param
    return random_site(100 * list(SHAPES).index(shape) + number, *SHAPES[shape])


def bound_and_cost(case, method):
    try:
        result = plan(case, method)
    except InfeasibleError:
        return math.inf, math.inf
    return result.lower_bound, result.expected_cost


def test_expected_is_the_optimum_at_the_mean_weather(case):
    best = reference.optimum(case, "expected")
    assert bound_and_cost(case, "expected") == pytest.approx((best, best), abs=1e-6)


def test_markov_is_the_optimum_on_the_lattice(case):
    if case["operation"]["commitment"] == "adaptive":
        case["devices"]["engines"] |= {"min_up_hours": 0, "min_down_hours": 0}
    best = reference.optimum(case, "markov")
    assert bound_and_cost(case, "markov") == pytest.approx((best, best), abs=1e-6)


def test_extensive_is_the_optimum_on_the_tree_and_ph_brackets_it(case):
    best = reference.optimum(case)
    assert bound_and_cost(case, "extensive") == pytest.approx((best, best), abs=1e-6)
    bound, found = bound_and_cost(case, "ph")
    assert bound - 1e-6 <= best <= found + 1e-6
    assert found == pytest.approx(best, rel=0.01)


@pytest.mark.parametrize("seed", range(12))
def test_a_reserve_costs_what_the_same_operating_capacity_does(seed):
    case = random_site(seed, ("day_ahead", "adaptive")[seed % 2], (1, 0))
    case["devices"]["utility"]["max_buy_kw"] = 5
    case["devices"]["homes"]["unserved_cost_per_kwh"] = 4
    case["devices"]["engines"] |= {"min_up_hours": 0, "min_down_hours": 0}
    case["operation"] |= {"reserve_load_share": 0.6, "reserve_renewable_share": 0.5}
    method = ("extensive", "markov", "expected")[seed % 3]
    best = reference.optimum(case, method)
    assert bound_and_cost(case, method) == pytest.approx((best, best), abs=1e-6)


@pytest.mark.parametrize(("up", "down", "on"), [(3, 1, 0), (1, 3, 2), (2, 2, 1), (3, 2, 1)])
def test_one_count_of_units_equals_trying_every_pattern_of_each(up, down, on):
    keys = {"min_load": 0.7, "om_cost_per_kwh": 1, "startup_cost": 2, "initial_units_on": on}
    engines = generator(10, count=2, min_up_hours=up, min_down_hours=down, **keys)
    case = site(5, utility=grid(3), engines=engines, homes=load([19, 8, 20, 3, 16]))
    assert cost(case) == pytest.approx(reference.optimum(case))
