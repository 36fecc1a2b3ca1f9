"""CSV tables, read back with the standard library and checked against sums done by hand."""

import csv
from dataclasses import replace

import numpy as np
import pytest

import hedgegrid
from design.search.ranking import LeftOut
from hedgegrid import PV, Case, Grid, Horizon, InputError, Load, Weather, WeatherFit
from markov.score import Score
from stochastic.model.plan import Iteration


def site(roof="roof", **tables):
    """A load of 100 kW for two half hours. In the second, the roof gives 40 or 160 kW."""
    return Case(
        horizon=Horizon(steps=2, step_minutes=30),
        weather=Weather(levels=(0.2, 0.8), transitions=((1, 0), (0, 1)), initial=(0.25, 0.75)),
        devices={
            "grid": Grid(buy_price=0.2, sell_price=0.1),
            roof: PV(capacity_kw=200, clear_sky=(0, 1), costs={"capital_per_kw": 10}),
            "house": Load(demand_kw=100),
        },
        **tables,
    )


def exported(result, folder):
    tables = {}
    for path in hedgegrid.export_tables(result, folder):
        with path.open(encoding="utf-8", newline="") as file:
            tables[path.stem] = list(csv.DictReader(file))
    return tables


def column(rows, name, **where):
    return [float(row[name]) for row in rows if where.items() <= row.items()]


@pytest.fixture(scope="module")
def plan():
    return hedgegrid.dispatch(site(), method="extensive", paths=20)


def test_a_dispatch_by_step_and_by_node(plan, tmp_path):
    hedgegrid.save_archive(plan, tmp_path / "plan.h5")
    tables = exported(tmp_path / "plan.h5", tmp_path / "new" / "folder")

    flows = tables["expected_flows"]
    assert column(flows, "start_hours", device="grid") == [0, 0.5]
    assert column(flows, "flow_kw", device="grid") == pytest.approx([100, 0.25 * 60 - 0.75 * 60])
    assert column(tables["nodes"], "probability") == pytest.approx([1, 0.25, 0.75])
    assert column(tables["edges"], "parent") == [-1, 0, 0]
    assert column(tables["node_flows"], "flow_kw", device="grid") == pytest.approx([100, 60, -60])
    assert column(tables["node_decisions"], "value", decision="sell_kw") == pytest.approx(
        [0, 0, 60]
    )


def test_a_dispatchs_costs_and_days(plan, tmp_path):
    tables = exported(plan, tmp_path)
    # The first half hour costs 10. The second costs 6 when dull, and earns 3 when bright.
    assert column(tables["costs"], "cost", kind="purchases") == pytest.approx([11.5])
    assert column(tables["costs"], "cost", kind="sales") == pytest.approx([-2.25])
    assert column(tables["summary"], "expected_cost") == pytest.approx([9.25])
    days = column(tables["simulated_days"], "cost")
    assert len(days) == 20
    assert set(np.round(days, 6)) == {16, 7}
    assert "history" not in tables


def test_history_has_no_cost_until_there_is_a_plan(plan, tmp_path):
    history = Iteration(1.0, np.inf, 8.0, 0.5, 0.0, 1), Iteration(2.0, 9.25, 9.0, 0.1, 3.0, 1)
    rows = exported(replace(plan, history=history), tmp_path)["history"]
    assert [(row["cost"], row["lower_bound"]) for row in rows] == [("", "8.0"), ("9.25", "9.0")]


@pytest.mark.parametrize("name", ["=1+1", "+1", "-1", "@sum", " =1", "\uff1d1"])
def test_a_formula_becomes_text_and_a_negative_number_stays(plan, name, tmp_path):
    costs = {name: {"sales": -2.25}, '屋顶, "a"': {"om": 0.0}}
    rows = exported(replace(plan, plan=replace(plan.plan, costs=costs)), tmp_path)["costs"]
    assert [(r["device"], r["cost"]) for r in rows] == [(f"'{name}", "-2.25"), ('屋顶, "a"', "0.0")]


def test_a_ranking(tmp_path):
    case = site(roof="=roof", economics={"years": 2})
    designs = [{"=roof.capacity_kw": 0}, {"=roof.capacity_kw": 100}]
    ranking = hedgegrid.rank_designs(case, designs, dispatch="extensive", paths=0, workers=1)
    left_out = (LeftOut({"=roof.capacity_kw": 7}, "infeasible", "-3 kW short"),)
    tables = exported(replace(ranking, left_out=left_out), tmp_path)

    # An hour costs 20 with no roof. With 100 kW it costs 10 + 0.1 × (100 − 65) = 13.5.
    year = 13.5 * 8760
    assert column(tables["designs"], "'=roof.capacity_kw") == [100, 0]
    assert column(tables["designs"], "lifetime_cost") == pytest.approx([1000 + 2 * year, 350_400])
    assert column(tables["cash_flow"], "total") == pytest.approx([1000, year, year])
    assert column(tables["design_costs"], "present_cost", design="1", device="'=roof") == [1000]
    assert column(tables["baselines"], "lifetime_cost", baseline="conventional") == pytest.approx(
        [350_400]
    )
    assert tables["left_out"] == [
        {"'=roof.capacity_kw": "7", "why": "infeasible", "reason": "'-3 kW short"}
    ]


def test_a_sweep_keeps_its_infeasible_points(tmp_path):
    vary = {"devices.grid.max_buy_kw": [100, 50]}
    good, bad = exported(hedgegrid.sweep(site(), vary, method="extensive", paths=0), tmp_path)[
        "sweep"
    ]
    assert float(good["cost"]) == pytest.approx(9.25)
    assert (bad["devices.grid.max_buy_kw"], bad["cost"], bad["status"]) == ("50", "", "infeasible")
    assert "electricity" in bad["reason"]


def test_a_chain(tmp_path):
    weather = Weather(levels=(0.2, 0.8), transitions=((0.9, 0.1), (0.4, 0.6)), initial=(0.5, 0.5))
    scores = (Score(states=2, chain=-0.5, persistence=-0.6, independent=-0.7),)
    counts = np.array([[9, 1], [2, 3]])
    fit = WeatherFit(weather, 60, 60, 3, counts, 5, 1, 4, 2, -0.5, -0.7, scores)
    tables = exported(fit, tmp_path)
    assert column(tables["states"], "level") == [0.2, 0.8]
    assert column(tables["transitions"], "probability", from_state="1") == [0.4, 0.6]
    assert column(tables["transitions"], "count", to_state="1") == [1, 3]
    assert column(tables["fit"], "log_likelihood") == [-0.5]
    assert column(tables["scores"], "persistence", states="2") == [-0.6]


def test_refusals(plan, tmp_path):
    (tmp_path / "file").write_text("mine")
    with pytest.raises(InputError, match="not a hedgegrid archive"):
        hedgegrid.export_tables(tmp_path / "file", tmp_path / "tables")
    with pytest.raises(InputError, match="A Case is not a result"):
        hedgegrid.export_tables(site(), tmp_path / "tables")
    with pytest.raises(InputError, match="is a file, not a folder"):
        hedgegrid.export_tables(plan, tmp_path / "file")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
