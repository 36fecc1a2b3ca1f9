"""Flexible loads and events: by hand, and against the paper's equations written out afresh."""

import numpy as np
import pytest
from cases.demand import cars, lights, office, programme
from direct import cost, plan
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog
from sites import OPTIMISERS, grid, load, pv, site

from stochastic.base.errors import InfeasibleError

every_method = pytest.mark.parametrize("method", [*OPTIMISERS, "sddp"])


def depot(commitment="day_ahead", **keys):
    """The cars may wait for a sun that comes three times in four."""
    weather = {"levels": [0, 1], "transitions": [[1, 0], [0, 1]], "initial": [0.25, 0.75]}
    devices = {"utility": grid([0.4, 1]), "cars": cars([10, 0]), "roof": pv(10, [0, 1])}
    return programme(site(2, weather, commitment, **devices), [1, 0], **keys)


@every_method
def test_a_load_is_cut_as_far_as_its_utility_is_under_the_price(method):
    result = plan(office(), method)
    assert result.plan.decisions["lights"]["cut_kw"] == pytest.approx([0, 20])
    assert result.utility_lost == pytest.approx(20 * 0.5 / 2)
    assert result.expected_cost == pytest.approx((100 + 80) / 2 + 5 - 5)


@pytest.mark.parametrize(("reward", "expected"), [(9, 100), (11, 99)])
def test_an_event_is_joined_only_if_its_least_reduction_pays(reward, expected):
    # Cutting 40 kW saves 20 and loses 30.
    assert cost(office(reward=reward, min_reduction=0.5)) == pytest.approx(expected)


def test_heat_that_is_cut_is_no_electric_reduction():
    devices = {"network": grid(0, carrier="heat"), "radiators": lights(50, carrier="heat")}
    case = site(1, utility=grid(0), lights=lights(10, min_share=1), **devices)
    assert cost(programme(case, 1, reward=7, min_reduction=0.1)) == pytest.approx(0)


def test_a_price_above_the_strike_calls_an_event():
    case = site(4, utility=grid([1, 2, 3, 1]), lights=lights(10))
    result = plan(programme(case, [0, 0, 0, 1], strike_price=2))
    assert result.plan.decisions["lights"]["cut_kw"] == pytest.approx([0, 0, 10, 10])


def test_with_no_programme_all_is_served_on_time():
    assert cost(site(2, utility=grid([5, 1]), a=lights(1), b=cars(2))) == pytest.approx(18)


@every_method
def test_a_load_waits_for_the_cheapest_later_steps_and_never_runs_early(method):
    case = site(4, utility=grid([0.1, 5, 0.7, 0.5]), cars=cars([10, 10, 0, 4], max_kw=10))
    result = plan(programme(case, [0, 1, 0, 0], min_reduction=0.3), method)
    assert result.plan.decisions["cars"]["served_kw"] == pytest.approx([10, 0, 4, 10])


def test_a_delay_loses_utility_at_each_step_by_the_share_of_the_demand_so_far():
    case = site(3, utility=grid([9, 9, 1]), cars=cars([10, 10, 0]))
    result = plan(programme(case, [1, 0, 0], utility_weight=10))
    assert result.utility_lost == pytest.approx(10 * (0.6 + 0.1))
    assert result.expected_cost == pytest.approx(90 + 10 + 7)
    assert result.demand_response.satisfaction_lost == pytest.approx(0.7 / 1.8)


def test_nothing_is_put_off_past_a_deadline():
    case = site(4, utility=grid([9, 5, 3, 1]), cars=cars([10, 0, 2, 0], deadlines=[0, 1, 0, 0]))
    result = plan(programme(case, 1, utility_weight=1))
    assert result.expected_cost == pytest.approx(50 + 2 + 2 * 0.6)


def test_a_backlog_that_cannot_be_cleared_is_named():
    case = site(2, utility=grid(1), cars=cars([0, 10], max_kw=4))
    with pytest.raises(InfeasibleError, match="step 2 of 2, 'cars' ends 6 kWh short"):
        plan(programme(case, [0, 1]))


