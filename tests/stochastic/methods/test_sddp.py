"""SDDP against hand calculations, and against the exact tree solved whole."""

import pytest
from direct import plan
from hypothesis import given, reject, settings
from hypothesis import strategies as st
from sites import COIN, generator, grid, load, pv, random_site, site, storage, village

from stochastic.base.errors import InfeasibleError

COMMITMENTS = ("day_ahead", "adaptive")


@pytest.mark.parametrize("commitment", COMMITMENTS)
def test_a_start_is_paid_whole_where_the_relaxation_pays_four_tenths(commitment):
    case = site(3, None, commitment, unit=generator(10, startup_cost=10), homes=load([0, 0, 4]))
    result = plan(case, "sddp")
    assert (result.expected_cost, result.lower_bound) == pytest.approx((10, 10))


@pytest.mark.parametrize("commitment", COMMITMENTS)
def test_a_load_that_must_be_served_is_served_however_dear(commitment):
    """Missing the 1 kWh would cost only the usual penalty of 10."""
    case = site(1, None, commitment, unit=generator(10, startup_cost=900), homes=load(1))
    assert plan(case, "sddp").expected_cost == pytest.approx(900)


def test_early_steps_do_not_strand_later_ones():
    """8 kWh are due, at 3 kW: the dearest step must give 2 of them."""
    store = storage(10, initial_soc=0, final_soc=0.8, max_charge_kw=3)
    result = plan(site(3, utility=grid([9, 2, 1]), store=store), "sddp")
    assert result.expected_cost == pytest.approx(2 * 9 + 3 * 2 + 3 * 1)


def test_no_cut_crosses_a_zero_transition():
    """The skies never change. The dark one buys 10 kWh early, and the bright one nothing."""
    case = site(
        2,
        {"levels": [0, 1], "transitions": [[1, 0], [0, 1]], "initial": [0.5, 0.5]},
        utility=grid([1, 5]),
        store=storage(10, initial_soc=0),
        roof=pv(10, [1e-9, 1]),
        homes=load([0, 10]),
    )
    result = plan(case, "sddp")
    assert (result.expected_cost, result.lower_bound) == pytest.approx((5, 5))


def test_a_unit_that_one_sky_has_no_room_for_stays_off():
    case = site(
        1,
        COIN,
        utility=grid(3),
        unit=generator(10, min_load=0.5, om_cost_per_kwh=1),
        store=storage(0),
        roof=pv(6, 1),
        homes=load(4),
    )
    # On, its 5 kW would be too much for a load of 4. Off, half of the days buy 4 kWh at 3.
    assert plan(case, "sddp").expected_cost == pytest.approx(6)


@pytest.mark.parametrize("commitment", COMMITMENTS)
def test_an_infeasible_site_is_explained(commitment):
    case = site(2, COIN, commitment, unit=generator(3), roof=pv(9, 1), homes=load([1, 5]))
    with pytest.raises(InfeasibleError, match=r"step 2 of 2, 'electricity' falls 2 kW"):
        plan(case, "sddp")


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from(COMMITMENTS))
@pytest.mark.filterwarnings("ignore::stochastic.base.errors.HedgegridWarning")
def test_the_true_optimum_lies_between_its_bound_and_its_cost(seed, commitment):
    case = random_site(seed, commitment, (0.8, 1, 0))
    try:
        optimum = plan(case).expected_cost
    except InfeasibleError:
        reject()
    result = plan(case, "sddp", gap=1e-3)
    assert result.cost_ci95 == 0
    assert result.lower_bound <= optimum + 1e-5
    assert result.expected_cost >= optimum - 1e-5 or result.plan.penalty
    assert (result.status == "solved") == (result.gap <= 1e-3 + 1e-8)


@pytest.mark.parametrize("commitment", COMMITMENTS)
def test_two_stores_and_two_units_come_within_a_percent_of_the_whole_tree(commitment):
    case = village(commitment)
    case["devices"]["second"] = storage(15, discharge_efficiency=0.8, max_charge_kw=9)
    optimum, result = plan(case).expected_cost, plan(case, "sddp", gap=0.002)
    assert optimum - 1e-6 <= result.expected_cost <= 1.01 * optimum
    assert 0.97 * optimum <= result.lower_bound <= optimum + 1e-6


@pytest.mark.parametrize("commitment", ["day_ahead", "adaptive"])
def test_training_goes_on_where_each_weather_is_exact_under_a_different_cut(commitment):
    """A backlog raises the peak only if the last step is dark, which no single early cut shows."""
    case = site(
        4,
        COIN,
        commitment,
        minutes=30,
        utility=grid([0.2, 0.5, 0.6, 0.2], demand_charge_per_kw=0.5, peak_so_far_kw=5),
        roof=pv(12, [0, 0.8, 1, 0.4]),
        plugs=load(15),
        cars={"type": "shiftable_load", "demand_kw": [5, 8, 8, 3], "max_kw": 14},
        lights={"type": "curtailable_load", "demand_kw": 6, "min_share": 0.5},
    )
    programme = {"events": [0, 1, 1, 0], "reward": 0.3, "min_reduction": 0.2, "utility_weight": 0.5}
    case["demand_response"] = programme
    result, least = plan(case, "sddp"), plan(case).expected_cost
    assert (result.expected_cost, result.lower_bound) == pytest.approx((least, least))
