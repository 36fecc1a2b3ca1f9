"""Asking a plan what to do, and planning again from a measured state."""

import pytest
import reference
from front_door import cost, plan
from sites import COIN, OPTIMISERS, dump, generator, grid, load, pv, site, storage, village

import hedgegrid
from hedgegrid import Policy, State

EVENING = site(
    2,
    COIN,
    utility=grid([1, 5]),
    battery=storage(10, initial_soc=0),
    roof=pv(10, [1, 0]),
    homes=load([0, 10]),
)
"""The battery is filled for the dear evening: by the sun, and then from the grid."""

LONG_RUN = site(
    4,
    utility=grid(3),
    unit=generator(10, min_load=0.5, om_cost_per_kwh=1, min_up_hours=3),
    homes=load([10, 0, 0, 0]),
    stack=dump(),
)


def run(policy, suns):
    """The actions along a day."""
    actions, state = [], None
    for sun in suns:
        actions.append(policy.act(state, sun=sun))
        state = actions[-1].state
    return actions


@pytest.mark.parametrize("method", [*OPTIMISERS, "sddp"])
def test_a_saved_plan_answers_for_a_sun_that_is_no_state_of_the_chain(method, tmp_path):
    hedgegrid.save_archive(plan(EVENING, method), tmp_path / "day.h5")
    action = Policy(tmp_path / "day.h5").act(State(levels_kwh={"battery": 2}), sun=0.3)
    assert action.flows_kw["roof"]["electricity"] == pytest.approx(3)
    assert action.decisions["utility"]["buy_kw"] == pytest.approx(10 - 2 - 3)
    assert (action.cost, action.state.levels_kwh["battery"]) == pytest.approx((5, 10))


def test_a_rule_answers_too():
    morning, evening = run(Policy(plan(EVENING, "rule")), [0.3, None])
    assert (morning.cost, evening.cost) == pytest.approx((0, 7 * 5))


def test_a_level_of_minus_a_billionth_is_empty():
    action = Policy(plan(EVENING, "sddp")).act(State(step=2, levels_kwh={"battery": -1e-9}))
    assert (action.cost, action.penalty) == pytest.approx((50, 0))


@pytest.mark.parametrize("method", ["extensive", "sddp"])
@pytest.mark.parametrize("commitment", ["day_ahead", "adaptive"])
def test_asked_step_by_step_a_policy_costs_what_was_promised(method, commitment, tmp_path):
    case = village(commitment)
    case["devices"]["engines"] |= {"min_up_hours": 2, "min_down_hours": 2}
    result = plan(case, method, gap=1e-4)
    hedgegrid.save_archive(result, tmp_path / "day.h5")
    assert hedgegrid.load_archive(tmp_path / "day.h5") == result
    policy, levels = Policy(tmp_path / "day.h5"), case["weather"]["levels"]
    mean = sum(
        chance * sum(a.cost for a in run(policy, [None if s is None else levels[s] for s in day]))
        for day, chance in dict(reference.days(case)).items()
    )
    assert mean == pytest.approx(result.expected_cost, rel=2e-3)


def test_a_minimum_time_carries_over_into_the_next_window():
    """10 kWh, then two hours at the minimum of 5 kW: 20, whole or in two windows."""
    first = plan(LONG_RUN)
    start, second = run(Policy(first), [None, None])
    assert second.state.hours_on == {"unit": (2.0,)}
    rest = hedgegrid.replan(first, second.state)
    assert (start.cost, second.cost, rest.expected_cost) == pytest.approx((10, 5, 5))


@pytest.mark.parametrize("method", ["rule", "expected", "sddp"])
@pytest.mark.parametrize(("hours", "expected"), [([0.5], 15), ([2], 5), ([3], 0), ([], 0)])
def test_a_measured_time_up_binds_for_what_is_left_of_it(method, hours, expected):
    state = State(step=2, units_on={"unit": 1}, hours_on={"unit": hours})
    assert hedgegrid.replan(plan(LONG_RUN), state, method=method).expected_cost == pytest.approx(
        expected
    )


@pytest.mark.parametrize("commitment", ["day_ahead", "adaptive"])
@pytest.mark.parametrize(("hours", "steps_held"), [(0, 4), (0.2, 4), (0.75, 3), (1.6, 2)])
def test_a_time_up_from_before_the_horizon_need_not_be_whole_steps(commitment, hours, steps_held):
    """In each step of 45 minutes in which it is held, the unit dumps 3.75 kWh."""
    unit = LONG_RUN["devices"]["unit"] | {"initial_units_on": 1, "initial_hours_on": [hours]}
    day = plan(site(5, None, commitment, 45, unit=unit, stack=dump()))
    costs = [action.cost for action in run(Policy(day), [None] * 5)]
    assert costs == pytest.approx([3.75] * steps_held + [0] * (5 - steps_held))


def test_a_time_up_that_the_plan_did_not_begin_with_calls_for_a_new_plan():
    day = plan(LONG_RUN | {"operation": {"commitment": "adaptive"}})
    with pytest.raises(hedgegrid.InputError, match="reach back"):
        Policy(day).act(State(step=2, units_on={"unit": 1}, hours_on={"unit": [2]}))


