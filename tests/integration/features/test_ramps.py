"""Ramps, through the front door."""

import pytest
from front_door import plan
from sites import generator, grid, load, site

import hedgegrid
from hedgegrid import InputError, Policy


def works(prices, demand_kw=100, commitment="day_ahead", **keys):
    engines = generator(100, min_load=0.1, om_cost_per_kwh=1, **keys)
    devices = {"utility": grid(prices), "engines": engines, "plugs": load(demand_kw)}
    return site(len(prices), None, commitment, **devices)


@pytest.mark.parametrize("commitment", ["day_ahead", "adaptive"])
def test_each_units_output_is_handed_on(commitment):
    keys = {"count": 2, "startup_kw": 30, "ramp_up_kw_per_hour": 20, "min_up_hours": 2}
    day = plan(works([9, 9], 200, commitment, **keys))
    state = Policy(day).act().state
    assert list(state.carried.values()) == [30, 30]
    state = state.replace(carried=state.carried | {"engines.unit_2.output_kw": 15})
    assert Policy(day).act(state).decisions["engines"]["output_kw"] == pytest.approx(50 + 35)
    rest = hedgegrid.replan(day, state).plan.decisions["engines"]
    assert [*rest["unit_1.output_kw"], *rest["unit_2.output_kw"]] == pytest.approx([50, 35])
    with pytest.raises(InputError, match="holds 500"):
        hedgegrid.replan(day, state.replace(carried=dict.fromkeys(state.carried, 500)))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"startup_kw": 5}, "no unit could start"),
        ({"initial_output_kw": 50}, "no unit runs"),
        ({"count": 3, "initial_units_on": 1, "initial_output_kw": [50, 0]}, "all 3 units"),
    ],
)
def test_ramps_that_make_no_sense_are_refused(keys, words):
    with pytest.raises(InputError, match=words):
        hedgegrid.Case(**works([1], **keys))


@pytest.mark.parametrize("commitment", ["day_ahead", "adaptive"])
@pytest.mark.parametrize("measured_kw", [10, 45])  # the minimum load is a reading like any other
def test_a_measured_output_binds_where_the_case_left_it_free(commitment, measured_kw):
    keys = {"initial_units_on": 1, "ramp_up_kw_per_hour": 20, "startup_kw": 10}
    day = plan(works([9, 9], commitment=commitment, **keys))
    state, policy = hedgegrid.State(carried={"engines.output_kw": measured_kw}), Policy(day)
    assert policy.act(state).decisions["engines"]["output_kw"] == pytest.approx(measured_kw + 20)
    assert policy.act().decisions["engines"]["output_kw"] == pytest.approx(100)
    made_kwh = (measured_kw + 20) + (measured_kw + 40)
    again = hedgegrid.replan(day, state)
    assert again.expected_cost == pytest.approx(made_kwh + 9 * (200 - made_kwh))


def test_outputs_are_measured_for_all_running_units_or_for_none():
    day = plan(works([9], count=2, initial_units_on=2, ramp_up_kw_per_hour=20))
    with pytest.raises(InputError, match="only some running units"):
        Policy(day).act(hedgegrid.State(carried={"engines.unit_1.output_kw": 45}))
