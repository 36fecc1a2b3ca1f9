"""Buildings, against hand calculations, SciPy's ODE solver, and trying every schedule."""

import math
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from sites import COIN, OPTIMISERS, converter, cost, grid, load, plan, pv, site

import hedgegrid
from hedgegrid import InfeasibleError, InputError, Policy, State

KEPT = math.exp(-2 / 10)
"""Of the hall's difference from the outdoors, after an hour."""


def hall(prices, weather=None, commitment="day_ahead", minutes=60, **keys):
    """10 kWh/K and 2 kW/K, at its limit of 25 °C with 30 °C outdoors: 10 kW holds it there."""
    building = {
        "type": "building",
        "heat_capacity_kwh_per_k": 10,
        "conductance_kw_per_k": 2,
        "outdoor_c": 30,
        "min_c": 20,
        "max_c": 25,
        "initial_c": 25,
        "max_cooling_kw": 100,
    }
    return site(
        len(prices),
        weather,
        commitment,
        minutes,
        utility=grid(prices),
        chiller=converter("electricity", "cooling", 1),
        heater=converter("electricity", "heat", 1),
        hall=building | keys,
    )


def freezer(prices, weather=None, minutes=30, sun_kw=0, **keys):
    """Air of 2 kWh/K, a wall of 1 and goods of 20, all below 0 °C, with an on/off chiller."""
    wall = {
        "area_m2": 100,
        "thickness_m": 0.1,
        "conductivity_w_per_m_k": 0.25,
        "density_kg_per_m3": 360,
        "specific_heat_j_per_kg_k": 1000,
        "inside_w_per_m2_k": 5,
        "outside_w_per_m2_k": 20,
        "initial_c": 0,
    }
    goods = {"mass_kg": 20_000, "specific_heat_j_per_kg_k": 3600, "max_c": -17.8, "initial_c": -18}
    chiller = {
        "supply_c": -30,
        "air_flow_kg_per_s": 2,
        "cop": [3, -0.02, 0.01, 0.001, 0.0005, 0.001],
        "switch_minutes": minutes,
        "thermostat_c": [-20, -17],
        "thermostat_minutes": minutes,
    }
    building = {
        "type": "building",
        "heat_capacity_kwh_per_k": 2,
        "surfaces": {"wall": wall},
        "masses": {"goods": goods | {"area_m2": 400, "film_w_per_m2_k": 10}},
        "outdoor_c": 20,
        "gains_kw": 1,
        "solar_gain_kw": sun_kw,
        "initial_c": -18,
        "chiller": chiller,
    }
    return site(len(prices), weather, utility=grid(prices), store=building | keys)


def freeze(start_c, on, hours, sun_kw=0.0):
    """The freezer's air, wall and goods after a spell, and the electricity that it took."""
    cop = 3 - 0.02 * 20 - 0.01 * 30 + 0.001 * 400 + 0.0005 * 900 - 0.001 * 600

    def rates(_, y):
        air, wall, goods, _ = y
        cooling = on * 2 * 1.005 * (air + 30)
        inner, outer = 0.1 / (0.2 + 0.2) * (wall - air), 0.1 / (0.2 + 0.05) * (20 - wall)
        stored = 4 * (air - goods)
        into_air = 1 + sun_kw + inner - stored - cooling
        return [into_air / 2, outer - inner, stored / 20, cooling / cop]

    *end_c, kwh = solve_ivp(rates, (0, hours), [*start_c, 0], rtol=1e-10, atol=1e-10).y[:, -1]
    return end_c, kwh


