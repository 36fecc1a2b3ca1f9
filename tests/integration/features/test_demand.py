"""Flexible loads, through the front door."""

import pytest
from cases.demand import UTILITY, cars, office, programme
from front_door import plan
from sites import grid, pv, site

import hedgegrid
from hedgegrid import InputError, State


def test_the_result_tells_what_was_given_up(command, case_file):
    arguments = "dispatch", case_file(office()), "--method", "expected"
    told = command(*arguments, "--json").json
    assert told["utility_lost"] == pytest.approx(5)
    assert told["load_factors"] == {"electricity": pytest.approx(0.9)}
    assert told["demand_response"] == {
        "events": 1,
        "joined": 1,
        "reward": 5,
        "satisfaction_lost": pytest.approx(0.1 / (2 * 0.6)),
        "peak_reduction": pytest.approx(0.2),
        "reduction_by_load": {"lights": pytest.approx(0.25)},
    }
    assert (
        "5.00 is utility lost (8.33% of satisfaction), which leaves 85" in command(*arguments).out
    )


def test_a_backlog_is_handed_on_by_act_and_taken_up_by_replan(tmp_path):
    case = site(4, utility=grid([1, 9, 9, 1]), cars=cars([20, 10, 10, 0]))
    first = plan(programme(case, [0, 1, 0, 0], utility_weight=10))
    hedgegrid.save_archive(first, tmp_path / "day.h5")
    assert hedgegrid.load_archive(tmp_path / "day.h5") == first
    policy = hedgegrid.Policy(tmp_path / "day.h5")
    state = policy.act(policy.act().state).state
    assert state.carried == {"cars.backlog_kwh": 10}
    # A quarter of the 40 kWh so far is late for one more step.
    assert hedgegrid.replan(first, state).expected_cost == pytest.approx(90 + 10 + 10 * 0.05)
    with pytest.raises(InputError, match="backlog_kwh"):
        hedgegrid.replan(first, State(step=3, carried={"cars.backlog_kwh": -1}))


def test_the_weight_can_be_swept():
    vary = {"demand_response.utility_weight": [0, 100, 1000]}
    points = hedgegrid.sweep(hedgegrid.Case(**office()), vary, method="expected", paths=0).points
    assert [p.cost for p in points] == pytest.approx([75, 90, 95])
    assert [p.utility_lost for p in points] == pytest.approx([0, 5, 0])


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (programme(site(2, a=grid(1)), [0, 0.5]), "events: value 2 is 0.5. Give 0 or 1"),
        (programme(site(2, a=grid(1)), [0, 1, 0]), "demand_response.events: it has 3 values"),
        (programme(site(2, a=grid(1)), reward=[1]), "demand_response.reward: it has 1 values"),
        (programme(site(1, a=pv(1, 1)), strike_price=1), "strike_price: no electric grid"),
        (programme(site(1, demand_response=grid(1))), "Choose another"),
        (site(2, a=grid(1), b=cars([1, 5], max_kw=4)), "b.max_kw: demand_kw passes it in step 2"),
        (site(1, a=grid(1), b=cars(1, utility={"breaks": [0, 0.5]})), "must rise from 0 to 1"),
        (site(1, a=grid(1), b=cars(1, utility={"slopes": [1, 1]})), "2 values for 2 breaks"),
        (site(1, a=grid(1), b=cars(1, utility=UTILITY | {"slopes": [1, 2]})), "must not rise"),
    ],
)
def test_a_bad_programme_is_refused(case, message):
    with pytest.raises(InputError, match=message):
        hedgegrid.Case(**case)