def test_a_flexible_load_sheds_only_what_it_still_draws():
    case = site(1, a=lights(10, unserved_cost_per_kwh=1, min_share=0.4), b=load(3), utility=grid(9))
    assert cost(programme(case, 1)) == pytest.approx(4 + 27)


@pytest.mark.parametrize("method", ["extensive", "ph", "sddp"])
@pytest.mark.parametrize("commitment", ["day_ahead", "adaptive"])
def test_waiting_is_hedged_against_the_weather(method, commitment):
    result = plan(depot(commitment, utility_weight=1), method, paths=50)
    assert result.expected_cost == pytest.approx(0.25 * 10 + 0.6)
    assert set(result.simulated.day_costs.round(6)) == {0.6, 10.6}


@pytest.mark.parametrize(("commitment", "expected"), [("day_ahead", 3), ("adaptive", 1.5)])
@pytest.mark.parametrize("method", ["markov", "extensive", "ph", "sddp"])
def test_joining_is_decided_when_commitment_is(method, commitment, expected):
    # Joining loses 3, which pays only in the dark, where serving costs 8. The sun is free.
    weather = {"levels": [0, 1], "transitions": [[1, 0], [0, 1]], "initial": [0.5, 0.5]}
    case = site(1, weather, commitment, utility=grid(0.8), roof=pv(10, 1), lights=lights(10))
    result = plan(programme(case, 1, min_reduction=1, utility_weight=5), method)
    assert result.expected_cost == pytest.approx(expected)


def by_the_paper(price, cut_kw, shift_kw, events, reward, least, weight, hours):
    """Jin's eqs. 1 to 11 with utility gained, as an LP for each choice of events to join."""
    steps, best = len(price), np.inf
    so_far_kw, eye, sums = np.cumsum(shift_kw), np.eye(steps), np.tri(steps)
    zero = np.zeros((steps, steps))
    # Columns: the two loads as served, then the two pieces of each one's utility.
    money = hours * np.concatenate(
        [price, price, *(np.full(steps, -weight * v) for v in [1, 0.2] * 2)]
    )
    room, asked = np.diag(0.6 * cut_kw), np.diag(so_far_kw)
    shares = np.block(
        [[eye, zero, -room, -room, zero, zero], [zero, sums, zero, zero, -asked, -asked]]
    )
    total = np.concatenate([np.zeros(steps), np.ones(steps), np.zeros(4 * steps)])
    for choice in np.ndindex(*(events + 1)):
        joined = np.array(choice)
        found = linprog(
            money,
            A_ub=np.diag(joined) @ np.hstack([eye, eye, zero, zero, zero, zero]),
            b_ub=joined * (1 - least) * (cut_kw + shift_kw),
            A_eq=np.vstack([shares, total]),
            b_eq=np.concatenate([0.4 * cut_kw, np.zeros(steps), so_far_kw[-1:]]),
            bounds=[
                *zip(cut_kw * (1 - 0.6 * joined), cut_kw, strict=True),
                *((kw, 12) for kw in (1 - joined) * shift_kw),
                *[(0, 0.5)] * (4 * steps),
            ],
        )
        if found.success:
            best = min(best, found.fun - reward * joined.sum())
    return best + hours * weight * 2 * 0.6 * steps


@settings(max_examples=30, deadline=None, derandomize=True, database=None)
@given(st.integers(0, 10**6))
def test_random_days_cost_what_the_papers_equations_say(seed):
    rng = np.random.default_rng(seed)
    price, events = rng.choice([-0.2, 0.1, 0.5, 2], 5), (rng.random(5) < 0.6).astype(int)
    cut_kw, shift_kw = rng.choice([0.0, 4, 9], (2, 5))
    reward, least, weight, hours = map(
        rng.choice, ([0, 2.0], [0, 0.3, 0.7], [0, 5.0, 30], [0.5, 2])
    )
    loads = {"lights": lights(cut_kw, min_share=0.4), "cars": cars(shift_kw, max_kw=12)}
    case = site(5, minutes=60 * hours, utility=grid(price), **loads)
    case = programme(case, events, reward=reward, min_reduction=least, utility_weight=weight)
    expected = by_the_paper(price, cut_kw, shift_kw, events, reward, least, weight, hours)
    assert cost(case) == pytest.approx(expected, abs=1e-6)
