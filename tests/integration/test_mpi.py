"""The installed command, in real processes under a real `mpiexec`."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import reference
from front_door import cost
from sites import COIN, generator, grid, load, pv, site, storage, village

import hedgegrid

MPIEXEC, HEDGEGRID = (Path(sys.executable).with_name(name) for name in ("mpiexec", "hedgegrid"))
pytestmark = pytest.mark.skipif(not MPIEXEC.exists(), reason="needs the extra `mpich`")

THREE_SCENARIOS = village(clear_sky=(0, 1))
MULTISTAGE = village(clear_sky=(0.5, 0.7, 1, 0.6, 0.4), weather=COIN)


def launch(*line, path=None):
    """A run that hangs is ended by `mpiexec`, and fails its test."""
    folders = filter(None, (path and str(path), os.environ.get("PYTHONPATH")))
    env = os.environ | {"MPIEXEC_TIMEOUT": "120", "PYTHONPATH": os.pathsep.join(folders)}
    return subprocess.run(list(map(str, line)), env=env, capture_output=True, text=True)


def dispatch(ranks, case, *options, path=None):
    launcher = [MPIEXEC, "-n", ranks] if ranks else []
    return launch(*launcher, HEDGEGRID, "dispatch", case, "--json", *options, path=path)


def answer(run):
    assert run.returncode == 0, run.stderr
    return json.loads(run.stdout)


@pytest.fixture
def on_rank_1(tmp_path):
    """A folder for PYTHONPATH, that makes rank 1 run a statement before a function's nth call."""

    def write(function, nth, statement):
        (tmp_path / "sitecustomize.py").write_text(f"""if True:
            import itertools, os, signal
            if os.environ.get("PMI_RANK") == "1":
                from stochastic.lp import solver
                from stochastic.methods.ph import bundles
                run, calls = {function}, itertools.count(1)
                def hooked(*given):
                    if next(calls) == {nth}:
                        {statement}
                    return run(*given)
                {function} = hooked
        """)
        return tmp_path

    return write


@pytest.mark.parametrize("ranks", [1, 2, 3, 4])
def test_three_scenarios_give_one_answer_on_any_number_of_ranks(case_file, ranks):
    run = dispatch(ranks, case_file(THREE_SCENARIOS), "--paths", 3)
    found, best = answer(run), reference.optimum(THREE_SCENARIOS)
    assert (found["status"], found["scenarios"], found["simulated"]["paths"]) == ("solved", 3, 3)
    assert found["lower_bound"] - 1e-6 <= best <= found["expected_cost"] + 1e-6
    assert found["expected_cost"] == pytest.approx(best, rel=0.005)
    assert run.stderr.count("iteration 0") == 1


def test_ranks_share_a_multistage_tree_and_write_one_archive(case_file, tmp_path):
    options = "--gap", 0.001, "--paths", 0, "-o", tmp_path / "day.h5"
    found = answer(dispatch(3, case_file(MULTISTAGE), *options))
    assert found["lower_bound"] - 1e-6 <= cost(MULTISTAGE) <= found["expected_cost"] + 1e-6
    assert found["gap"] <= 0.001
    assert hedgegrid.load_archive(tmp_path / "day.h5").expected_cost == found["expected_cost"]


def test_an_infeasible_site_is_explained_once(case_file):
    run = dispatch(2, case_file(site(2, utility=grid(1, max_buy_kw=1), homes=load([1, 3]))))
    assert (run.returncode, run.stdout, run.stderr.count("falls 2 kW short")) == (3, "", 1)


def test_a_file_that_only_one_rank_lacks_gives_one_message_and_ends_all(case_file):
    path, rank = case_file(THREE_SCENARIOS), ["-n", 1, HEDGEGRID, "dispatch"]
    run = launch(MPIEXEC, *rank, path, ":", *rank, path.with_name("absent.toml"))
    assert (run.returncode, run.stderr.count("absent.toml does not exist")) == (2, 1)
    assert "Traceback" not in run.stderr


