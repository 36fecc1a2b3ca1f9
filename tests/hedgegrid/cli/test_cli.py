import os
import subprocess
import sys

import pytest
from sites import COIN, OPTIMISERS, grid, load, pv, site, village

import hedgegrid

DAY = site(2, COIN, utility=grid([1, 2]), roof=pv(6, 1), homes=load(4))
"""On the mean weather it costs 3, and really 6."""


@pytest.mark.parametrize("method", OPTIMISERS)
def test_json_is_one_object_with_the_cost_the_bound_and_the_simulation(command, case_file, method):
    found = command("dispatch", case_file(DAY), "--method", method, "--json").json
    cost, scenarios = (3, 1) if method == "expected" else (6, 4)
    due = {"method": method, "status": "solved", "scenarios": scenarios, "gap": 0}
    due |= {"expected_cost": cost, "cost_ci95": 0, "lower_bound": cost}
    assert {key: found[key] for key in due} == pytest.approx(due, abs=1e-9)
    due = {"mean": 6, "ci95": 0, "paths": 1000, "unserved_kwh": 0}
    assert {key: found["simulated"][key] for key in due} == pytest.approx(due, abs=1e-9)


def test_help_survives_a_terminal_that_knows_only_ascii():
    arguments = [sys.executable, "-m", "hedgegrid", "sweep", "--help"]
    told = subprocess.check_output(arguments, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert b"Example: hedgegrid sweep" in told


def test_the_answer_goes_to_standard_output_and_progress_to_standard_error(command, case_file):
    status, out, err = command("dispatch", case_file(DAY))
    assert status == 0
    assert "by ph: solved" in out
    assert "Expected cost 6.00" in out
    assert "iteration 0" in err
    assert "iteration 0" not in out


def test_what_a_library_prints_stays_out_of_the_json(command, case_file, monkeypatch):
    dispatch = hedgegrid.dispatch

    def noisy(*given, **named):
        os.write(1, b"A banner\n")
        return dispatch(*given, **named)

    monkeypatch.setattr(hedgegrid, "dispatch", noisy)
    run = command("dispatch", case_file(DAY), "--paths", 0, "--json")
    assert run.json["simulated"] is None
    assert "A banner" in run.err


def test_an_archive_is_written_into_a_new_folder(command, case_file, tmp_path):
    assert command("dispatch", case_file(DAY), "-o", tmp_path / "new" / "day.h5").status == 0
    assert hedgegrid.load_archive(tmp_path / "new" / "day.h5").expected_cost == pytest.approx(6)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("dispach case.toml", "Did you mean 'dispatch'"),
        ("dispatch", "CASE"),
        ("dispatch case.tom", "Did you mean 'case.toml'"),
        ("dispatch .", "is a folder"),
        ("dispatch example:campos", "Did you mean 'campus'"),
        ("dispatch case.toml more", "'more' is one argument too many"),
        ("dispatch case.toml --methd ph", "Did you mean '--method'"),
        ("dispatch case.toml --method markow", "Did you mean 'markov'"),
        ("dispatch case.toml --gap 5", "gap: it is 5"),
        ("dispatch case.toml --gap nan", "gap: it is nan"),
        ("dispatch case.toml --gap 1%", "--gap"),
        ("dispatch case.toml --scenarios 0", "scenarios: it is 0"),
        ("dispatch case.toml --scenarios 1000001", "1000000"),
        ("dispatch case.toml --time-limit 0", "above 0"),
        ("dispatch case.toml --paths 1", "2 or more"),
        ("dispatch case.toml --seed -1", "seed: it is -1"),
        ("dispatch case.toml --season summer", "no [seasons]"),
        ("dispatch case.toml -o case.toml", "ends in .h5"),
        ("dispatch case.toml -o case.toml/day.h5", "case.toml is a file, not a folder"),
        ("report case.toml", "not a hedgegrid archive"),
        ("init campus .", "case.toml exists already"),
    ],
)
def test_a_bad_command_is_refused_in_one_line_before_any_work(
    command, case_file, monkeypatch, line, words
):
    monkeypatch.chdir(case_file(DAY).parent)
    status, out, err = command(*line.split())
    assert (status, out, len(err.splitlines())) == (2, "", 1)
    assert words in err


def test_a_tree_too_large_for_memory_is_refused_before_it_is_grown(command, case_file):
    case = case_file(village(clear_sky=[1] * 24))
    status, _, err = command("dispatch", case, "--scenarios", 1_000_000)
    assert status == 2
    assert "fewer scenarios" in err


def test_an_infeasible_site_exits_with_3_and_writes_nothing(command, case_file, tmp_path):
    path = case_file(site(2, utility=grid(1, max_buy_kw=1), homes=load([1, 3])))
    status, out, err = command("dispatch", path, "--json", "-o", tmp_path / "day.h5")
    assert (status, out, list(tmp_path.iterdir())) == (3, "", [path])
    assert "In step 2 of 2, 'electricity' falls 2 kW short" in err


def test_no_plan_within_the_limit_exits_with_4(command, case_file):
    status, out, err = command("dispatch", case_file(DAY), "--time-limit", 1e-9)
    assert (status, out) == (4, "")
    assert "time limit" in err


@pytest.mark.parametrize(
    ("error", "status", "words"),
    [
        (KeyboardInterrupt, 130, "Interrupted"),
        (MemoryError, 4, "out of memory"),
        (ZeroDivisionError, 1, "fault in hedgegrid"),
    ],
)
def test_other_endings_have_their_own_status(command, monkeypatch, error, status, words):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(hedgegrid, "dispatch", fail)
    run = command("dispatch", "case.toml")
    assert run.status == status
    assert words in run.err


def test_an_example_that_is_copied_out_is_valid(command, tmp_path):
    assert "campus" in command("examples", "--json").json["examples"]
    assert command("init", "campus", tmp_path / "mine").status == 0
    assert command("check", tmp_path / "mine" / "case.toml", "--json").json["steps"] == 24


def test_a_name_that_the_terminal_cannot_show_does_not_lose_the_result(case_file):
    line = [sys.executable, "-m", "hedgegrid", "dispatch", case_file(DAY | {"name": "屋根"})]
    run = subprocess.run(
        [*line, "--method", "expected", "--paths", "0"],
        env=os.environ | {"PYTHONIOENCODING": "ascii", "LC_ALL": "C", "TZ": "Asia/Kathmandu"},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0
    assert "Expected cost 3.00" in run.stdout


@pytest.mark.parametrize("name", ["design.py", "markov.py", "stochastic.py"])
def test_a_script_with_the_name_of_a_package_gets_one_line_that_says_to_rename_it(tmp_path, name):
    (tmp_path / name).write_text("import hedgegrid\n")
    run = subprocess.run([sys.executable, name], cwd=tmp_path, capture_output=True, text=True)
    [line] = run.stderr.splitlines()
    assert run.returncode == 1
    assert "rename" in line
    assert name in line


def test_a_folder_with_the_name_of_a_package_does_no_harm(tmp_path):
    (tmp_path / "design").mkdir()
    assert subprocess.run([sys.executable, "-c", "import hedgegrid"], cwd=tmp_path).returncode == 0


def test_a_report_cannot_overwrite_a_case(command, case_file):
    case = case_file("format = 1")
    run = command("report", "day.h5", "-o", case)
    assert (run.status, "ends in .html" in run.err) == (2, True)
