import gc
import signal
import sys
import weakref
from dataclasses import replace

import highspy
import numpy as np
import pytest
import reference
from direct import cost, plan
from scipy import sparse
from sites import OPTIMISERS, generator, grid, load, site, storage, village

from stochastic.base.errors import (
    HedgegridWarning,
    InfeasibleError,
    InputError,
    Interrupted,
    NoSolutionError,
)
from stochastic.lp import backends, solver
from stochastic.lp.program import Program, Solution
from stochastic.lp.solver import solve
from stochastic.runtime.deadline import Deadline
from stochastic.site import infeasibility


def program(cost, upper, rows, row_lower, row_upper, integer=False, **more):
    cost, upper, rows, *sides = (
        np.array(x, dtype=float) for x in (cost, upper, rows, row_lower, row_upper)
    )
    whole = np.full(len(cost), integer)
    return Program(cost, np.zeros(len(cost)), upper, whole, sparse.csr_array(rows), *sides, **more)


KNAPSACK = program([-10, -7, -6], [1, 1, 1], [[5, 4, 3]], [0], [7], integer=True, offset=100)
"""The last two items are best, at 13. With the first there is room for no other."""


def test_buying_and_selling_at_one_price_is_cancelled_without_another_solve(monkeypatch):
    trade = program(
        [1, -1], [9, 9], [[1, -1], [1, 0]], [2, -np.inf], [2, 8], pairs=np.array([[0, 1]])
    )
    answers = [Solution(np.array([7.0, 5.0]), 2.0, 2.0)]
    monkeypatch.setattr(solver, "run_highs", lambda *_: answers.pop())
    assert solve(trade).x.tolist() == [2, 0]


@pytest.fixture
def through_pyomo(monkeypatch):
    """The path that Gurobi and CPLEX take, with Pyomo's own interface to HiGHS at its end."""
    monkeypatch.setattr(
        solver, "run_highs", lambda p, gap, time, o: backends.run_pyomo(p, gap, time, "highs", o)
    )


@pytest.fixture(params=["directly", "through_pyomo"])
def either_way(request):
    if request.param == "through_pyomo":
        request.getfixturevalue("through_pyomo")


@pytest.mark.usefixtures("either_way")
class TestBackends:
    def test_whole_numbers_the_constant_and_the_bound(self):
        answer = solve(KNAPSACK)
        assert answer.x.tolist() == [0, 1, 1]
        assert (answer.cost, answer.bound) == pytest.approx((87, 87))

    def test_a_relaxation_takes_fractions(self):
        assert solve(KNAPSACK.relaxed()).cost == pytest.approx(100 - 7 * 2)

    def test_fixing_a_variable_leaves_nothing_stale(self):
        programs = KNAPSACK, KNAPSACK.fixing(np.array([0]), 1), KNAPSACK
        assert [solve(p).cost for p in programs] == pytest.approx([87, 90, 87])

    @pytest.mark.parametrize("row", [[2, 2], [0, 0]])
    def test_infeasibility_is_proved(self, row):
        assert solve(program([1, 1], [5, 5], [row], [3], [3], integer=True)).infeasible

    def test_an_either_or_pair_takes_its_better_side(self):
        both = program([-1, -2], [9, 4], [[1, 1]], [0], [12], pairs=np.array([[0, 1]]))
        assert solve(both).x.tolist() == [9, 0]


@pytest.mark.usefixtures("through_pyomo")
@pytest.mark.parametrize("method", OPTIMISERS)
def test_each_method_runs_through_pyomo(method):
    case = village(clear_sky=(0, 1))
    best = reference.optimum(case, "extensive" if method == "ph" else method)
    assert cost(case, method, gap=0.001) == pytest.approx(best, rel=0.001)


@pytest.mark.usefixtures("through_pyomo")
def test_an_infeasible_site_is_explained_through_pyomo():
    with pytest.raises(InfeasibleError, match="falls 1 kW short"):
        plan(site(1, engine=generator(2), homes=load(3)))


