"""Buildings, against hand calculations, SciPy's ODE solver, and trying every schedule."""

from itertools import product

import numpy as np
import pytest
from cases.building import KEPT, freeze, freezer, hall
from direct import cost, plan
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from sites import COIN, OPTIMISERS, load, pv

from stochastic.base.errors import InfeasibleError, InputError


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
