"""Every result's tables, plots and notebook view. Plots are checked by the numbers in them."""

import csv
import io
import math

import numpy as np
import pytest
from front_door import plan
from sites import COIN, grid, load, pv, site, storage

import hedgegrid
from hedgegrid import Case, Tariff, backtest, bill, score_forecasts
from hedgegrid.output.report.design_space import cleanest_for_the_money
from markov.score import Score

pytestmark = pytest.mark.filterwarnings("error")

SUNNY = site(2, COIN, utility=grid([1, 2], co2_kg_per_kwh=1), roof=pv(6, 1), homes=load(4))


def ranking():
    """A year's 8,760 kWh cost 876. Each kW of either array saves that share, for 100 or for 500."""
    arrays = {
        name: pv(0, 1, costs={"capital_per_kw": price})
        for name, price in (("roof", 100), ("field", 500))
    }
    case = site(1, utility=grid(0.1, co2_kg_per_kwh=1), homes=load(1), **arrays)
    sizes = {name: {"capacity_kw": [0, 0.5]} for name in arrays}
    case = Case(**case, economics={"years": 1}, design={"sizes": sizes})
    return hedgegrid.rank_designs(case, dispatch="rule", paths=0, workers=1)


def replayed():
    """Four days of two steps. The load is 1, 2, 3 and 4 kW, and the first day is history."""
    case = site(8, minutes=720, utility=grid(1), homes=load(np.repeat([1, 2, 3, 4], 2).tolist()))
    return backtest(Case(**case), ["day_ahead", "oracle"], history_days=1)


def a_bill():
    """Two months at 10 kW and at 4 kW, with a ratchet of 80 %."""
    tariff = Tariff(flat_demand_rates=[{"prices": [2]}], ratchet_shares=[0.8] * 12)
    return bill(tariff, [10] * 31 + [4] * 28, year=2025, step_minutes=1440)


def fit():
    scores = (Score(states=2, chain=-0.5, persistence=-0.6, independent=-0.7),)
    weather, counts = hedgegrid.Weather(**COIN), np.ones((2, 2), dtype=int)
    return hedgegrid.WeatherFit(weather, 60, 60, 3, counts, 5, 1, 4, 2, -0.5, -0.7, scores)


MAKERS = {
    "steps": lambda: plan(SUNNY),
    "strategies": lambda: hedgegrid.compare(Case(**SUNNY), ["rule", "expected"], paths=8),
    "designs": ranking,
    "sweep": lambda: hedgegrid.sweep(
        Case(**SUNNY), {"devices.roof.capacity_kw": [0, 6]}, method="rule", paths=0
    ),
    "states": fit,
    "runs": replayed,
    "scores": lambda: score_forecasts([1, 2, 3, 5, 6, 9, 9, 9], ["naive"], step_minutes=720),
    "months": a_bill,
}


@pytest.mark.parametrize("main", MAKERS)
def test_every_result_gives_its_tables_and_shows_itself(main, tmp_path, capfd):
    result = MAKERS[main]()
    tables, files = result.tables(), hedgegrid.export_tables(result, tmp_path)
    assert list(tables) == [file.stem for file in files]
    for file in files:
        header, *rows = csv.reader(io.StringIO(file.read_text(encoding="utf-8")))
        assert (header, len(rows)) == (list(tables[file.stem]), len(tables[file.stem]))
    assert next(iter(tables)) == main
    assert len(result.table()) == len(tables[main])
    assert set(result.table()) <= set(tables[main])

    for title, figure in result.plots().items():
        in_words = title.replace(".capacity_kw", " capacity")
        assert figure.get_suptitle().replace("\n", " ") in (title, in_words)
        assert any(axes.get_xlabel() for axes in figure.axes)
    cell = result._repr_html_()
    assert "<img" in cell or "<table" in cell
    assert not any(tag in cell for tag in ("<html", "<body", "body {"))
    assert capfd.readouterr() == ("", "")


def test_a_plans_table_has_the_mean_of_every_flow_and_decision():
    case = SUNNY | {"horizon": {"steps": 2, "start": "2024-06-01T12:00"}}
    table = plan(case).table()
    assert table["homes.electricity_flow_kw"].tolist() == pytest.approx([-4, -4])
    assert table["utility.buy_kw"].tolist() == pytest.approx([2, 2])  # 4 kW on half of the days
    assert table.loc[1, "time"].hour == 13


def test_users_names_stay_text_in_a_figure_and_in_a_notebook():
    result = plan(site(1, **{"$\\x$": grid(1), "_a": load(1), "<script>": storage(1)}))
    figure = result.plots()["Balance of electricity"]
    assert [text.get_text() for text in figure.legends[0].get_texts()] == [
        "$\\x$",
        "_a",
        "<script> (idle)",
    ]
    assert figure._repr_png_().startswith(b"\x89PNG")  # as a formula, $\x$ would raise
    assert "<script" not in result._repr_html_()


