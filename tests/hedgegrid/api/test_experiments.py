"""The controls of hedging, and what a study varies: seeds, options and the weight on risk."""

import numpy as np
import pytest
import reference
import xarray
from front_door import plan
from sites import COIN, generator, grid, load, pv, site, village

import hedgegrid

VILLAGE = village(clear_sky=(0.5, 1, 0.6), weather=COIN)


def watched(case=VILLAGE, **options):
    seen = []
    return plan(case, "ph", callback=seen.append, **options), seen


@pytest.mark.parametrize("rho", [0.05, "cost", "sep"])
def test_textbook_hedging_is_rockafellar_and_wets(rho):
    found, seen = watched(textbook=True, rho=rho, max_iterations=3)
    assert found.history[0].lower_bound == pytest.approx(reference.wait_and_see(VILLAGE))
    assert [own.iteration for own in seen] == [0, 1, 2, 3]
    assert len(set(seen[0].bundle)) == 8
    w = 0.0
    for own in seen:
        assert own.w == pytest.approx(w := w + own.rho * (own.x - own.xbar), abs=1e-9)
        assert own.rho == pytest.approx(seen[0].rho if isinstance(rho, str) else rho)
        for _, alike in own.table().groupby(["node", "variable", "step"]):
            assert list(alike.xbar) == pytest.approx(
                [np.average(alike.x, weights=alike.probability)] * len(alike)
            )
    assert found.lower_bound <= reference.optimum(VILLAGE) + 1e-6 <= found.expected_cost + 2e-6
    assert (found.status, found.history[-1].stop) == ("stopped", "iterations")


def test_the_rule_sep_divides_by_the_range_of_a_whole_number():
    """The first solutions run 1 unit or none, and a unit is worth its start and its hour."""
    engine = generator(10, startup_cost=2, no_load_cost_per_hour=1)
    case = site(1, COIN, utility=grid(0.5), engine=engine, roof=pv(10, 1), homes=load(10))
    _, seen = watched(case, textbook=True, rho="sep", max_iterations=0)
    assert seen[0].rho == pytest.approx(3 / 2)


def test_a_callback_may_stop_the_run_and_keeps_the_plan():
    found = plan(VILLAGE, "ph", textbook=True, callback=lambda own: own.iteration == 2)
    assert [own.stop for own in found.history] == ["", "", "callback"]
    assert found.expected_cost == pytest.approx(found.history[-1].cost)


@pytest.mark.parametrize(("size", "bundles"), [(1, 8), (2, 4), (4, 2)])
def test_the_bundle_size_is_honoured(size, bundles):
    _, [first] = watched(bundle_size=size, textbook=True, max_iterations=0)
    assert len(set(first.bundle)) == bundles


def test_the_summary_and_the_history_say_what_closed_the_gap(command, case_file, tmp_path):
    path, archive = case_file(VILLAGE), tmp_path / "a.h5"
    run = command("dispatch", path, "--gap", 0.2, "--paths", 0, "-o", archive)
    assert "The gap closed before the first hedging iteration. The bound is " in run.out
    [row] = hedgegrid.load_archive(archive).tables()["history"].itertuples()
    assert (row.stop, row.plan_from in ("mean", "bundle")) == ("gap", True)
    run = command("dispatch", path, "--textbook", "--rho", 0.05, "--max-iterations", 2, "--gap", 0)
    assert "2 iterations, the most allowed. The bound is the Lagrangian under the hedged" in run.out


def test_an_iteration_still_unpacks_as_six_numbers():
    assert np.array(plan(VILLAGE, "ph", gap=0.2).history, dtype=float).shape == (1, 6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rho": 0}, "rho: it is 0. Give a number above 0, or the rule cost or sep"),
        ({"rho": "big"}, "rho: it is 'big'"),
        ({"method": "sddp", "textbook": True}, "textbook: `sddp` does not hedge"),
        ({"method": "extensive", "callback": print}, "callback: "),
        ({"comm": "world"}, "comm: it is 'world'"),
    ],
)
def test_a_wrong_option_is_named(options, message):
    with pytest.raises(hedgegrid.InputError, match=message):
        hedgegrid.dispatch(hedgegrid.Case(**VILLAGE), **options)