@pytest.mark.usefixtures("through_pyomo")
def test_a_licence_that_limits_the_size_is_an_input_error(monkeypatch):
    def refuse(model):
        raise type("VendorError", (Exception,), {"__module__": "vendor.errors"})("Too large.")

    monkeypatch.setitem(backends._PACKAGES, "highs", "vendor")
    monkeypatch.setattr(backends._pyomo_solver("highs"), "solve", refuse)
    with pytest.raises(InputError, match="refused the model: Too large"):
        solve(KNAPSACK)


def test_a_solver_that_is_missing_is_refused_with_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "cplex", None)
    with pytest.raises(InputError, match="pip install cplex"):
        plan(site(1, utility=grid(1)), solver="cplex")


def with_bounds_times(factor, monkeypatch):
    def run(*given):
        answer = backends.run_highs(*given)
        return replace(answer, bound=factor * answer.bound)

    monkeypatch.setattr(solver, "run_highs", run)


@pytest.mark.parametrize("money", [1e-6, 1, 1e4])
@pytest.mark.parametrize("method", ["expected", "extensive", "ph", "sddp"])
def test_a_bound_above_a_plans_cost_is_a_failed_proof(monkeypatch, method, money):
    with_bounds_times(1.001, monkeypatch)
    with pytest.warns(HedgegridWarning, match="A proof failed"):
        result = plan(site(1, utility=grid(11 * money), homes=load(10)), method)
    assert (result.status, result.lower_bound, result.gap) == ("stopped", None, None)
    assert result.expected_cost == pytest.approx(110 * money)


def test_a_cost_under_one_does_not_loosen_the_stop(monkeypatch):
    with_bounds_times(0.9, monkeypatch)
    result = plan(site(1, utility=grid(1e-6), homes=load(10)), gap=0.005)
    assert (result.status, result.gap) == ("stopped", pytest.approx(1e-6))


def test_a_stopped_solve_keeps_its_plan_and_states_its_gap(monkeypatch):
    with_bounds_times(100 / 110, monkeypatch)
    result = plan(site(1, utility=grid(11), homes=load(10)), gap=0.005)
    assert result.status == "stopped"
    assert (result.expected_cost, result.lower_bound) == pytest.approx((110, 100))
    assert result.gap == pytest.approx(0.0909, abs=1e-4)


@pytest.mark.parametrize("method", OPTIMISERS)
def test_no_plan_within_the_limit_is_not_called_infeasible(method):
    case = village()
    case["devices"]["battery"]["min_charge_kw"] = 1  # which no rule can run
    with pytest.raises(NoSolutionError, match="time limit"):
        plan(case, method, time_limit=1e-9)


@pytest.mark.parametrize("method", ["expected", "extensive", "ph"])
def test_a_stopped_search_runs_the_rules_units_at_their_best(method):
    """The rule runs the engine in the second step. It can then store 4 kWh for the third."""
    engine = generator(10, min_load=0.5, om_cost_per_kwh=1, no_load_cost_per_hour=2)
    store, homes = storage(5, initial_soc=0), load([0, 5, 4])
    case = site(3, utility=grid([9, 9, 1.2]), engine=engine, store=store, homes=homes)
    assert plan(case, "rule").expected_cost == pytest.approx(2 + 5 + 4 * 1.2)
    with pytest.warns(HedgegridWarning, match="runs the rule's units"):
        result = plan(case, method, time_limit=1e-9)
    assert (result.status, result.expected_cost) == ("stopped", pytest.approx(2 + 9))
    assert result.lower_bound <= 11


def test_a_stopped_search_really_refills_what_the_rule_only_pays_for():
    """The rule lives off the store, and never starts the engine."""
    engine = generator(10, om_cost_per_kwh=1, no_load_cost_per_hour=2)
    case = site(6, engine=engine, store=storage(20), homes=load(1))
    with pytest.warns(HedgegridWarning, match="runs the rule's units"):
        assert plan(case, time_limit=1e-9).expected_cost == pytest.approx(2 + 6)


