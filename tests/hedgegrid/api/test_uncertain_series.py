"""Comparing, sweeping, storing and showing a case whose load is uncertain beside its sun."""

from importlib.util import find_spec
from pathlib import Path

import h5py
import numpy as np
import pytest
from front_door import plan
from sites import COIN, grid, load, pv, site, toml

import hedgegrid
from hedgegrid import Case, InputError

DEMAND = "homes.demand_kw"
USE = {"initial": [0.75, 0.25], "transitions": [[1, 0], [0, 1]], "factors": {DEMAND: [1, 3]}}
HOMES = site(2, COIN, utility=grid(1), roof=pv(20, [0, 1]), homes=load(10, unserved_cost_per_kwh=2))
HOMES |= {"uncertainty": {"use": USE}}
"""The night costs 15. The day costs 15 in the dark, and 10 a quarter of the time in the sun."""
DUE = 15 + (15 + 2.5) / 2


def test_every_strategy_and_baseline_meets_the_same_days():
    names = ["rule", "markov", "sddp", "dp", "perfect_foresight", "isolated", "conventional"]
    result = hedgegrid.compare(Case(**HOMES), names, paths=40, gap=0)
    costs = {name: own.day_costs for name, own in result.strategies.items()}
    for name in names[:5]:
        assert result.strategies[name].mean == pytest.approx(DUE, abs=0.5)
        assert costs[name] == pytest.approx(costs["rule"])
    assert result.markov_as_written.day_costs == pytest.approx(costs["rule"])
    assert costs["isolated"] == pytest.approx(2 * costs["rule"])
    assert costs["conventional"] == pytest.approx(np.where(costs["rule"] > 25, 60, 20))
    assert result.strategies["conventional"].mean == pytest.approx(30, abs=0.01)


def test_under_a_recorded_sun_the_other_tables_are_drawn_and_the_text_says_so(command, tmp_path):
    """June's 30 days have 15 that are busy, whatever their sun."""
    case = site(24, COIN, utility=grid(1), roof=pv(0, 1), homes=load(10))
    (path := tmp_path / "case.toml").write_text(
        toml(case | {"uncertainty": {"use": USE | {"initial": [0.5, 0.5]}}})
    )
    weather = Path(find_spec("pvlib").origin).with_name("data") / "703165TY.csv"
    run = command("backtest", path, "--weather", weather, "--months", 6, "--strategy", "rule")
    assert "480.00" in run.out.splitlines()[3].split()[2]
    assert "The series of uncertainty.use are drawn at random." in run.out


@pytest.mark.parametrize(
    ("key", "value", "due"),
    [
        ("uncertainty.use.initial", [1, 0], 10 + 10 / 2),
        (f"uncertainty.use.factors.{DEMAND}", [1, 1], 10 + 10 / 2),
        (f'uncertainty.use.factors."{DEMAND}"', "x0.5", 7.5 + 7.5 / 2),
    ],
)
def test_a_sweep_reaches_into_a_table(key, value, due):
    [point] = hedgegrid.sweep(Case(**HOMES), {key: [value]}, method="rule", paths=0).points
    assert point.cost == pytest.approx(due)


@pytest.mark.parametrize(
    ("key", "message"),
    [("uncertainty.us.initial", r"no table uncertainty.us\b"), (f"devices.{DEMAND}", "no effect")],
)
def test_a_sweep_refuses_what_would_change_nothing(key, message):
    case = Case(**HOMES | {"uncertainty": {"use": {"paths": {DEMAND: [[1, 2], [1, 3]]}}}})
    with pytest.raises(InputError, match=message):
        hedgegrid.sweep(case, {key: [1]})


def test_risk_counts_the_busy_days():
    """The dearest eighth of the days are busy and dark."""
    result = plan(HOMES, risk_weight=0.5, risk_level=0.875)
    assert (result.expected_cost, result.risk.cvar) == pytest.approx((DUE, 60))


def test_check_counts_the_joint_states(command, tmp_path):
    (path := tmp_path / "case.toml").write_text(toml(HOMES))
    assert "uncertain series 1, joint states 4" in command("check", path).out


def test_an_archive_keeps_tables_and_series_in_their_units_and_shows_them(tmp_path):
    price = {"paths": {"utility.buy_price": [[1, 2], [1, 4]]}}
    result = plan(
        HOMES | {"uncertainty": {"use": USE | {"offsets": {DEMAND: [0, 2]}}, "a/b": price}}
    )
    hedgegrid.save_archive(result, path := tmp_path / "day.h5")
    assert hedgegrid.load_archive(path) == result
    due = {
        f"case/uncertainty/use/factors/{DEMAND}": "1",
        f"case/uncertainty/use/offsets/{DEMAND}": "kW",
        "case/uncertainty/a%2Fb/paths/utility.buy_price": "money/kWh",
        f"plan/graph/series/{DEMAND}": "kW",
    }
    with h5py.File(path) as file:
        assert {name: file[name].attrs["units"] for name in due} == due
    assert list(result.table()[DEMAND]) == pytest.approx([0.75 * 10 + 0.25 * 32] * 2)
    assert set(result.tables()["nodes"][DEMAND]) == {10, 32}
    [axes] = result.plots()["Uncertain: utility.buy_price"].axes
    assert list(axes.lines[0].get_ydata()) == pytest.approx([1, 1, 3])


def test_a_search_does_not_resume_under_another_table(tmp_path):
    def search(use):
        case = Case(**HOMES | {"uncertainty": {"use": use}}, economics={"years": 1})
        hedgegrid.rank_designs(case, dispatch="expected", paths=0, archive=tmp_path / "sizes.h5")

    search(USE)
    with pytest.warns(
        hedgegrid.HedgegridWarning, match=r"not resumed: case.uncertainty.use.initial"
    ):
        search(USE | {"initial": [0.5, 0.5]})
