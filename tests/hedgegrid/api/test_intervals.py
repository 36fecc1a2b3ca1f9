"""Confidence intervals hold the truth when a dear state of the weather is rare."""

import numpy as np
import pytest
from front_door import plan
from sites import COIN, THREE_SKIES, grid, load, pv, site, storage

import hedgegrid
from design.case.seasons import site_of
from hedgegrid.output.text.dispatch import beside
from hedgegrid.output.text.formats import money
from markov.chain import Chain, Sky
from stochastic.plan_cost import simulate_rule
from stochastic.runtime.settings import Job, Settings
from stochastic.simulation.control_variate import by_regression
from stochastic.simulation.result import Stress, half_width, random_days

DARK = 0.001
RARE = {"levels": [0, 1], "transitions": [[0.5, 0.5], [DARK, 1 - DARK]], "initial": [0, 1]}


def clinic(scale=1.0):
    """The rule's battery rides out one dark step. A second one in a row costs 1,000."""
    battery = storage(10, initial_soc=1, final_soc=0)
    devices = {"utility": grid(100 * scale), "roof": pv(20, 1), "battery": battery}
    return site(4, RARE, **devices, wards=load(10))


def clinics_true_cost():
    """A spell starts in step 2 or 3, and each further dark step is half as likely."""
    return 1000 * DARK * ((0.5 + 0.25) + (1 - DARK) * 0.5)


@pytest.mark.parametrize("scale", [1e-7, 1e10])
def test_the_rules_interval_covers_though_most_samples_miss_the_dear_day(scale):
    place, truth = site_of(hedgegrid.Case(**clinic(scale))), scale * clinics_true_cost()
    runs = [simulate_rule(place, Job(Settings(paths=200, seed=seed))) for seed in range(40)]
    assert sum(not run.day_costs.any() for run in runs) > 20
    assert sum(abs(run.mean - truth) <= run.ci95 for run in runs) >= 37
    # With no control variate, the exact standard deviation of 42 would give 5.9.
    assert np.median([run.ci95 for run in runs]) < 6 * scale


def test_strategies_and_their_differences_cover_on_days_that_are_all_clear():
    """No control can do better than this rule, so the truth is the same for all."""
    names = ["rule", "expected", "perfect_foresight"]
    result = hedgegrid.compare(hedgegrid.Case(**clinic()), [*names, "conventional"], paths=100)
    for name in names:
        own, saved = result.strategies[name], result.difference("conventional", name)
        assert not own.day_costs.any()
        assert len(own.day_costs) == len(own.day_luck) == 100
        assert abs(own.mean - clinics_true_cost()) <= own.ci95 + 1e-9
        assert abs(saved.mean - (4000 - clinics_true_cost())) <= saved.ci95 + 1e-9
    assert result.difference("rule", "rule") == (0, 0)


def test_a_saving_between_two_dispatches_has_the_comparisons_interval():
    ruled, planned = (plan(clinic(), method, paths=100) for method in ("rule", "expected"))
    result = hedgegrid.compare(hedgegrid.Case(**clinic()), ["rule", "expected"], paths=100)
    ci95 = money(result.difference("rule", "expected").ci95, planned.simulated.mean)
    assert f"± {ci95}" in beside(planned, ruled)[1]


def test_a_strategys_figures_do_not_depend_on_the_others_or_their_order():
    case = hedgegrid.Case(**clinic() | {"weather": THREE_SKIES})
    names = ["rule", "expected", "sddp", "perfect_foresight"]
    first, *others = (
        hedgegrid.compare(case, asked, paths=30).strategies
        for asked in (names, names[::-1], ["rule"], ["perfect_foresight"])
    )
    for name, own in (item for other in others for item in other.items()):
        assert (own.mean, own.ci95) == (first[name].mean, first[name].ci95)


def test_the_value_of_foresight_is_sharp_where_a_cost_does_not_add_up_over_the_steps():
    """Here foresight is worth nothing, and a regression on single steps would leave it at ± 70."""
    case = hedgegrid.Case(**clinic() | {"weather": COIN})
    result = hedgegrid.compare(case, ["ph", "perfect_foresight"], paths=100)
    assert result.value_of_perfect_information == pytest.approx((0, 0), abs=1)


def test_stress_days_weigh_a_rare_move_at_its_true_probability():
    """The second sunlit step is dark one time in a thousand."""
    chain = Chain(np.array([0.0, 1]), np.array(RARE["transitions"]), np.array([0.0, 1]))
    days = random_days(Sky(chain, np.array([False, True, True, False, True])), 5000, seed=0)
    assert np.average(days.states[:, 2] == 0, weights=days.weights) == pytest.approx(DARK, rel=0.1)
    assert days.states[:, 1].all()  # an impossible move is never made


def test_the_larger_of_the_two_variances_is_used():
    """A day of 10 with a weight of 1 in 100 has a variance of 0.99. Student's figure is 4.303."""
    stress = Stress(np.array([10.0]), np.array([33, 33, 33, 1.0]))
    assert half_width(np.zeros(3), stress) == pytest.approx(4.303 * (0.99 / 3) ** 0.5, rel=1e-3)
    assert half_width(np.array([-9.0, 0, 9]), stress) == pytest.approx(4.303 * 9 / 3**0.5, rel=1e-3)


def test_a_fitted_control_variate_is_exact_for_a_cost_that_adds_up_over_the_steps():
    """The chain stays at its stationary distribution, whose mean level is 0.75."""
    chain = Chain(np.array([0.0, 1]), np.array([[0.7, 0.3], [0.1, 0.9]]), np.array([0.25, 0.75]))
    for steps, prices in ((3, [1, 2, 4]), (600, [1] * 600)):
        sky = Sky(chain, np.ones(steps, dtype=bool))
        days = random_days(sky, 400, seed=0)
        costs = days.values[..., 0] @ prices
        rest = costs - by_regression(sky, days.states, costs, days.weights)
        assert rest == pytest.approx(0.75 * sum(prices), rel=1e-5)