def test_a_rule_hands_on_no_backlog():
    cars = {"type": "shiftable_load", "demand_kw": [2, 3]}
    actions = run(Policy(plan(site(2, utility=grid(4), cars=cars), "rule")), [None, None])
    assert [action.cost for action in actions] == pytest.approx([8, 12])
    assert actions[0].state.carried == {"cars.backlog_kwh": 0}


def test_a_measured_time_down_binds_too():
    unit = generator(10, om_cost_per_kwh=1, min_down_hours=3, initial_hours_off=[1])
    assert cost(site(3, utility=grid(3), unit=unit, homes=load(10))) == pytest.approx(30 + 30 + 10)


def test_a_new_plan_keeps_the_first_ones_final_level_and_starts_from_the_measured_sun():
    sticky = {"levels": [0, 1], "transitions": [[0.8, 0.2], [0.3, 0.7]], "initial": [0.5, 0.5]}
    case = site(3, sticky, utility=grid(1), battery=storage(10, max_charge_kw=2), roof=pv(4, 1))
    # 4 kWh must go back in, 2 in each step. This one is dark, and the next is at 0.8.
    rest = hedgegrid.replan(plan(case), State(step=2, levels_kwh={"battery": 1}), sun=0.1)
    assert rest.expected_cost == pytest.approx(2 + 0.8 * 2)


@pytest.mark.parametrize("method", ["rule", "expected", "sddp"])
def test_a_final_level_may_have_a_price_in_place_of_a_floor(method):
    """The 5 kWh in store serve the load, and cost their price of 2."""
    battery = storage(10, final_price_per_kwh=2)
    assert cost(site(1, utility=grid(3), battery=battery, homes=load(5)), method) == pytest.approx(
        10
    )


def test_a_final_price_above_the_grids_fills_the_store():
    battery = storage(10, final_price_per_kwh=2)
    assert cost(site(1, utility=grid(1), battery=battery)) == pytest.approx(5 * 1 - 5 * 2)


def test_a_sure_forecast_of_dark_is_planned_for():
    weather = COIN | {"forecast": [0, 0], "forecast_error": 0.01}
    assert cost(EVENING | {"weather": weather}) == pytest.approx(10 * 1.001 / 1.002)


@pytest.mark.parametrize("method", ["rule", "ph", "sddp"])
def test_a_plan_on_a_forecast_is_asked_like_any_other(method):
    """The sun gives 3 kWh. A rule buys the other 7 in the evening, and a plan in the morning."""
    day = plan(EVENING | {"weather": COIN | {"forecast": [0.2, 0]}}, method)
    spent = sum(action.cost for action in run(Policy(day), [0.3, None]))
    assert spent == pytest.approx(7 * (5 if method == "rule" else 1))


def test_arguments_of_the_wrong_kind_are_named():
    with pytest.raises(hedgegrid.InputError, match="A Case holds no plan"):
        Policy(hedgegrid.Case(**EVENING))
    with pytest.raises(hedgegrid.InputError, match="such as print"):
        hedgegrid.replan(plan(EVENING), State(), progress=True)


@pytest.mark.parametrize(
    ("state", "sun", "message"),
    [
        ({"step": 1}, 0.5, "Give a hedgegrid.State"),
        (State(), None, "sun: step 1 is sunlit"),
        (State(), 40, "sun: it is 40"),
        (State(step=3), 0.5, "from 1 to 2"),
        (State(step=2), None, "levels_kwh: it is not known for 'battery'"),
        (State(levels_kwh={"batery": 1}), 0.5, "Did you mean 'battery'"),
        (State(levels_kwh={"battery": 11}), 0.5, "from 0 to 10 kWh"),
    ],
)
def test_a_question_that_cannot_be_answered_is_refused(state, sun, message):
    with pytest.raises(hedgegrid.InputError, match=message):
        Policy(plan(EVENING)).act(state, sun=sun)


def test_units_that_left_the_schedule_call_for_a_new_plan():
    with pytest.raises(hedgegrid.InputError, match="replan"):
        Policy(plan(LONG_RUN)).act(State(step=2, units_on={"unit": 0}))


def test_the_commands(command, case_file, tmp_path):
    archive = tmp_path / "day.h5"
    assert command("dispatch", case_file(EVENING), "--method", "sddp", "-o", archive).status == 0
    asked = "--sun", 0.3, "--level", "battery=2"
    assert command("act", archive, *asked, "--json").json["decisions"]["utility"]["buy_kw"] == 5
    assert "buy_kw 5" in command("act", archive, *asked).out
    rest = command("replan", archive, "--step", 2, "--level", "battery=4", "--json")
    assert rest.json["expected_cost"] == pytest.approx(6 * 5)
    assert "STORE=KWH" in command("act", archive, "--level", "2").err


@pytest.mark.parametrize("method", ["extensive", "sddp"])
def test_the_peak_so_far_carries_over(method):
    day = plan(site(3, utility=grid(0, demand_charge_per_kw=2), homes=load([5, 3, 8])), method)
    state = State(step=2, carried={"utility.peak_kw": 6})
    assert hedgegrid.replan(day, state).expected_cost == pytest.approx(2 * (8 - 6))
    last = Policy(day).act(state.replace(step=3))
    assert (last.cost, last.state.carried["utility.peak_kw"]) == pytest.approx((4, 8))
    with pytest.raises(hedgegrid.InputError, match=r"not known for 'utility\.peak_kw'"):
        hedgegrid.replan(day, State(step=2))
