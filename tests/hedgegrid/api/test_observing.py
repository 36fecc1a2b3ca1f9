"""Asking a plan what to do, and planning again, where series other than the sun are uncertain."""

from itertools import product

import numpy as np
import pytest
from front_door import plan
from sites import COIN, grid, load, pv, site, storage

import hedgegrid
from hedgegrid import InputError, Policy, State

DEMAND, PRICE = "homes.demand_kw", "utility.buy_price"
STICKY = {"initial": [0.5, 0.5], "transitions": [[1, 0], [0, 1]]}


def evening(table, prices=(1, 5), commitment="day_ahead"):
    """Energy is cheap until the last step, and what is left in the battery is worth nothing."""
    devices = {"utility": grid(list(prices)), "battery": storage(20, initial_soc=0)}
    case = site(len(prices), None, commitment, **devices, homes=load(10))
    return case | {"uncertainty": {"use": table}}


QUIET_OR_BUSY = STICKY | {"factors": {DEMAND: [0.4, 1]}}
FORKS = {"paths": {DEMAND: [[1, 5, 2], [3, 5, 8], [3, 5, 12]]}, "probabilities": [0.2, 0.7, 0.1]}
"""Every scenario has 5 kW in the second step, so only the first tells what follows."""


@pytest.mark.parametrize(
    ("method", "commitment"),
    [("ph", "day_ahead"), ("extensive", "adaptive"), ("sddp", "adaptive"), ("dp", "adaptive")],
)
@pytest.mark.parametrize(("measured", "stored"), [(5, 4), (9, 10)])
def test_a_step_meets_what_was_measured_and_stores_for_the_nearest_state(
    method, commitment, measured, stored
):
    policy = Policy(plan(evening(QUIET_OR_BUSY, commitment=commitment), method, gap=0.005))
    action = policy.act(observed={DEMAND: measured})
    assert (action.cost, action.state.levels_kwh["battery"]) == pytest.approx(
        (measured + stored, stored)
    )


def test_a_rule_meets_what_was_measured():
    table = STICKY | {"factors": {DEMAND: [0.4, 1], PRICE: [1, 2]}}
    action = Policy(plan(evening(table), "rule")).act(observed={DEMAND: 7, PRICE: 3})
    assert action.cost == pytest.approx(7 * 3)


@pytest.mark.parametrize(("first", "stored"), [(1, 2), (3, 8), (None, 8)])
def test_the_state_tells_like_values_apart_and_otherwise_the_likeliest_is_taken(first, stored):
    """After 3 kW, 12 has a chance of 1 in 8, which at 5 to 1 is not worth storing for."""
    policy = Policy(plan(evening(FORKS, (2, 1, 5)), "sddp"))
    state = State(step=2, levels_kwh={"battery": 0})
    if first:
        state = policy.act(observed={DEMAND: first}).state
    assert policy.act(state).state.levels_kwh["battery"] == pytest.approx(stored)


@pytest.mark.parametrize("method", ["rule", "extensive", "sddp", "dp"])
def test_asked_step_by_step_a_policy_of_sun_load_and_price_costs_what_was_promised(method):
    even = {"initial": [0.5, 0.5], "transitions": [[0.5, 0.5], [0.5, 0.5]]}
    case = evening(QUIET_OR_BUSY) | {"weather": COIN}
    case["devices"]["roof"] = pv(6, [1, 0])
    case["uncertainty"]["market"] = even | {"offsets": {PRICE: [0, 6]}}
    result = plan(case, method, gap=0.005)
    policy, costs = Policy(result), []
    for sun, kw, first, second in product([0, 1], [4, 10], [1, 7], [5, 11]):
        morning = policy.act(sun=sun, observed={DEMAND: kw, PRICE: first})
        costs.append(morning.cost)
        costs[-1] += policy.act(morning.state, observed={DEMAND: kw, PRICE: second}).cost
    assert np.mean(costs) == pytest.approx(result.expected_cost)


