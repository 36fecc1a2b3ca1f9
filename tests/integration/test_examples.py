"""The bundled cases and the example script run as they say they do."""

import math
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest

import hedgegrid

SCRIPT = Path(__file__).parents[2] / "examples" / "rank_designs.py"
MPIEXEC = Path(sys.executable).with_name("mpiexec")
EACH = pytest.mark.parametrize("name", ["yan-1", "yan-2", "island"])


@cache
def example(name):
    return hedgegrid.load_case(f"example:{name}")


@EACH
@pytest.mark.parametrize("method", ["rule", "extensive"])
def test_a_day_is_planned_with_all_load_served(name, method):
    day = hedgegrid.dispatch(example(name), method=method, scenarios=3, paths=0)
    assert day.status == "solved"
    assert day.plan.unserved_kwh == pytest.approx(0, abs=1e-6)


@EACH
def test_every_season_and_baseline_has_a_plan(name):
    ranking = hedgegrid.rank_designs(example(name), [{}], dispatch="expected", gap=0.02, paths=0)
    assert ranking.notes == ()


def test_yan_1_ranks_by_rule_as_the_paper_does():
    ranking = hedgegrid.rank_designs(example("yan-1"), dispatch="rule", paths=0)
    assert len(ranking.designs) == 9 * 6 * 2
    assert ranking.best.connection == "nonsynchronized"
    dearest = ranking.designs[-1].lifetime_cost
    assert dearest < ranking.isolated.lifetime_cost < ranking.conventional.lifetime_cost


def test_yan_2_has_the_papers_designs_and_seasons():
    case = example("yan-2")
    counts = [len(values) for keys in case.design.sizes.values() for values in keys.values()]
    assert math.prod(counts) * len(case.reliability.connections) == 490
    assert list(case.seasons) == ["spring", "summer", "fall", "winter"]
    assert len({season.weather.transitions for season in case.seasons.values()}) == 4


@pytest.mark.skipif(not MPIEXEC.exists(), reason="there is no mpiexec")
def test_the_script_prints_once_under_mpiexec():
    line = [MPIEXEC, "-n", "2", sys.executable, SCRIPT]
    out = subprocess.run(line, capture_output=True, text=True, check=True, timeout=180).stdout
    assert out.count("lifetime_cost") == 1
    assert len(out.splitlines()) == 2 + 9
