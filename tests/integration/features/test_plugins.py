"""A device from the user's own file: loaded by the command, priced on two sizes, and sized."""

import json
import subprocess
import sys
from typing import Literal

import pytest
from sites import grid, load, site

import hedgegrid

TANK = """
from typing import Literal
import hedgegrid as hg

class Tank(hg.CustomDevice):
    type: Literal["two_sized_tank"] = "two_sized_tank"
    capacity_kwh: float
    power_kw: float
    initial_held_kwh: float = 0.0

    def equations(self, step):
        held = step.state("held_kwh", self.initial_held_kwh, upper=self.capacity_kwh)
        in_kw, out_kw = (step.variable(f"{way}_kw", upper=self.power_kw) for way in ("in", "out"))
        step.require("held", held.after == held.before + (in_kw - out_kw) * step.hours)
        step.either(in_kw, out_kw)
        step.supply("electricity", out_kw - in_kw)
"""


def sized(kind, capacity_kwh, power_kw):
    """A kWh that is moved saves 0.4 on each of 365 days. It needs 1 kWh, and 1/12 kW."""
    prices = {"capacity_kwh": {"capital_per_unit": 100}, "power_kw": {"om_per_unit_year": 120}}
    tank = {"type": kind, "capacity_kwh": 1, "power_kw": 1, "costs": {"sizes": prices}}
    return site(2, minutes=720, utility=grid([0.1, 0.5]), tank=tank, homes=load([0, 5])) | {
        "economics": {"years": 1, "nominal_discount_rate": 0, "inflation_rate": 0},
        "design": {"sizes": {"tank": {"capacity_kwh": capacity_kwh, "power_kw": power_kw}}},
    }


BEST = 60 * 100 + 5 * 120 + 365 * 60 * 0.1


def test_the_command_and_its_workers_load_the_file(case_file, tmp_path):
    (tmp_path / "my tanks").mkdir()
    (module := tmp_path / "my tanks" / "tanks.py").write_text(TANK)
    path = case_file(sized("two_sized_tank", [0, 60, 90], [5, 8]))
    line = [sys.executable, "-m", "hedgegrid", "design", path, "--dispatch", "expected", "--json"]
    run = subprocess.run([*line, "--devices", module, "--workers", "2"], capture_output=True)
    best = json.loads(run.stdout)["designs"][0]
    assert best["sizes"] == {"tank.capacity_kwh": 60, "tank.power_kw": 5}
    assert best["lifetime_cost"] == pytest.approx(BEST)


@pytest.mark.parametrize("method", ["expected", "ph"])
def test_a_program_decides_the_sizes_that_its_equations_are_linear_in(method):
    exec(TANK, {})
    case = hedgegrid.Case(**sized("two_sized_tank", {"min": 0, "max": 200}, {"min": 0, "max": 20}))
    best = hedgegrid.rank_designs(case, dispatch=method, gap=1e-6, workers=1).best
    assert best.sizes == pytest.approx({"tank.capacity_kwh": 60, "tank.power_kw": 5})
    assert (best.lifetime_cost, best.lower_bound) == pytest.approx((BEST, BEST))


def test_a_search_finds_a_size_that_they_branch_on():
    exec(TANK, names := {})

    class Capped(names["Tank"]):
        type: Literal["capped_tank"] = "capped_tank"

        def equations(self, step):
            usable = self.replace(capacity_kwh=min(self.capacity_kwh, 48))
            names["Tank"].equations(usable, step)

    case = hedgegrid.Case(**sized("capped_tank", {"min": 0, "max": 200}, [5]))
    best = hedgegrid.rank_designs(case, dispatch="expected", workers=1, gap=1e-4).best
    assert best.sizes["tank.capacity_kwh"] == pytest.approx(48, rel=0.03)
    assert best.lower_bound is None


def test_a_price_on_a_key_that_it_lacks_is_refused():
    exec(TANK, names := {})
    with pytest.raises(hedgegrid.InputError, match=r"no number 'capacity' .* 'capacity_kwh'"):
        names["Tank"](capacity_kwh=1, power_kw=1, costs={"sizes": {"capacity": {}}})


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("absent.py", None, "there is no file absent.py"),
        ("absent", None, "there is no such module"),
        ("broken_tanks.py", "\n1 / 0", "line 2 of broken_tanks.py fails with ZeroDivisionError"),
        ("json.py", "", "another module has that name"),
    ],
)
def test_a_module_that_does_not_load_is_named(command, tmp_path, monkeypatch, name, text, message):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    if text is not None:
        (tmp_path / name).write_text(text)
    status, _, err = command("check", "example:island", "--devices", name)
    assert (status, message in err, "Traceback" in err) == (2, True, False)