def test_the_tree_and_the_test_days_have_their_own_seeds():
    case = site(6, COIN, utility=grid([1, 2, 4, 8, 16, 32]), roof=pv(1, 1), homes=load(1))

    def run(**seeds):
        found = plan(case, scenarios=5, paths=20, **seeds)
        return found.plan.graph.level.tolist(), found.simulated.day_costs.tolist()

    (tree, days), (other_tree, other_days) = run(seed=1), run(seed=2)
    assert (tree != other_tree, days != other_days) == (True, True)
    assert run(seed=1, simulation_seed=2) == (tree, other_days)


def test_a_sweep_varies_options_beside_keys(command, case_file):
    """The sun covers the demand on half of the days, and the mean sun always does."""
    path = case_file(site(1, COIN, utility=grid(1), roof=pv(2, 1), homes=load(1)))
    vary = "--vary", "method=expected,extensive", "--vary", "devices.utility.buy_price=1,3"
    points = command("sweep", path, *vary, "--json").json["points"]
    assert [own["cost"] for own in points] == pytest.approx([0, 0, 0.5, 1.5])
    study = hedgegrid.sweep(
        hedgegrid.Case(**VILLAGE), {"max-iterations": [0, 2]}, textbook=True, paths=0
    )
    assert list(study.table().iterations) == [0, 2]
    assert "vary: scenarios" in command("sweep", path, "--vary", "scenarios=4,0").err


HEDGE = site(
    1,
    COIN,
    minutes=8760 * 60,
    utility=grid(1 / 8760),
    engine=generator(10, no_load_cost_per_hour=6 / 8760),
    roof=pv(10, 1),
    homes=load(10),
)
"""In a year of one step, the grid costs 0 or 10, and the engine a sure 6."""


def test_a_comparison_takes_extensive_and_a_risk_weight():
    options = {"risk_weight": 0.5, "risk_level": 0.6, "paths": 50}
    found = hedgegrid.compare(hedgegrid.Case(**HEDGE), ["extensive", "ph", "sddp"], **options)
    assert found.table().promised.to_dict() == pytest.approx({"extensive": 6, "ph": 6, "sddp": 5})
    assert found.table().cvar.to_dict() == pytest.approx({"extensive": 6, "ph": 6, "sddp": 10})


@pytest.mark.parametrize("sizes", [[0, 10], {"min": 0, "max": 10}], ids=["listed", "a range"])
@pytest.mark.parametrize("method", ["extensive", "ph"])
@pytest.mark.parametrize(("weight", "size", "due"), [(0, 0, 5), (0.1, 0, 5.5), (0.5, 10, 6)])
def test_a_design_with_a_risk_weight_builds_against_dear_days(sizes, method, weight, size, due):
    engine = generator(10, costs={"capital_per_kw": 0.6})
    case = HEDGE | {"devices": HEDGE["devices"] | {"engine": engine}}
    case["economics"] = {"years": 1, "nominal_discount_rate": 0, "inflation_rate": 0}
    case["design"] = {"year": "typical", "sizes": {"engine": {"capacity_kw": sizes}}}
    options = {"risk_weight": weight, "risk_level": 0.6, "gap": 1e-4, "workers": 1, "paths": 20}
    best = hedgegrid.rank_designs(hedgegrid.Case(**case), dispatch=method, **options).best
    assert best.sizes["engine.capacity_kw"] == pytest.approx(size, abs=1e-3)
    assert (best.lifetime_cost, best.lower_bound) == pytest.approx((due, due), rel=1e-3)
    assert best.costs_by_kind.get("risk_premium", 0) == pytest.approx(due - 5 - size / 10, abs=1e-3)


def test_xarray_opens_an_archive_by_its_dimensions(tmp_path):
    found = plan(VILLAGE, "ph", gap=0.2, paths=7)
    hedgegrid.save_archive(found, tmp_path / "a.h5")
    with xarray.open_datatree(tmp_path / "a.h5", engine="h5netcdf") as tree:
        level_kwh = tree["plan/decisions/battery/level_kwh"]
        mean_kwh = (
            (level_kwh * tree["plan/graph/probability"]).groupby(tree["plan/graph/step"]).sum()
        )
        assert mean_kwh.values == pytest.approx(found.table()["battery.level_kwh"].values)
        assert (level_kwh.dims, level_kwh.attrs["units"]) == (("node",), "kWh")
        assert tree["plan/graph/parent"].dims == ("edge",)
        assert tree["case/devices/homes/demand_kw"].dims == ("step",)
        assert tree["simulated/day_costs"].dims == ("day",)
