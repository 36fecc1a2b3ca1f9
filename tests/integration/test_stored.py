"""What users stored with a release still opens, and what they programmed against is still there.

The files under `tests/stored` are never written again. A new format gets a folder of its own.
"""

import argparse
import inspect
from pathlib import Path
from typing import get_args

import h5py
import numpy as np
import pytest

import hedgegrid
from hedgegrid import Policy, State, dispatch, load_archive, load_case, save_archive
from hedgegrid.cli.arguments import _parser
from hedgegrid.io.archive import _KINDS, FORMAT_VERSION

STORED = Path(__file__).parents[1] / "stored"
FIRST = STORED / "format-1"

# The clinic's nights cost 120. By day its engine gives 68 kW or 20, each half of the time.
HEDGED = 120 + 12 * (4 + 0.2 * 44)
ON_THE_MEAN = 120 + 12 * 0.5 * 68 * 0.6
NO_ROOF = 120 + 12 * (4 + 0.2 * 80 + 0.6 * 20)


def test_the_present_format_has_a_stored_archive_of_every_kind():
    assert {path.stem for path in (STORED / f"format-{FORMAT_VERSION}").glob("*.h5")} == set(_KINDS)


def test_a_stored_case_gives_its_plan():
    assert dispatch(FIRST / "case.toml", paths=0).expected_cost == pytest.approx(HEDGED)


def test_a_stored_case_finds_its_series():
    demand_kw = load_case(FIRST / "record.toml").devices["wards"].demand_kw
    assert list(demand_kw) == [10] * 4 + [20] * 4 + [30] * 4 + [40] * 4


def test_a_stored_chain_serves_a_case():
    weather = load_case(FIRST / "fitted.toml").weather
    with h5py.File(FIRST / "chain.h5") as file:
        for key in ("levels", "transitions", "initial"):
            assert np.array(getattr(weather, key)) == pytest.approx(file["weather"][key][()])


def test_a_stored_plan_can_be_asked():
    action = Policy(FIRST / "dispatch.h5").act(State(step=2), sun=0.2)
    assert action.decisions["engine"]["output_kw"] == pytest.approx(100 - 200 * 0.8 * 0.2)


def test_a_stored_plan_with_uncertain_series_can_be_asked():
    """It stores the first step's 10 kWh for an outage, and buys the busier scenario's other 2."""
    day = load_archive(STORED / "uncertainty" / "dispatch.h5")
    assert day.case == load_case(STORED / "uncertainty" / "case.toml")
    assert list(day.table()["pumps.demand_kw"]) == pytest.approx([0, 0.75 * 10 + 0.25 * 12])
    seen = {"utility.availability": 1, "pumps.demand_kw": 12}
    action = Policy(day).act(State(step=2, levels_kwh={"battery": 10}), observed=seen)
    assert action.cost == pytest.approx(2)


@pytest.mark.parametrize(
    ("kind", "column", "due"),
    [
        ("dispatch", "engine.output_kw", [0, 44, 44, 0]),
        ("comparison", "mean", [ON_THE_MEAN, HEDGED]),
        ("design", "lifetime_cost", [365 * NO_ROOF, 365 * HEDGED + 200 * 1500]),
        ("sweep", "cost", [HEDGED, HEDGED + 12]),
        ("backtest", "cost", [24 * (30 + 40) * 0.2] * 2),
        ("forecasts", "rmse", [10]),
        ("bill", "total", [744 * 10 * 0.2]),
    ],
)
@pytest.mark.parametrize("folder", ["format-1", "format-2"])
def test_a_stored_archive_gives_its_figures(folder, kind, column, due):
    assert list(load_archive(STORED / folder / f"{kind}.h5").table()[column]) == pytest.approx(due)


@pytest.mark.parametrize("folder", ["format-1", "format-2"])
def test_a_stored_ranking_gives_its_sizes_and_its_year(folder):
    ranking = load_archive(STORED / folder / "design.h5")
    assert [d.sizes for d in ranking.designs] == [{"roof.capacity_kw": kw} for kw in (0, 200)]
    assert ranking.designs[1].costs["roof"] == pytest.approx({"capital": 200 * 1500})
    engine = ranking.year_of()["devices"].set_index("device").loc["engine"]
    assert (engine["running_hours"], engine["fed_kwh"]) == pytest.approx((365 * 12, 365 * 12 * 80))


def test_a_stored_outage_gives_its_survival():
    """The engine's 80 kW fall short by night. By day, the dullest sky makes up the rest."""
    assert load_archive(STORED / "format-2" / "outage.h5").by_start.tolist() == [0, 1, 1, 0]


def datasets(path):
    with h5py.File(path) as file:
        file.visit((names := []).append)
        # A journal serves only to resume a search, and the first format's JSON is now columns.
        kept = (n for n in names if not n.startswith("journal") and "encoding" not in file[n].attrs)
        return {name: file[name][()] for name in kept if isinstance(file[name], h5py.Dataset)}


@pytest.mark.parametrize("path", sorted(STORED.glob("*/*.h5")), ids=lambda path: path.stem)
def test_a_stored_archive_opens_whole(path, tmp_path, command):
    save_archive(load_archive(path), tmp_path / "again.h5")
    stored, again = datasets(path), datasets(tmp_path / "again.h5")
    assert load_archive(tmp_path / "again.h5") == load_archive(path)
    np.testing.assert_equal({name: again.get(name) for name in stored}, stored)
    assert command("export", path, "-o", tmp_path / "tables").status == 0


def surface():
    """A line for each public name, member, argument, flag and case key."""
    for name in hedgegrid.__all__:
        yield name
        thing = getattr(hedgegrid, name)
        if inspect.isfunction(thing):
            yield from (f"{name}({key})" for key in inspect.signature(thing).parameters)
            for options in get_args(thing.__annotations__.get("options")):
                yield from (f"{name}({key})" for key in options.__annotations__)
        for base in getattr(thing, "__mro__", ()):
            if base.__module__.startswith(("hedgegrid", "design", "stochastic")):
                members = {*vars(base), *inspect.get_annotations(base)}
                yield from (f"{name}.{m}" for m in members if not m.startswith(("_", "model_")))
    [commands] = (a for a in _parser()._actions if isinstance(a, argparse._SubParsersAction))
    for name, parser in commands.choices.items():
        yield from (f"hedgegrid {name} {flag}" for flag in parser._option_string_actions)
    for name, table in hedgegrid.case_schema()["definitions"].items():
        yield from (f"[{name}] {key}" for key in table.get("properties", ()))


def test_nothing_that_a_release_offered_is_gone():
    offered = (STORED / "surface.txt").read_text(encoding="utf-8").splitlines()
    assert sorted(set(offered) - set(surface())) == []
