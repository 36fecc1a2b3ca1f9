"""Every command reads a file alike. All files here are made up."""

import json
import tomllib

import numpy as np
import pandas as pd
import pvlib
import pytest
from meter_files import nem12

import hedgegrid as hg
from hedgegrid.cli import main

EVENING = [[int(16 <= hour < 21) for hour in range(24)]] * 12
TARIFF = {
    "energyratestructure": [[{"rate": 0.1}], [{"rate": 0.5}]],
    "energyweekdayschedule": EVENING,
    "energyweekendschedule": EVENING,
}
CASE = """[horizon]
steps = 24
[devices.homes]
type = "load"
demand_kw = { file = "a.csv" }
[devices.utility]
type = "grid"
buy_price = 1
"""


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tariff.json").write_text(json.dumps(TARIFF))
    (tmp_path / "case.toml").write_text(CASE)

    def run(*words):
        """The answer, and the warnings or the error."""
        main([*words, "--json"])
        out, err = capsys.readouterr()
        return json.loads(out or "{}"), " ".join(err.split())

    return run


def write(columns, first="2023-06-14", above="", zone=None):
    table = pd.DataFrame(columns)
    table.index = pd.date_range(first, periods=len(table), freq="h", tz=zone, name="time")
    with open("a.csv", "w", encoding="utf-8") as file:  # noqa: PTH123
        file.write(above + table.to_csv(lineterminator="\n"))


def clear_ghi(latitude_deg, first, days, minutes=30):
    """On the meridian of Greenwich, so many minutes after each hour's stamp in UTC."""
    times = pd.date_range(first, periods=24 * days, freq="h", tz="UTC") + pd.Timedelta(
        minutes=minutes
    )
    zenith = pvlib.solarposition.get_solarposition(times, latitude_deg, 0)["apparent_zenith"]
    return pvlib.clearsky.haurwitz(zenith)["ghi"].to_numpy().round()


def test_bill_asks_for_the_zone_of_a_load_in_utc(run):
    write({"kW": [0] * 23 + [10]}, zone="UTC")  # 16:00 in California
    assert "timezone" in run("bill", "tariff.json", "a.csv")[1]
    assert run("bill", "tariff.json", "a.csv", "--timezone", "US/Pacific")[0]["total"] == 5
    assert run("bill", "tariff.json", "a.csv", "--timezone", "UTC")[0]["total"] == 1


def test_bill_says_when_it_goes_by_market_time(run, tmp_path):
    (tmp_path / "a.csv").write_text(nem12(("A", "E1", "kWh", 30, {"20240101": "A"})))
    bill, warnings = run("bill", "tariff.json", "a.csv")
    assert bill["total"] == pytest.approx(19 * 0.1 + 5 * 0.5)
    assert "market time" in warnings


@pytest.mark.parametrize(
    "words",
    [
        ("inspect", "a.csv"),
        ("bill", "tariff.json", "a.csv"),
        ("fit", "a.csv"),
        ("check", "case.toml"),
    ],
)
@pytest.mark.parametrize(
    ("heading", "message"), [("Load (W)", "unusually small"), ("Load (kVA)", "does not convert")]
)
def test_all_commands_say_the_same_of_a_unit(run, words, heading, message):
    write({heading: [2, 3, 5] * 24})
    assert message in run(*words)[1]


def test_repeated_flags_and_the_table_that_inspect_writes(run):
    write({"Rate": ["Day", "Night"] * 2, "T1 kWh": [5, 6, 7, 8], "T2 kWh": [0, 2, 4, 6]})
    flags = (
        "--where",
        "Rate=Day",
        "--where",
        "Rate=Night",
        "--column",
        "T1 kWh",
        "--column",
        "T2 kWh",
    )
    found, _ = run("inspect", "a.csv", *flags, "--cumulative")
    assert (found["rows"], found["mean"]) == (3, 3)
    assert hg.read_series(**tomllib.loads(found["toml"])["demand_kw"]).tolist() == [3] * 3


def test_init_takes_the_year_of_the_weekends(run, tmp_path):
    is_weekday = pd.date_range("2023-01-01", periods=8760, freq="h").day_of_week < 5
    np.savetxt("a.csv", 10 + 10 * is_weekday, fmt="%d")
    case = hg.start_case("site", load="a.csv", weather="pvlib:723170TYA.CSV", price=0.1)
    assert tomllib.loads(case.read_text())["horizon"]["start"] == "2023-01-01"
    assert "weekends are those of 2023" in run("bill", "tariff.json", "a.csv")[1]


SITE = "latitude,longitude,utc_offset_seconds\n45.0,0.0,0\n\n"


@pytest.mark.parametrize("command", ["inspect", "fit"])
@pytest.mark.parametrize(
    ("minutes", "factor", "message"),
    [(-30, 1, 'stamps = "end"'), (0, 1, 'stamps = "middle"'), (30, 0.36, "J/cm2")],
)
def test_the_light_shows_a_wrong_clock_or_unit(run, command, minutes, factor, message):
    write({"ghi": factor * clear_ghi(45, "2023-06-14", 21, minutes), "air": 9}, above=SITE)
    assert message in run(command, "a.csv")[1]


def test_a_line_above_the_header_gives_the_site(run):
    write({"ghi": clear_ghi(45, "2023-06-14", 21), "air": 9}, above=SITE)
    found, warnings = run("inspect", "a.csv")
    assert abs(found["noon_offset_minutes"]) < 2
    assert not warnings


@pytest.mark.parametrize(("longitude_deg", "zone", "ahead"), [(0, 1, 0), (120, 8, 0), (120, 8, 8)])
def test_an_epw_from_pvgis(run, tmp_path, longitude_deg, zone, ahead):
    """Its hours are in UTC, or `ahead` of it. Hour 1 is centred on 00:10."""
    ghi = clear_ghi(45, "2023-06-14", 2, 10 + 4 * longitude_deg - 60 * ahead)
    lines = [f"LOCATION,-,-,-,-,-,45,{longitude_deg},{zone},0", *["COMMENTS 1,made up"] * 5]
    lines += ["COMMENTS 2,Irradiance Time Offset (h):-0.8333", "DATA PERIODS,1,1,Data,,1/1,12/31"]
    lines += [f"2023,6,{14 + n // 24},{n % 24 + 1}{',0' * 9},{own}" for n, own in enumerate(ghi)]
    (tmp_path / "a.epw").write_text("\n".join(lines))
    assert abs(run("inspect", "a.epw")[0]["noon_offset_minutes"]) < 2


def test_a_month_of_polar_night(run, tmp_path):
    write({"ghi": clear_ghi(78, "2023-09-01", 122)}, "2023-09-01", SITE.replace("45", "78"))
    sun = '[devices.roof]\ntype = "pv"\ncapacity_kw = 9\n[weather]\nfile = "a.csv"\nmonths = [12]'
    (tmp_path / "case.toml").write_text(CASE.replace('{ file = "a.csv" }', "1") + sun)
    plan, warnings = run("dispatch", "case.toml", "--method", "expected", "--paths", "0")
    assert plan["expected_cost"] == pytest.approx(24)
    assert "hardly rises in month 12" in warnings