def test_a_tariffs_prices_and_the_peak_are_drawn():
    rates = {"energy_rates": [{"prices": [0.1]}, {"prices": [0.3]}]}
    tariff = rates | {"energy_weekdays": [[0] + [1] * 23] * 12}
    utility = {"type": "grid", "tariff": tariff, "peak_so_far_kw": 5}
    plots = plan(site(2, utility=utility, homes=load([4, 7]))).plots()
    [price] = plots["Balance of electricity"].axes[0].patches
    assert price.get_data().values.tolist() == [0.1, 0.3]
    bought, so_far = plots["Purchases from utility"].axes[0].lines
    assert (bought.get_ydata()[1:], so_far.get_ydata()[0]) == (pytest.approx([4, 7]), 5)


def test_a_building_is_drawn_in_its_band_and_as_a_store():
    """Heat is free in the first hour only, so the hall is heated from 20 to 22 °C, and coasts."""
    hall = {
        "type": "building",
        "heat_capacity_kwh_per_k": 1,
        "conductance_kw_per_k": 0.05,
        "outdoor_c": 0,
        "initial_c": 20,
        "min_c": [22, 18, 18],
        "max_c": 22,
        "set_point_c": 20,
        "occupied": [1, 1, 0],
        "max_heating_kw": 9,
    }
    plots = plan(site(3, network=grid([0, 1, 1], carrier="heat"), hall=hall)).plots()
    axes, kept = plots["Temperature of hall"].axes[1], math.exp(-0.05)
    assert axes.lines[0].get_ydata() == pytest.approx([20, 22, 22 * kept, 22 * kept**2])
    band = axes.patches[0].get_data()
    assert (band.values - band.baseline).tolist() == [0, 4, 0]
    discharge, charge = (p.get_data().values for p in plots["Buildings as stores"].axes[0].patches)
    assert discharge == pytest.approx([0, 1, 0])  # holding 20 °C takes 1 kW
    assert charge == pytest.approx([-2 * 0.05 / (1 - kept), 0, 0])


def test_a_load_is_drawn_against_its_demand_and_the_events():
    """Half of the lights go off in the event that pays, and none in the one that charges."""
    lights = {"type": "curtailable_load", "demand_kw": 4, "min_share": 0.5}
    programme = {"events": [0, 1, 1], "reward": [0, 1, -9]}
    result = plan(site(3, utility=grid(1), lights=lights) | {"demand_response": programme})
    [axes] = result.plots()["Service of lights"].axes
    assert axes.lines[0].get_ydata()[1:] == pytest.approx([4, 2, 4])
    assert axes.patches[0].get_data().values.tolist() == [4, 4, 4]
    shaded = [
        [hour for hour in range(3) if area.get_paths()[0].contains_point((hour + 0.5, 0.5))]
        for area in axes.collections
    ]
    assert shaded == [[1], [2]]
    assert result.tables()["summary"].loc[0, "demand_response_joined"] == 1


def test_the_map_of_cost_over_sizes_and_cost_against_co2():
    plots = ranking().plots()
    cells = plots["Cost over roof.capacity_kw and field.capacity_kw"].axes[0].images[0].get_array()
    costs = np.array([[876, 438 + 50], [438 + 250, 50 + 250]])
    assert cells.filled() == pytest.approx(100 * (costs / 300 - 1))
    designs = plots["Cost against CO₂"].axes[0].lines[0].get_xydata()
    assert designs == pytest.approx(np.array([[0, 300], [4.38, 488], [4.38, 688], [8.76, 876]]))
    assert cleanest_for_the_money(np.array([5.0, 6, 5, 3, 4, 1])).tolist() == [0, 3, 5]


def test_a_backtest_shows_the_days_after_its_history(tmp_path):
    hedgegrid.save_archive(replayed(), tmp_path / "replay.h5")
    result = hedgegrid.load_archive(tmp_path / "replay.h5")
    tables = result.tables()
    days = tables["days"].set_index("run")
    assert days.loc["oracle", "cost"].tolist() == pytest.approx([48, 72, 96])
    assert days.loc["day_ahead, naive", "rmse.homes.demand_kw"].tolist() == pytest.approx([1] * 3)
    assert tables["steps"].query("run == 'oracle'")["step"].tolist() == [2, 3, 4, 5, 6, 7]
    assert "day_ahead, naive. It costs 216.00 over 3 days." in result._repr_html_()


def test_forecasts_stand_beside_what_happened():
    result = MAKERS["scores"]()
    rows = result.tables()["forecasts"]
    assert (rows["forecast"].tolist(), rows["actual"].tolist()) == ([3, 5, 6, 9], [6, 9, 9, 9])
    [errors] = result.plots()["The error through the day"].axes[0].patches
    assert errors.get_data().values == pytest.approx([3, math.sqrt(16 / 2)])


def test_a_bill_shows_what_the_ratchet_adds():
    bars = a_bill().plots()["Demand by month"].axes[0].patches
    assert [bar.get_height() for bar in bars] == pytest.approx([10, 4, 0, 4])