def test_a_diagnosis_that_is_cut_short_names_only_a_proved_shortfall(monkeypatch):
    """The search's best point leaves the engine off, and so misses the first step too."""

    def cut_short(program, *given, **named):
        if not program.integer.any():
            return solve(program, *given, **named)
        return replace(solve(program.fixing(np.flatnonzero(program.integer), 0)), bound=0.0)

    monkeypatch.setattr(infeasibility, "solve", cut_short)
    with pytest.raises(InfeasibleError, match="step 2 of 2, 'electricity' falls 2 kW") as caught:
        plan(site(2, engine=generator(10), homes=load([4, 12])))
    assert "step 1" not in str(caught.value)


def test_highs_stopped_by_its_clock_gives_a_point_and_a_bound_below_it():
    # Market split (Cornuéjols and Dawande): any point is feasible, and no search closes the gap.
    weights = np.random.default_rng(0).integers(0, 100, (6, 50))
    half, rows = weights.sum(axis=1) // 2, np.hstack([weights, np.eye(6), -np.eye(6)])
    split = program([0] * 50 + [1] * 12, [1] * 50 + [1e4] * 12, rows, half, half, integer=True)
    answer = solve(split, deadline=Deadline(0.5))
    assert answer.cost == pytest.approx(abs(weights @ answer.x[:50] - half).sum())
    assert 0 <= answer.bound < answer.cost


def test_each_solve_has_a_new_highs_and_frees_it(monkeypatch):
    """So no time limit is counted across solves, and memory stays flat."""
    load_highs, made = backends.load_highs, []

    def remembered(program):
        made.append(weakref.ref(highs := load_highs(program)))
        assert highs.getRunTime() == 0
        return highs

    monkeypatch.setattr(backends, "load_highs", remembered)
    assert {solve(KNAPSACK, deadline=Deadline(60)).cost for _ in range(100)} == {87}
    gc.collect()
    assert len(made) >= 100
    assert not any(highs() for highs in made)


def test_another_highs_may_have_run_first_on_more_threads():
    highspy.Highs.resetGlobalScheduler(True)
    other = backends.load_highs(KNAPSACK)
    other.setOptionValue("threads", 2)
    try:
        assert other.run() == highspy.HighsStatus.kOk
        assert solve(KNAPSACK).cost == 87
        assert cost(site(2, utility=grid(3), homes=load(1)), "sddp") == pytest.approx(6)
    finally:
        highspy.Highs.resetGlobalScheduler(True)


def test_the_first_interrupt_uses_up_the_budget_and_the_second_interrupts():
    deadline = Deadline()
    part = deadline.part(0.5)
    with deadline.catching_interrupt():
        signal.raise_signal(signal.SIGINT)
        assert part.interrupted
        assert part.exhausted
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)


def test_work_with_nothing_to_keep_is_abandoned_and_the_handler_is_put_back():
    usual = signal.getsignal(signal.SIGINT)
    with pytest.raises(Interrupted), Deadline().abandoning():
        signal.raise_signal(signal.SIGINT)
    assert signal.getsignal(signal.SIGINT) is usual


def test_a_search_that_outlasts_its_nodes_is_finished_by_a_thorough_one(monkeypatch):
    rng = np.random.default_rng(0)
    weights = rng.integers(50, 100, (4, 16))
    worth, room = weights.sum(axis=0) + rng.integers(0, 9, 16), weights.sum(axis=1) // 2
    every = np.arange(2**16)[:, np.newaxis] >> np.arange(16) & 1
    most = (every[(every @ weights.T <= room).all(axis=1)] @ worth).max()

    searches, search = [], backends._search
    monkeypatch.setattr(backends, "_search", lambda *a, **k: searches.append(k) or search(*a, **k))
    monkeypatch.setattr(backends, "_MANY_INTEGERS", 16)
    monkeypatch.setattr(backends, "_QUICK_NODES", 1)
    found = solve(program(-worth, [1] * 16, weights, [0] * 4, room, integer=True))
    assert "start" in searches[1]
    assert (found.cost, found.bound) == pytest.approx((-most, -most))