@pytest.mark.parametrize("method", ["rule", "ph", "dp"])
@pytest.mark.parametrize(
    ("observed", "due"), [({DEMAND: 9}, 10 + 0.3 * 4 + 0.7 * 10), ({}, 7 + 0.65 * 4 + 0.35 * 10)]
)
def test_a_chain_goes_on_from_the_nearest_state_by_its_later_matrices(method, observed, due):
    table = QUIET_OR_BUSY | {"transitions": [[[0, 1], [1, 0]], [[1, 0], [0.3, 0.7]]]}
    case = site(3, utility=grid(1), homes=load(10)) | {"uncertainty": {"use": table}}
    rest = hedgegrid.replan(plan(case, method), State(step=2), observed=observed)
    assert rest.expected_cost == pytest.approx(due)


@pytest.mark.parametrize(
    ("known", "due"),
    [({"use": 1}, 2), ({"use": 2}, (7 * 8 + 12) / 8), ({}, 0.2 * 2 + 0.7 * 8 + 0.1 * 12)],
)
def test_scenarios_go_on_as_those_that_agree_with_what_is_known(known, due):
    case = site(3, utility=grid(1), homes=load(10)) | {"uncertainty": {"use": FORKS}}
    rest = hedgegrid.replan(plan(case), State(step=2, markov_states=known), observed={DEMAND: 5})
    assert rest.expected_cost == pytest.approx(5 + due)


@pytest.mark.parametrize(
    ("state", "observed", "message"),
    [
        ({}, None, "step 1 needs the measured value of 'homes.demand_kw'"),
        ({}, {"homes.demand": 1}, "no uncertain series.*homes.demand_kw"),
        ({}, {DEMAND: -1}, "is -1, and cannot be under 0"),
        ({}, {DEMAND: float("nan")}, "Give a finite number"),
        ({}, {DEMAND: 1, "utility.availability": 0.5}, "max_buy_kw, which is left out"),
        ({}, [4], "in a dict"),
        ({"markov_states": {"us": 1}}, {}, r"no \[uncertainty\] table.*use"),
        ({"markov_states": {"use": 1}}, {}, "cannot be in state 1 before step 1"),
    ],
)
def test_a_bad_reading_is_refused_by_name(state, observed, message):
    table = STICKY | {"factors": {DEMAND: [0.4, 1], "utility.availability": [1, 1]}}
    with pytest.raises(InputError, match=message):
        Policy(plan(evening(table), "rule")).act(State(**state), observed=observed)


def test_the_commands_take_readings(command, tmp_path):
    hedgegrid.save_archive(plan(evening(FORKS, (2, 1, 5)), "sddp"), day := tmp_path / "day.h5")
    first = command("act", day, "--observed", f"{DEMAND}=1.5", "--json").json
    assert (first["cost"], first["state"]["markov_states"]) == (pytest.approx(3), {"use": 1})
    later = "--step", 2, "--level", "battery=0", "--markov-state", "use=1", "--json"
    assert command("replan", day, *later).json["expected_cost"] == pytest.approx(5 + 2)


@pytest.mark.parametrize("method", ["rule", "extensive"])
def test_an_elastic_load_goes_on_answering_the_prices_that_come(method):
    """At night it takes 1 − 0.1 × (price − 1), plus 0.2 × 2 for the day's expected price of 3."""
    elasticity = {"night": {"night": -0.1, "day": 0.2}}
    keys = {"reference_price": 1, "price": 2, "periods": ["day", "night"], "elasticity": elasticity}
    case = site(2, utility=grid(1), shops=load(10, **keys) | {"type": "elastic_load"})
    planned = plan(
        case | {"uncertainty": {"spot": STICKY | {"factors": {"shops.price": [1, 2]}}}}, method
    )
    state, observed = State(step=2), {"shops.price": 4}
    assert Policy(planned).act(state, observed=observed).cost == pytest.approx(11)
    assert hedgegrid.replan(planned, state, observed=observed).expected_cost == pytest.approx(11)
    assert hedgegrid.replan(planned, state).expected_cost == pytest.approx((13 + 11) / 2)
