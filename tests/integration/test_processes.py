"""Searches in real processes: on cores and on ranks, killed and interrupted."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
from journal import operated
from sites import COIN, grid, load, pv, site, toml, village

import hedgegrid

BIN = Path(sys.executable).parent
OPTIONS = {"dispatch": "extensive", "scenarios": 27, "gap": 0, "paths": 0}
SIZINGS = 20
TWO_RANKS = [BIN / "mpiexec", "-n", "2"]

needs_mpi = pytest.mark.skipif(not TWO_RANKS[0].exists(), reason="there is no mpiexec")


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    sizes = {"roof": {"capacity_kw": [20, 45, 70, 95, 120]}}
    sizes["battery"] = {"capacity_kwh": [0, 10, 20, 30]}
    path = tmp_path_factory.mktemp("search") / "case.toml"
    path.write_text(toml(village() | {"economics": {"years": 9}, "design": {"sizes": sizes}}))
    return path


@pytest.fixture(scope="module")
def alone(case):
    return hedgegrid.rank_designs(case, workers=1, **OPTIONS)


@contextmanager
def searching(case, archive, workers=1, launcher=()):
    flags = [f"--{name}={value}" for name, value in (OPTIONS | {"workers": workers}).items()]
    line = [*launcher, BIN / "hedgegrid", "design", case, "--json", "-o", archive, *flags]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(line, start_new_session=True, **pipes) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def wait_for_findings(archive):
    deadline = time.monotonic() + 90
    while len(operated(archive)) < 2:
        assert time.monotonic() < deadline
        time.sleep(0.005)


def assert_resumes(case, archive, alone):
    before = operated(archive)
    assert 2 <= len(before) < SIZINGS
    assert hedgegrid.rank_designs(case, workers=1, archive=archive, **OPTIONS) == alone
    assert operated(archive)[: len(before)] == before
    assert len(operated(archive)) == SIZINGS


def test_a_search_keeps_others_out_until_it_is_killed_and_then_resumes(case, alone, tmp_path):
    archive = tmp_path / "a.h5"
    with searching(case, archive, workers=2) as process:
        wait_for_findings(archive)
        process.send_signal(signal.SIGSTOP)
        with pytest.raises(hedgegrid.InputError, match="being written by another run"):
            hedgegrid.rank_designs(case, archive=archive, **OPTIONS)
        process.kill()
        process.communicate(timeout=30)  # the pipes close when the last worker has gone
    with pytest.raises(hedgegrid.InputError, match="unfinished search"):
        hedgegrid.load_archive(archive)
    assert_resumes(case, archive, alone)
    assert list(tmp_path.iterdir()) == [archive]


@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_ranks_what_is_finished(case, alone, tmp_path, workers):
    archive = tmp_path / "a.h5"
    with searching(case, archive, workers) as process:
        wait_for_findings(archive)
        os.killpg(process.pid, signal.SIGINT)
        out, err = process.communicate(timeout=30)
    assert process.returncode == 0, err
    assert {design["why"] for design in json.loads(out)["left_out"]} == {"interrupted"}
    assert "leaked" not in err
    assert_resumes(case, archive, alone)


def test_two_workers_equal_one(case, alone):
    assert hedgegrid.rank_designs(case, workers=2, **OPTIONS) == alone


@needs_mpi
def test_two_ranks_equal_one_process(case, alone, tmp_path):
    archive = tmp_path / "a.h5"
    with searching(case, archive, launcher=TWO_RANKS) as process:
        out, err = process.communicate(timeout=120)
    assert process.returncode == 0, err
    assert len(json.loads(out)["designs"]) == len(operated(archive)) == SIZINGS
    assert hedgegrid.load_archive(archive) == alone


@needs_mpi
def test_the_workers_of_a_lone_rank_hedge_without_its_mpi(tmp_path):
    """Over a year, 10 kW at 1 cost 87,600 with no roof, and half of that under a coin's sky."""
    shop = site(1, COIN, utility=grid(1), roof=pv(0, 1), till=load(10))
    shop |= {"economics": {"years": 1}, "design": {"sizes": {"roof": {"capacity_kw": [0, 10]}}}}
    (path := tmp_path / "case.toml").write_text(toml(shop))
    line = [BIN / "mpiexec", "-n", "1", BIN / "hedgegrid", "design", path, "--workers=2", "--json"]
    done = subprocess.run([*line, "--paths=0"], capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    costs = [design["lifetime_cost"] for design in json.loads(done.stdout)["designs"]]
    assert costs == pytest.approx([43_800, 87_600])