@pytest.mark.parametrize("method", [*OPTIMISERS, "sddp"])
@pytest.mark.parametrize("outdoor_c", [30, -10])
def test_it_cools_in_the_cheap_hour_just_enough_to_drift_back(method, outdoor_c):
    limit_c = outdoor_c - 5
    day = hall([0.1, 1], outdoor_c=outdoor_c, min_c=limit_c - 5, max_c=limit_c, initial_c=limit_c)
    cooling_kw = 2 * (5 / KEPT - 5 * KEPT) / (1 - KEPT)
    assert cost(day, method) == pytest.approx(0.1 * cooling_kw)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    st.floats(0.05, 50),
    st.floats(0, 3),
    st.sampled_from([5, 60, 240]),
    st.lists(st.tuples(st.floats(0.1, 1), st.floats(-20, 40)), min_size=1, max_size=4),
)
def test_planned_temperatures_are_those_of_the_differential_equation(c, ua, minutes, steps):
    prices, outdoor_c = map(list, zip(*steps, strict=True))
    slab = {"heat_capacity_kwh_per_k": 7, "initial_c": 10}
    slab["conductances_kw_per_k"] = {"air": 1.5, "outdoors": 0.5}
    keys = {"heat_capacity_kwh_per_k": c, "conductance_kw_per_k": ua, "outdoor_c": outdoor_c}
    keys |= {"gains_kw": 3, "max_heating_kw": 400, "max_cooling_kw": 400, "masses": {"slab": slab}}
    done = plan(hall(prices, minutes=minutes, **keys)).plan.decisions["hall"]

    def rates(_, y, out, heat_kw):
        stored = 1.5 * (y[0] - y[1])
        return [(ua * (out - y[0]) + 3 + heat_kw - stored) / c, (stored + 0.5 * (out - y[1])) / 7]

    now_c = [25, 10]
    for t, out in enumerate(outdoor_c):
        given = out, done["heating_kw"][t] - done["cooling_kw"][t]
        now_c = solve_ivp(rates, (0, minutes / 60), now_c, "LSODA", args=given, rtol=1e-9).y[:, -1]
        assert [done["air_c"][t], done["slab_c"][t]] == pytest.approx(now_c, abs=1e-4)
        assert 20 - 1e-4 <= now_c[0] <= 25 + 1e-4


def test_on_off_plant_takes_the_best_of_all_schedules():
    prices, paths = [3, 1, 2], [([-18, 0, -18], 0.0)]
    for price, _ in product(prices, range(2)):
        ends = [(*freeze(c, on, 0.5), paid) for c, paid in paths for on in (0, 1)]
        paths = [(c, paid + price * kwh) for c, kwh, paid in ends if c[2] <= -17.8]
    best_c, least = min(paths, key=lambda path: path[1])
    day = plan(freezer(prices))
    assert 0 < least == pytest.approx(day.expected_cost, rel=1e-6)
    ends_c = [day.plan.decisions["store"][f"{node}_c"][-1] for node in ("air", "wall", "goods")]
    assert ends_c == pytest.approx(best_c, abs=1e-5)


@pytest.mark.parametrize("method", ["extensive", "sddp"])
def test_a_thermostat_keeps_to_its_dead_band_in_any_sun(method):
    prices, total = [9, 1, 5], 0.0
    for levels in product((0, 1), repeat=2):
        now_c, on = [-18, 0, -18], False
        for (price, level), _ in product(zip(prices, (0, *levels), strict=True), range(3)):
            on = now_c[0] >= (-20 if on else -17)
            now_c, kwh = freeze(now_c, on, 1 / 3, 4 * level)
            total += price * kwh / 4
    day = freezer(prices, COIN, 20, [0, 4, 4], control="thermostat")
    assert 0 < total == pytest.approx(cost(day, method), rel=1e-5)


@pytest.mark.parametrize("method", ["extensive", "ph", "sddp"])
@pytest.mark.parametrize("commitment", ["day_ahead", "adaptive"])
def test_the_sun_that_feeds_the_panels_heats_the_room(method, commitment):
    """Dark: 10 kW are bought. Clear: 10 + 6 are needed, and the panels give 4."""
    day = hall([1], COIN, commitment, solar_gain_kw=6)
    assert cost(day, method) == pytest.approx((10 + 16) / 2)
    day["devices"]["roof"] = pv(4, 1)
    result = plan(day, method, paths=40)
    assert result.expected_cost == pytest.approx((10 + 12) / 2)
    assert set(result.simulated.day_costs.round(6)) == {10, 12}


def test_an_adaptive_plan_of_on_off_plant_is_followed_on_its_own_tree():
    day = freezer([3, 1], COIN, 60, [0, 4])
    day["operation"]["commitment"] = "adaptive"
    result = plan(day, paths=20)
    assert np.unique(result.simulated.day_costs.round(6)).mean() == pytest.approx(
        result.expected_cost
    )


