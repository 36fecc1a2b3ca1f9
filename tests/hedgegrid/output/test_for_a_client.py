"""What a consultant hands over: the report's opening, plain labels, weeks, and a workbook."""

import html

import numpy as np
import openpyxl
import pytest
from sites import generator, grid, load, pv, site

import hedgegrid
from hedgegrid.output import workbook
from hedgegrid.output.assumptions import assumptions
from hedgegrid.output.labels import label_of, plainly
from hedgegrid.output.report import drawing
from hedgegrid.output.report.timeline import Timeline
from hedgegrid.output.tables import Sheet
from hedgegrid.output.text.formats import priced

pytestmark = pytest.mark.filterwarnings("error")


def shop(currency="$", roof="roof", demand_kw=10, days=1, **horizon):
    """20 kW of PV cost 20,000 and save 0.1 x 6 x 8,760 = 5,256 a year, for 10 years."""
    devices = {
        roof: pv(0, 0.3, costs={"capital_per_kw": 1000}),
        "till": load(demand_kw, critical_share=0.8),
        "engine": generator(5, om_cost_per_kwh=1, start_failure_probability=0.25),
    }
    tables = site(days, minutes=1440, utility=grid(0.1), **devices)
    tables["horizon"] |= horizon
    economics = {"years": 10, "currency": currency}
    design = {"sizes": {roof: {"capacity_kw": [0, 20]}}}
    return hedgegrid.Case(**tables, economics=economics, design=design)


def ranked(case, method="expected"):
    return hedgegrid.rank_designs(case, dispatch=method, gap=0, paths=0, workers=1)


@pytest.mark.parametrize(("method", "currency"), [("expected", "$"), ("rule", "円")])
def test_the_report_opens_with_the_recommendation_its_worth_and_its_risk(
    tmp_path, method, currency
):
    hedgegrid.write_report([ranked(shop(currency), method)], tmp_path / "a.html")
    page = html.unescape((tmp_path / "a.html").read_text(encoding="utf-8"))
    opening = page.partition("</header>")[0]
    npv = "$32,560.00" if currency == "$" else "32,560.00 円"
    assert "Recommended: roof (20 kW). It is the cheapest of 2 designs." in opening
    assert f"Its net present value is {npv}" in opening
    assert "Payback takes 3.8 years" in opening
    assert "later net savings come out 62% lower" in opening  # 32,560 of 52,560
    assert "lasts 72 hours with a probability of 75.0 %" in opening  # if the engine starts
    assert "roof.capacity_kw" not in page
    for title in ("Pro forma", "Survival by the length", "A typical week", "Assumptions"):
        assert title in page


def test_the_worst_week_is_that_of_the_most_load():
    demand_kw = np.full(365, 10.0)
    demand_kw[72] = 50
    plots = ranked(shop(demand_kw=demand_kw, days=365, start="2023-01-01")).plots()
    worst, typical = (plots[f"{which} week"].axes[0] for which in ("The worst", "A typical"))
    assert worst.get_xlabel() == "Date, from 12 March 2023"
    assert (worst.dataLim.ymax, typical.dataLim.ymax) == pytest.approx((50, 10))


@pytest.mark.parametrize(
    ("horizon", "due"),
    [
        ({"steps": 24}, ["00:00", "04:00", "08:00"]),
        ({"steps": 12, "start": "2024-05-01T09:30"}, ["10:00", "12:00", "14:00"]),
        (
            {"steps": 6, "start": "2024-03-31", "timezone": "Europe/Paris"},
            ["00:00", "01:00", "03:00"],
        ),
        (
            {"steps": 168, "start": "2024-10-26", "timezone": "Europe/Paris"},
            ["26 Oct", "27 Oct", "28 Oct"],
        ),
        ({"steps": 8760, "start": "2023-01-01"}, ["Jan", "Mar", "May"]),
    ],
)
def test_a_time_axis_shows_the_clock(horizon, due):
    Timeline(hedgegrid.Horizon(**horizon)).frame(axes := drawing.axes("", ""))
    assert [label.get_text() for label in axes.get_xticklabels()][:3] == due


def test_keys_become_words_and_hints_stay_in_the_terminal():
    case = shop(roof="east_roof")
    assert label_of("east_roof.om_per_kw_year", case) == "east_roof O&M ($/kW/year)"
    note = "It is close: east_roof.capacity_kw = 2.5 may be cheaper. A smaller gap would tell."
    assert plainly(note, case) == "It is close: east_roof capacity 2.5 kW may be cheaper."
    assert [priced("-3", shop(own)) for own in ("", "€", "NOK")] == ["-3", "-€3", "-3 NOK"]


def test_a_tariff_is_told_as_a_rate_sheet():
    summer_afternoons = [[0] * 24] * 5 + [[0] * 12 + [1] * 6 + [0] * 6] * 4 + [[0] * 24] * 3
    tariff = hedgegrid.Tariff(
        energy_rates=[{"prices": [0.1, 0.2], "limits": [500]}],
        demand_rates=[{}, {"prices": [9]}],
        demand_weekdays=summer_afternoons,
        fixed_per_month=30,
    )
    case = hedgegrid.Case(**site(1, utility={"type": "grid", "tariff": tariff}, plugs=load(1)))
    assert [row[1:] for row in assumptions(case) if row.of == "utility tariff"] == [
        ("energy, at all times, up to 500 kWh", 0.1, "money/kWh"),
        ("energy, at all times, above 500 kWh", 0.2, "money/kWh"),
        ("time-of-use demand, Jun–Sep weekdays 12–18 h", 9, "money/kW"),
        ("fixed charge", 30, "money/month"),
    ]


def test_the_assumptions_have_what_is_stated_and_the_defaults_that_count():
    rows = [*assumptions(shop(demand_kw=list(range(1, 12)), days=11))]
    assert ("roof", "capital", 1000, "$/kW") in rows
    assert ("roof", "capacity", "0; 20", "kW") in rows
    assert ("till", "demand", "11 values from 1 to 11, mean 6", "kW") in rows
    assert ("project", "nominal discount rate", 0, "") in rows
    assert ("engine", "count", 1, "") in rows


def test_a_workbook_has_every_table_and_text_stays_text(tmp_path, command):
    result = ranked(shop(roof="=1+1"))
    hedgegrid.save_archive(result, tmp_path / "a.h5")
    assert command("export", tmp_path / "a.h5", "-o", tmp_path / "a.xlsx").status == 0
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert book.sheetnames == [*result.tables()]
    cells = [cell for page in book for row in page.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells if str(cell.value).startswith("=1+1")} == {"s"}
    header, best, _ = book["designs"].values
    assert dict(zip(header, best, strict=True))["npv"] == pytest.approx(32_560)


def test_a_long_table_goes_on_in_further_sheets(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "_MOST_ROWS", 2)
    workbook.write_workbook([Sheet("rows", ["n"], [[1], ["#N/A"], ["a\x01"]])], tmp_path / "a.xlsx")
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert [[*page.values] for page in book] == [[("n",), (1,), ("#N/A",)], [("n",), ("a�",)]]
    assert book["rows"]["A3"].data_type == "s"