@pytest.mark.parametrize(
    ("other", "named"),
    [
        (["study", "example:island", "--seed=2"], "--seed is 1 on rank 0 and 2 on rank 1."),
        (["check", "example:island"], '"hedgegrid study" on rank 0 and "hedgegrid check" on'),
        (["--version"], '"hedgegrid study" on rank 0 and "--help or --version" on'),
    ],
)
def test_ranks_with_different_command_lines_stop_with_one_message(other, named):
    rank = "-n", 1, HEDGEGRID
    run = launch(MPIEXEC, *rank, "study", "example:island", "--seed=1", ":", *rank, *other)
    assert (run.returncode, len(run.stderr.splitlines())) == (2, 1)
    assert named in run.stderr


def test_every_rank_of_a_script_is_told_what_differs(case_file, tmp_path):
    (script := tmp_path / "script.py").write_text("""if True:
        import pathlib, shutil, sys, typing
        import hedgegrid as hg

        rank, path = int(not hg.is_leader()), sys.argv[1]
        case = hg.load_case(shutil.copy(path, f"{path}.{rank}"))
        day = hg.dispatch(f"{path}.{rank}", method="expected", paths=0)  # names may differ

        class Mill(hg.CustomDevice):
            type: typing.Literal["mill"] = "mill"
            def equations(self, step):
                step.supply("electricity", step.variable("kw", upper=1 + rank))

        def having(**devices):
            return case.replace(devices=case.devices | devices)

        turned = case.replace(devices=dict(list(case.devices.items())[:: 1 - 2 * rank]))
        prices = {"devices.utility.buy_price": (price for price in (1, 2 + rank))}
        calls = [
            ("seed is 0 on rank 0 and 1 on rank 1", lambda: hg.dispatch(case, seed=rank)),
            ("gap is 0 on rank 0 and -1", lambda: hg.dispatch(case, gap=-rank)),
            ("the command", lambda: (hg.dispatch, hg.compare)[rank](case)),
            ("does not exist", lambda: hg.dispatch(path + "x" * rank)),
            ("case.devices.x.demand_kw", lambda: hg.dispatch(having(x=hg.Load(demand_kw=rank)))),
            ("order", lambda: hg.dispatch(turned)),
            ("equations", lambda: hg.dispatch(having(mill=Mill()))),
            ("strategies", lambda: hg.compare(case, ["ph", "rule"][rank:])),
            ("top", lambda: hg.rank_designs(case, top=1 + rank)),
            ("vary", lambda: hg.sweep(case, prices)),
            ("discount", lambda: hg.backtest(case, discount=rank)),
            ("months", lambda: hg.backtest_weather(case, "a.epw", months=[1 + rank])),
            ("state.step", lambda: hg.replan(day, hg.State(step=1 + rank))),
        ]
        for named, call in calls:
            try:
                call()
            except hg.InputError as error:
                assert named in str(error), error
            else:
                raise AssertionError(named)

        drawn = [{"roof.capacity_kw": 5 + rank}]
        case = case.replace(economics={"years": 1})
        ranking = hg.rank_designs(case, drawn, dispatch="expected", paths=0)
        assert ranking.best.sizes == {"roof.capacity_kw": 5}
    """)
    run = launch(MPIEXEC, "-n", 2, sys.executable, script, case_file(THREE_SCENARIOS))
    assert run.returncode == 0, run.stderr


@pytest.mark.parametrize("before", [False, True])
def test_with_no_launcher_hedging_leaves_mpi_to_the_user(case_file, monkeypatch, before):
    monkeypatch.setenv("PMIX_RANK", "0")  # as in an interactive shell of `srun`
    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", "1")
    script = f"""if True:
        import os, sys, hedgegrid
        if {before}:
            import mpi4py
            mpi4py.rc.initialize = False
            from mpi4py import MPI
        own = sys.modules.get("mpi4py.MPI")
        hedgegrid.dispatch(sys.argv[1], paths=0)
        assert "mpisppy" in sys.modules and sys.modules.get("mpi4py.MPI") is own
        del os.environ["PMIX_RANK"]  # which has no server behind it
        from mpi4py import MPI
        assert MPI.Is_initialized() != {before}
    """
    run = launch(sys.executable, "-c", script, case_file(MULTISTAGE))
    assert run.returncode == 0, run.stderr


