"""Buildings, through the front door."""

import numpy as np
import pytest
from cases.building import KEPT, freeze, freezer, hall
from front_door import cost, plan

import hedgegrid
from hedgegrid import InputError, Policy, State


def test_each_facade_gets_the_sun_of_an_array_that_faces_its_way():
    place = {"latitude_deg": 40, "longitude_deg": 0, "utc_offset_hours": 0}
    surfaces = {
        "glass": {"area_m2": 10, "u_w_per_m2_k": 2, "transmittance": 0.5, "azimuth_deg": 90},
        "wall": {"area_m2": 100, "u_w_per_m2_k": 1, "absorptance": 0.5, "azimuth_deg": 90},
    }
    day = hall([1] * 24, {"location": place, "months": [6]}, surfaces=surfaces)
    day["devices"]["east"] = {"type": "pv", "capacity_kw": 1, "tilt_deg": 90, "azimuth_deg": 90}
    filled = plan(day).case.devices
    gain_kw = np.array(filled["hall"].solar_gain_kw)
    aperture_m2 = 10 * 0.5 + 100 * 0.5 * 1 * 0.04
    assert gain_kw == pytest.approx(aperture_m2 * np.array(filled["east"].clear_sky))
    assert gain_kw[8] > 3 * gain_kw[15] > 0 == gain_kw[0]
    with pytest.raises(InputError, match=r"devices\.hall\.solar_gain_kw: .*no location"):
        plan(hall([1], surfaces=surfaces))


def test_a_plan_does_not_win_a_comparison_by_ending_warm():
    day = hall([1], initial_c=22.5)
    assert cost(day) == pytest.approx(0)
    assert cost(hall([1], initial_c=22.5, final="initial")) == pytest.approx(2 * 7.5)
    found = hedgegrid.compare(hedgegrid.Case(**day), paths=2).strategies
    assert (found["ph"].mean, found["set_point"].mean) == pytest.approx((15, 15))


@pytest.mark.parametrize("method", ["extensive", "sddp"])
def test_a_saved_plan_goes_on_from_a_measured_temperature(method, tmp_path):
    hedgegrid.save_archive(plan(hall([1, 1], outdoor_c=[0, 30]), method), path := tmp_path / "a.h5")
    state = State(step=2, carried={"hall.air_c": 26})
    cooling_kw = 2 * (5 - 4 * KEPT) / (1 - KEPT)
    action = Policy(path).act(state)
    assert (action.cost, action.state.carried["hall.air_c"]) == pytest.approx((cooling_kw, 25))
    assert hedgegrid.replan(path, state).expected_cost == pytest.approx(cooling_kw)
    with pytest.raises(InputError, match=r"'hall\.air_c' is at 77"):
        Policy(path).act(State(step=2, carried={"hall.air_c": 77}))


@pytest.mark.parametrize("control", ["optimal", "thermostat"])
def test_every_node_is_handed_on(control, tmp_path):
    day = plan(freezer([3, 1, 2], control=control), "sddp")
    hedgegrid.save_archive(day, tmp_path / "day.h5")
    assert hedgegrid.load_archive(tmp_path / "day.h5").case == day.case
    first = Policy(day).act()
    now_c = [-18, 0, -18]
    for spell in ("on_1", "on_2"):
        now_c, _ = freeze(now_c, first.decisions["store"][spell], 0.5)
    assert list(first.state.carried.values())[:3] == pytest.approx(now_c, abs=1e-5)
    rest = hedgegrid.replan(day, first.state, method="extensive")
    assert first.cost + rest.expected_cost <= day.expected_cost + 1e-5
    assert first.cost + rest.expected_cost >= cost(freezer([3, 1, 2], control=control)) - 1e-5


def test_a_design_buys_the_chiller_that_pre_cools():
    day = hall([0.1, 1], final="initial") | {"economics": {"years": 1}}
    day["devices"]["chiller"] |= {"capacity_kw": 10, "costs": {"capital_per_kw": 1}}
    day["design"] = {"sizes": {"chiller": {"capacity_kw": [5, 10, 25]}}}
    best = hedgegrid.rank_designs(
        hedgegrid.Case(**day), dispatch="expected", paths=0, workers=1
    ).best
    assert best.lifetime_cost == pytest.approx(25 + 4380 * (1 + 1 / KEPT))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"heat_capacity_kwh_per_k": 0}, "stores no heat"),
        ({"min_c": [20, 26]}, "min_c is above max_c in step 2"),
        ({"outdoor_c": 303}, "degrees Celsius"),
        ({"control": "thermostat"}, "needs a heater or a chiller"),
        ({"surfaces": {"air": {"area_m2": 1, "u_w_per_m2_k": 1}}}, "'air' is taken"),
        ({"surfaces": {"wall": {"area_m2": 1}}}, "either u_w_per_m2_k"),
        ({"masses": {"slab": {"heat_capacity_kwh_per_k": 1}}}, "touches nothing"),
        (
            {"masses": {"a": {"heat_capacity_kwh_per_k": 1, "conductances_kw_per_k": {"aer": 1}}}},
            "Did you mean 'air'",
        ),
    ],
)
def test_a_building_that_makes_no_sense_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        hedgegrid.Case(**hall([1, 1], **keys))
