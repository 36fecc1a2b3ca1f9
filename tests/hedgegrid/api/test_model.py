"""The model in Pyomo, as a file, and as mpi-sppy's scenarios."""

import warnings

import highspy
import pyomo.environ as pyo
import pytest
import reference
from front_door import plan
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from random_sites import CONSTRAINED_FROM, UNCERTAIN_FROM, random_case
from sites import COIN, grid, load, pv, site, storage, village

import hedgegrid

TWO_HOURS = site(
    2,
    utility=grid([0.1, 0.4]),
    battery=storage(8, initial_soc=0, discharge_efficiency=0.5),
    homes=load(1000),
)


def solved(model):
    pyo.SolverFactory("highs").solve(model, solver_options={"mip_rel_gap": 0, "threads": 0})
    return pyo.value(model.objective)


def model_of(case, **options):
    return hedgegrid.to_pyomo(hedgegrid.Case(**case), **options)


@pytest.mark.parametrize("commitment", ["day_ahead", "adaptive"])
@pytest.mark.parametrize("method", ["expected", "markov", "extensive"])
def test_its_optimum_is_that_of_an_independent_model(method, commitment):
    case = village(commitment, clear_sky=(0, 1), weather=COIN)
    best, model = reference.optimum(case, method), model_of(case, method=method)
    assert solved(model) == pytest.approx(best)
    assert hedgegrid.from_pyomo(model).cost == pytest.approx(best)
    assert pyo.value(
        sum(model.probability[n] * model.cost[n] for n in model.nodes)
    ) == pytest.approx(best)


@settings(derandomize=True, max_examples=12, deadline=None, database=None, phases=[Phase.generate])
@given(st.sampled_from([0, CONSTRAINED_FROM, UNCERTAIN_FROM]), st.integers(0, 999), st.booleans())
def test_it_agrees_with_dispatch_on_random_sites(first, seed, is_averse):
    case, options = random_case(first + seed, 30, 100), {"risk_weight": 0.5 * is_averse}
    with warnings.catch_warnings(action="ignore", category=hedgegrid.HedgegridWarning):
        try:
            found = plan(case, **options)
        except hedgegrid.InfeasibleError:
            return
        model = model_of(case, scenarios=1000, **options)
    best = found.risk.objective if is_averse else found.expected_cost
    assert solved(model) == pytest.approx(best, rel=2e-4, abs=1e-3)
    assert hedgegrid.from_pyomo(model).cost >= plan(case).expected_cost - 1e-3


def test_an_either_or_rule_is_in_it():
    """Without the rule it would buy 5 kW at 0.1 and sell them at 0.2."""
    case = site(1, utility=grid(0.1, sell_price=0.2, max_buy_kw=6, max_sell_kw=5), homes=load(1))
    assert solved(model_of(case)) == pytest.approx(0.1)


def test_a_user_may_change_it_and_read_its_duals_in_the_cases_units():
    model = model_of(TWO_HOURS).clone()
    model.gentle = pyo.Constraint(expr=model.device["battery"].charge_kw[0] <= 3)
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert solved(model) == pytest.approx(1003 * 0.1 + (1000 - 1.5) * 0.4)
    assert model.dual[model.balance["electricity", 1]] == pytest.approx(0.4)
    assert model.dual[model.gentle] == pytest.approx(0.1 - 0.5 * 0.4)
    assert model.dual[model.device["battery"].level_equation[1]] == pytest.approx(-0.2)
    assert hedgegrid.from_pyomo(model).decisions["battery"]["level_kwh"] == pytest.approx([3, 0])
    assert pyo.value(model.device["homes"].electricity_flow_kw[1]) == -1000


def test_a_day_ahead_decision_is_one_variable_for_all_the_nodes_of_its_step():
    model = model_of(village(clear_sky=(0, 1), weather=COIN))
    engines = model.device["engines"]
    assert engines.units_on[1] is engines.units_on[2] is engines.units_on_by_step[1]


def test_a_solution_that_is_missing_or_breaks_the_case_is_refused():
    model = model_of(TWO_HOURS)
    with pytest.raises(hedgegrid.InputError, match="no solution yet"):
        hedgegrid.from_pyomo(model)
    model.balance["electricity", 1].deactivate()
    solved(model)
    with pytest.raises(
        hedgegrid.InputError, match="step 2: the balance of 'electricity' is missed"
    ):
        hedgegrid.from_pyomo(model)
    with pytest.raises(hedgegrid.InputError, match="what `to_pyomo` returned"):
        hedgegrid.from_pyomo(pyo.ConcreteModel())


@pytest.mark.parametrize("suffix", ["mps", "lp"])
def test_the_command_writes_a_file_that_a_solver_reads(command, case_file, tmp_path, suffix):
    case = village(clear_sky=(0, 1), weather=COIN) | {"name": "Île à deux\nlignes"}
    names = {"roof": "屋根", "battery": "電池", "utility": "1st grid: it's [A]", "homes": "name"}
    case["devices"] = {names.get(name, name): keys for name, keys in case["devices"].items()}
    path, highs = tmp_path / f"village.{suffix}", highspy.Highs()
    assert command("model", case_file(case), "-o", path).status == 0
    highs.setOptionValue("output_flag", False)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(reference.optimum(case))
    assert "engines.output_kw(2)" in path.read_text(encoding="ascii")


def test_a_method_with_no_program_is_refused(command):
    run = command("model", "example:island", "--method", "sddp")
    assert (run.status, "no single program" in run.err) == (2, True)


SOLVER = {"solver": "appsi_highs"}


@pytest.mark.parametrize(
    "case",
    [
        village(clear_sky=(0, 1, 0.5), weather=COIN),
        village("adaptive", clear_sky=(1, 0.5), weather=COIN),
        site(1, COIN, utility=grid(1), roof=pv(4, 1), homes=load(5)),
        TWO_HOURS,
    ],
    ids=["three stages", "an empty root", "two stages", "one scenario"],
)
def test_mpi_sppys_own_extensive_form_agrees_with_an_independent_model(case):
    tree = hedgegrid.to_mpisppy(hedgegrid.Case(**case))
    from mpisppy.opt.ef import ExtensiveForm  # after hedgegrid's import, which leaves MPI alone

    whole = ExtensiveForm(
        SOLVER, tree.scenario_names, tree.scenario_creator, all_nodenames=tree.all_nodenames
    )
    whole.solve_extensive_form()
    assert whole.get_objective_value() == pytest.approx(reference.optimum(case), rel=1e-4)


def test_mpi_sppys_own_hedging_starts_from_wait_and_see_and_raises_no_false_bound():
    case = village(clear_sky=(0, 1, 0.5), weather=COIN)
    tree = hedgegrid.to_mpisppy(hedgegrid.Case(**case))
    from mpisppy.opt.ph import PH

    options = {"solver_name": "appsi_highs", "PHIterLimit": 2, "defaultPHrho": 0.1, "convthresh": 0}
    options |= {"verbose": False, "display_progress": False, "linearize_proximal_terms": True}
    ph = PH(options, tree.scenario_names, tree.scenario_creator, all_nodenames=tree.all_nodenames)
    assert ph.ph_main()[2] == pytest.approx(reference.wait_and_see(case), rel=1e-4)
    assert ph.post_solve_bound() <= reference.optimum(case) + 1e-6