@pytest.mark.parametrize("function", ["solver.run_highs", "bundles.build"])
def test_an_error_on_one_rank_gives_one_message_and_ends_all(case_file, on_rank_1, function):
    """While bundles are built, the other rank waits inside mpi-sppy, and can hear of nothing."""
    run = dispatch(2, case_file(MULTISTAGE), path=on_rank_1(function, 2, "raise MemoryError"))
    assert (run.returncode, run.stdout, run.stderr.count("out of memory")) == (4, "", 1)
    assert "Traceback" not in run.stderr


def test_ctrl_c_that_reaches_one_rank_stops_all_with_the_best_plan(case_file, on_rank_1):
    hook = on_rank_1("solver.run_highs", 12, "signal.raise_signal(signal.SIGINT)")
    run = dispatch(2, case_file(MULTISTAGE), "--gap", 0, path=hook)
    found = answer(run)
    assert (found["status"], found["simulated"]) == ("stopped", None)
    assert found["lower_bound"] <= cost(MULTISTAGE) <= found["expected_cost"] + 1e-6
    assert run.stderr.count("best plan so far is kept") == 1


@pytest.fixture
def without_mpi4py(tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import sys; sys.modules['mpi4py'] = None")
    return tmp_path


def test_without_mpi4py_hedging_runs_in_one_process(case_file, without_mpi4py):
    found = answer(dispatch(0, case_file(MULTISTAGE), "--paths", 0, path=without_mpi4py))
    assert found["lower_bound"] - 1e-6 <= cost(MULTISTAGE) <= found["expected_cost"] + 1e-6


def test_without_mpi4py_a_launch_says_once_what_to_install(case_file, without_mpi4py):
    run = dispatch(2, case_file(THREE_SCENARIOS), path=without_mpi4py)
    assert (run.returncode, run.stdout, run.stderr.count("`mpich`")) == (2, "", 1)


def test_only_the_first_rank_of_a_script_writes(case_file, tmp_path):
    (script := tmp_path / "script.py").write_text(f"""if True:
        import hedgegrid
        result = hedgegrid.dispatch({str(case_file(THREE_SCENARIOS))!r}, method="expected", paths=0)
        folder = {str(tmp_path)!r} + ("/first" if hedgegrid.is_leader() else "/other")
        hedgegrid.export_tables(result, folder)
        if not hedgegrid.is_leader():
            hedgegrid.write_report(result, folder + "/report.html")
    """)
    run = launch(MPIEXEC, "-n", 2, sys.executable, script)
    assert run.returncode == 0, run.stderr
    assert (tmp_path / "first" / "steps.csv").exists()
    assert not (tmp_path / "other").exists()


CYLINDERS = (sys.executable, "-m", "mpi4py", "-m", "mpisppy.generic_cylinders")
ON_A_CASE = ("--module-name", "hedgegrid.cylinders", "--case")
FOUR_LEAVES = village(clear_sky=(0, 1, 0.5), weather=COIN)


def test_mpi_sppys_command_solves_the_extensive_form_of_a_case(case_file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    whole = "--EF", "--EF-solver-name", "appsi_highs"
    run = launch(MPIEXEC, "-n", 1, *CYLINDERS, *ON_A_CASE, case_file(FOUR_LEAVES), *whole)
    [found] = re.findall(r"EF objective: (\S+)", run.stdout)
    assert float(found) == pytest.approx(reference.optimum(FOUR_LEAVES), rel=1e-4)


def test_mpi_sppys_hub_and_spokes_close_on_the_same_optimum(case_file, tmp_path, monkeypatch):
    """A unit that is cheap to run leaves no duality gap, which a Lagrangian could not close."""
    monkeypatch.chdir(tmp_path)  # the spokes leave logs
    engine = generator(3, om_cost_per_kwh=0.5, no_load_cost_per_hour=0.01)
    plant = {"roof": pv(8, [0, 1, 1]), "battery": storage(4), "engine": engine}
    case = site(3, COIN, utility=grid([1, 2, 3]), homes=load(6), **plant)
    wheel = "--solver-name appsi_highs --lagrangian --xhatshuffle --linearize-proximal-terms"
    limits = "--default-rho 0.5 --max-iterations 2000 --rel-gap 0.01 --intra-hub-conv-thresh -1"
    line = *ON_A_CASE, case_file(case), *wheel.split(), *limits.split()
    run = launch(MPIEXEC, "-n", 3, *CYLINDERS, *line)
    assert run.returncode == 0, run.stderr
    bound, found = map(float, re.findall(r"(\S+) +(\S+) +\S+% +\S+$", run.stdout, re.M)[-1])
    assert 0.99 * found - 1e-3 <= bound <= cost(case) + 1e-3 <= found + 2e-3


def test_mpi_sppys_confidence_interval_finds_what_a_poor_schedule_loses(
    case_file, tmp_path, monkeypatch
):
    """With the engine on, a day costs 8. With it off, 0 or 10: a loss of 3 ± 5 / √100."""
    engine = generator(10, no_load_cost_per_hour=8)
    case = site(1, COIN, utility=grid(1), engine=engine, roof=pv(10, 1), homes=load(10))
    monkeypatch.chdir(tmp_path)  # it leaves a log
    np.save(tmp_path / "on.npy", [1.0])
    options = "--sampled --num-scens 2 --EF --EF-solver-name appsi_highs --mmw-start 100"
    options += " --mmw-num-batches 4 --mmw-batch-size 25 --mmw-xhat-input-file-name"
    line = *ON_A_CASE, case_file(case), *options.split(), tmp_path / "on.npy"
    run = launch(*CYLINDERS, *line)
    [loss] = re.findall(r"'Gbar': (?:np.float64\()?([\d.]+)", run.stdout)
    assert float(loss) == pytest.approx(3, abs=1.5)


def test_each_rank_may_plan_and_save_a_case_of_its_own(tmp_path):
    (script := tmp_path / "own.py").write_text(f"""if True:
        import hedgegrid as hg
        from mpi4py import MPI
        rank, alone = MPI.COMM_WORLD.rank, MPI.COMM_SELF
        case = hg.Case(**[{THREE_SCENARIOS}, {FOUR_LEAVES}][rank])
        found = hg.dispatch(case, comm=alone, gap=0, paths=5 * rank, seed=rank)
        hg.save_archive(found, {str(tmp_path)!r} + f"/{{rank}}.h5", comm=alone)
        if rank:
            hg.compare(case, ["expected", "perfect_foresight"], paths=5, comm=alone)
            hg.sweep(case, {{"seed": [1, 2]}}, method="expected", paths=0, comm=alone)
            hg.outage(case, hours=1, comm=alone)
            hg.replan(found, hg.State(), comm=alone, gap=0.1)
        seen = []
        options = dict(textbook=True, max_iterations=0, paths=0, callback=seen.append)
        hg.dispatch(hg.Case(**{FOUR_LEAVES}), **options)
        assert [len(set(own.bundle)) for own in seen] == [4] * (rank == 0)
    """)
    run = launch(MPIEXEC, "-n", 2, sys.executable, "-m", "mpi4py", script)
    assert run.returncode == 0, run.stderr
    for rank, case in enumerate((THREE_SCENARIOS, FOUR_LEAVES)):
        found = hedgegrid.load_archive(tmp_path / f"{rank}.h5").expected_cost
        assert found == pytest.approx(reference.optimum(case), rel=1e-3)