def test_a_lattice_takes_a_sunlit_building_only_while_its_plant_can_answer():
    assert cost(hall([1, 1], COIN, solar_gain_kw=6), "markov") == pytest.approx(2 * 13)
    assert cost(hall([1, 1], solar_gain_kw=[0, 6], occupied=[1, 0]), "markov") == pytest.approx(10)
    with pytest.raises(InputError, match=r"devices\.hall: .*plant is off.*`ph`"):
        plan(hall([1, 1], COIN, solar_gain_kw=6, occupied=[0, 1]), "markov")


def test_walls_windows_and_volume_make_the_one_node():
    surfaces = {
        "walls": {"area_m2": 1000, "u_w_per_m2_k": 1.0},
        "windows": {"area_m2": 400, "u_w_per_m2_k": 2.5},
    }
    keys = {"heat_capacity_kwh_per_k": 0, "conductance_kw_per_k": 0, "surfaces": surfaces}
    built = hall([0.1, 1], volume_m3=10 * 3600 / (1.2 * 1.005), **keys)
    assert cost(built) == pytest.approx(cost(hall([0.1, 1])))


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


def test_the_plant_waits_for_the_occupied_hours():
    late = {"occupied_hours": [[1, 2]]}
    pulling_down_kw = 2 * (5 - 5 * KEPT**2) / (1 - KEPT)
    assert cost(hall([0.1, 1, 1], **late)) == pytest.approx(pulling_down_kw)
    assert cost(hall([0.1, 1, 1], runs_when_empty=True, **late)) == pytest.approx(
        0.1 * pulling_down_kw / KEPT
    )


def test_the_virtual_store_is_the_difference_from_holding_the_set_point():
    done = plan(hall([0.1, 1], set_point_c=25)).plan.decisions["hall"]
    assert done["virtual_charge_kw"] == pytest.approx([10 / KEPT, 0])
    assert done["virtual_discharge_kw"] == pytest.approx([0, 10])


@pytest.mark.parametrize("method", ["extensive", "sddp"])
def test_a_set_point_is_held_whatever_the_price_and_as_far_as_the_plant_can(method):
    keys = {"control": "set_point", "set_point_c": 25, "max_c": 40, "max_cooling_kw": 14}
    day = hall([0.1, 1], COIN, solar_gain_kw=[0, 6], **keys)
    assert cost(day, method) == pytest.approx(0.1 * 10 + (10 + 14) / 2)
    cold = hall([1, 9], outdoor_c=[10, 30], max_heating_kw=50, control="set_point", initial_c=22.5)
    assert cost(cold, method) == pytest.approx(2 * 12.5 + 9 * 2 * 7.5)


def test_a_plan_does_not_win_a_comparison_by_ending_warm():
    day = hall([1], initial_c=22.5)
    assert cost(day) == pytest.approx(0)
    assert cost(hall([1], initial_c=22.5, final="initial")) == pytest.approx(2 * 7.5)
    found = hedgegrid.compare(hedgegrid.Case(**day), paths=2).strategies
    assert (found["ph"].mean, found["set_point"].mean) == pytest.approx((15, 15))


def test_a_band_that_cannot_be_held_is_told_or_priced():
    missed_k = (10 - 4) / 2 * (1 - KEPT)
    words = rf"step 2 of 2, the air of 'hall' is {missed_k:.3f} K too warm"
    weak = {"outdoor_c": [25, 30], "max_cooling_kw": 4, "min_c": 25}
    with pytest.raises(InfeasibleError, match=words):
        plan(hall([1, 1], **weak))
    day = plan(hall([1], max_cooling_kw=4, discomfort_cost_per_degree_hour=100), paths=2)
    assert day.expected_cost == pytest.approx(4 + 100 * missed_k)
    assert day.simulated.discomfort_degree_hours == pytest.approx(missed_k)


def test_the_least_energy_is_not_the_least_cost():
    day = hall([0.1, 1])
    day["operation"]["objective"] = "imported_energy"
    day["devices"]["plugs"] = load(1, unserved_cost_per_kwh=5)
    found = plan(day)
    assert (found.expected_cost, found.plan.money) == pytest.approx((22, 11 * 0.1 + 11))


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
