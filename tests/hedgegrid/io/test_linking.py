"""Files in a case, joined by time; `inspect` and `init`. Files are made up, or pvlib's."""

import re
import tomllib
from datetime import datetime

import pandas as pd
import pytest
from sites import grid, load, site

import hedgegrid
from hedgegrid.io.case.load import case_from, load_case
from stochastic.base.errors import HedgegridWarning, InputError

TMY3 = "pvlib:723170TYA.CSV"
NEW_YORK = "America/New_York"


@pytest.fixture
def write(tmp_path):
    """A file whose values are a function of each row's start."""

    def write(name, start, rows, value, heading="kW", step="h", stamp="%Y-%m-%d %H:%M", zone=None):
        times = pd.date_range(start, periods=rows, freq=step, tz=zone)
        lines = [
            f"{text},{value(at)}" for text, at in zip(times.strftime(stamp), times, strict=True)
        ]
        (tmp_path / name).write_text("\n".join([f"time,{heading}", *lines]))
        return {"file": name}

    return write


@pytest.fixture
def build(tmp_path):
    def build(steps, demand=1, price=1, tables=None, **horizon):
        document = site(steps, utility=grid(price), homes=load(demand)) | (tables or {})
        document["horizon"] |= horizon
        return case_from(document, tmp_path)

    return build


def demand(case):
    return case.devices["homes"].demand_kw


def test_a_leap_year_has_8784_hours_and_1_march_is_a_friday(write, build):
    ones = write("a.csv", "2024-01-01", 8784, lambda at: 1)
    months = write("b.csv", "2023-12-01", 400, lambda at: at.month, "price", step="D")
    case = build(8784, ones, months)
    assert sum(demand(case)) == 8784
    march = case.devices["utility"].buy_price.index(3)
    assert f"{case.horizon._times()[march].item():%a %d %b %H}" == "Fri 01 Mar 00"


def test_series_join_by_time_across_zones_steps_and_units(write, build):
    meter = write("a.csv", "2024-07-01", 16, lambda at: at.hour, "kWh", step="15min")
    prices = write("b.csv", "2024-07-01", 12, lambda at: at.hour, "$/MWh", stamp="%FT%RZ")
    case = build(2, meter, prices, start="2024-07-01T01:00", timezone=NEW_YORK)
    assert demand(case) == (4, 8)
    assert case.devices["utility"].buy_price == pytest.approx((0.005, 0.006))
    assert build(2, meter | {"timezone": NEW_YORK}, prices).horizon.timezone == NEW_YORK
    with pytest.raises(InputError, match=r"horizon\.timezone.*buy_price is in UTC"):
        build(2, meter, prices)


def test_with_no_start_the_horizon_begins_once_all_files_have(write, build):
    early = write("a.csv", "2024-07-01", 9, lambda at: at.hour)
    late = write("b.csv", "2024-07-01 03:00", 9, lambda at: at.hour, "price")
    case = build(2, early, late)
    assert (case.horizon.start, demand(case)) == ("2024-07-01T03:00:00", (3, 4))
    assert demand(build(2, early, late | {"start": datetime(2024, 7, 1, 5)})) == (5, 6)
    with pytest.raises(InputError, match=r"a\.csv runs from .* to 2024-07-01 09:00, but"):
        build(7, early, late)


def test_files_of_different_years_are_not_joined_by_position(write, build):
    meter = write("a.csv", "2024-07-02", 2, lambda at: 1)
    prices = write("b.csv", "2017-07-01", 48, lambda at: at.day, "price")
    with pytest.raises(InputError, match=r'no time in common.*year = "any"'):
        build(2, meter, prices)
    for keys, day in (({"year": "any"}, 2), ({"start": "2017-07-01"}, 1)):
        case = build(2, meter, prices | keys)
        assert case.devices["utility"].buy_price == (day, day)
        assert case.horizon.start == "2024-07-02T00:00:00"


def test_a_bare_year_joins_by_date_in_standard_time(build, tmp_path):
    (tmp_path / "a.dat").write_text("\n".join(map(str, range(8760))))
    year, first_of_march = {"file": "a.dat"}, 24 * (31 + 28)
    assert demand(build(8760, year)) == tuple(range(8760))
    assert demand(build(1, year, start="2024-03-01")) == (first_of_march,)
    assert demand(build(1, year, start="2023-07-01", timezone=NEW_YORK)) == (24 * 181 - 1,)
    assert demand(build(2, year, start="2023-12-31T23:00")) == (8759, 0)
    with pytest.raises(InputError, match=r"no 29 February.*fill"):
        build(8784, year)
    with pytest.warns(HedgegridWarning, match="filled"):
        filled = build(1, year | {"fill": "day_before"}, start="2024-02-29")
    assert demand(filled) == (first_of_march - 24,)


def test_rows_with_no_stamps_are_the_horizons_steps(build, tmp_path):
    (tmp_path / "a.csv").write_text("kWh\n1\n-2\n")
    series = {"file": "a.csv", "at_least": 0}
    assert demand(build(2, series, step_minutes=15)) == (4, 0)
    assert demand(build(4, series | {"row_minutes": 60}, step_minutes=30)) == (1, 1, 0, 0)
    with pytest.raises(InputError, match="demand_kw"):
        build(1, series)


def test_a_price_is_no_load(write, build):
    with pytest.raises(InputError, match=r"demand_kw.*per MWh, which cannot become kW"):
        build(2, write("a.csv", "2024-01-01", 2, lambda at: 1, "EUR/MWh"))


def test_files_in_seasons_and_in_the_programme(write, build):
    days = write("a.csv", "2024-01-01", 48, lambda at: at.day)
    events = write("b.csv", "2024-01-01", 2, lambda at: at.hour, "event")
    season = {"days": 365, "devices": {"homes": {"demand_kw": days | {"start": "2024-01-02"}}}}
    case = build(2, tables={"seasons": {"all": season}, "demand_response": {"events": events}})
    assert case.seasons["all"].devices["homes"]["demand_kw"] == (2, 2)
    assert case.demand_response.events == (0, 1)
    season["devices"]["homes"]["demand_kw"] = days
    with pytest.raises(InputError, match="Set its start"):
        build(2, tables={"seasons": {"all": season}})


def test_both_half_past_ones_survive_the_archive(write, build, tmp_path):
    meter = write(
        "a.csv", "2024-11-03 00:30", 6, lambda at: 1 + at.fold, "kW", "30min", zone=NEW_YORK
    )
    case = build(3, meter, step_minutes=30, start="2024-11-03T01:30-04:00", timezone=NEW_YORK)
    hedgegrid.save_archive(hedgegrid.dispatch(case, method="expected", paths=0), tmp_path / "a.h5")
    loaded = hedgegrid.load_archive(tmp_path / "a.h5").case
    assert [str(at)[11:16] for at in loaded.horizon._times()] == ["01:30", "01:00", "01:30"]
    assert demand(loaded) == (1, 2, 2)


def test_what_inspect_prints_goes_into_a_case(write, build, command, tmp_path):
    write("a.csv", "2024-11-03", 100, lambda at: 0.25, '"""Use"" (kWh)"', "15min", zone=NEW_YORK)
    found = command("inspect", tmp_path / "a.csv", "--timezone", NEW_YORK, "--json").json
    assert [found[key] for key in ("rows", "step_minutes", "missing", "mean")] == [100, 15, 0, 0.25]
    assert demand(build(25, tomllib.loads(found["toml"])["demand_kw"])) == (1,) * 25
    assert "25 kWh" in command("inspect", tmp_path / "a.csv", "--timezone", NEW_YORK).out


def test_inspect_reports_gaps(write, command, tmp_path):
    write("a.csv", "2024-01-01", 3, lambda at: [400, 9999, 600][at.hour], "irradiance")
    run = command("inspect", tmp_path / "a.csv", "--json")
    assert (run.json["missing"], run.json["mean"]) == (1, 500)
    assert "9999" in run.err
    assert "needs fill" in run.json["notes"][-2]


@pytest.mark.parametrize(
    ("value", "step", "advice"),
    [
        (lambda at: 3, "h", "It names no unit, so a load is taken as kW"),
        (lambda at: 1 / 4, "15min", "set scale to the kWh of the whole year times 4."),
    ],
)
def test_inspect_says_what_becomes_of_values_with_no_unit(
    write, command, tmp_path, value, step, advice
):
    write("a.csv", "2024-01-01", 4, value, "site", step)
    assert advice in command("inspect", tmp_path / "a.csv").out
    assert advice not in command("inspect", tmp_path / "a.csv", "--unit", "kW").out


@pytest.mark.parametrize(("year", "weekend_kw"), [(2023, 8), (2015, 8), (2023, 10)])
def test_inspect_finds_the_weekends_of_a_year_with_no_dates(command, tmp_path, year, weekend_kw):
    hours = pd.date_range(f"{year}-01-01", periods=8760, freq="h")
    values = (weekend_kw if day >= 5 else 10 for day in hours.day_of_week)
    (tmp_path / "a.txt").write_text("\n".join(map(str, values)))
    told = command("inspect", tmp_path / "a.txt").out
    assert (f"weekends of {year}" in told) == ("weekends" in told) == (weekend_kw < 10)


@pytest.fixture
def start(command, tmp_path):
    def start(*options):
        files = "--load", tmp_path / "a.csv", "--weather", TMY3
        return command("init", tmp_path / "site", *files, "--price", 0.2, *options)

    return start


@pytest.mark.parametrize(
    ("first", "days", "horizon"),
    [
        ("2022-12-01", 400, ("2023-01-01T00:00:00", 8760)),
        ("2022-09-01", 365, ("2023-01-01T00:00:00", 8760)),
        ("2023-03-01 12:00", 10, ("2023-03-02T00:00:00", 7 * 24)),
    ],
)
@pytest.mark.filterwarnings("ignore::hedgegrid.HedgegridWarning")
def test_init_from_a_meter_of_any_period(write, start, tmp_path, first, days, horizon):
    write("a.csv", first, 2 * days, lambda at: at.month, step="12h")
    assert start("--stamps", "start").status == 0
    case = load_case(tmp_path / "site" / "case.toml")
    assert (case.horizon.start, case.horizon.steps) == horizon
    assert list(case.devices["demand"].demand_kw) == [
        at.month for at in case.horizon._times().tolist()
    ]
    assert "exists already" in start().err


def test_init_leaves_nothing_behind_when_a_file_is_wrong(write, start, tmp_path):
    write("a.csv", "2023-01-01", 48, lambda at: "" if at.hour == 3 else 1)
    status, _, err = start()
    assert (status, "fill" in err, (tmp_path / "site").exists()) == (2, True, False)
    assert start("--fill", "linear").status == 0


def test_what_init_leaves_commented_loads_once_it_is_uncommented(write, start, tmp_path):
    write("a.csv", "2023-01-01", 24 * 8, lambda at: 100)
    assert "less than a year, so a design repeats its first 7 whole days" in start().err
    path = tmp_path / "site" / "case.toml"
    path.write_text(re.sub(r"(?m)^# (?=\[[\w.]+\]|\w+ = )", "", path.read_text()))
    case = load_case(path)
    sizes = case.design.sizes
    largest = {name: (own.min, own.max) for name in sizes for own in sizes[name].values()}
    assert largest == {"solar": (0, 400), "battery": (0, 400), "chp": (0, 100)}
    assert (case.design.require.min_renewable_share, case.design.year) == (0.3, "hourly")
    assert case.devices["chp"].fuel == case.devices["boiler"].input == case.devices["gas"].carrier
    assert case.weather.months == tuple(range(1, 13))


def test_init_lays_another_years_weather_on_the_load_by_date(write, command, tmp_path):
    write("a.csv", "2023-01-01", 730, lambda at: 1, step="12h")
    write("sun.csv", "2021-01-01", 8760, lambda at: (300 + at.day) * (9 <= at.hour < 15), "GHI")
    files = "--load", tmp_path / "a.csv", "--weather", tmp_path / "sun.csv", "--stamps", "start"
    place = "--latitude-deg", 0, "--longitude-deg", 0, "--timezone", "UTC"
    status, _, err = command("init", tmp_path / "site", *files, *place, "--price", 0.2)
    assert (status, "laid on that year by date" in err) == (0, True)
    case = load_case(tmp_path / "site" / "case.toml")
    assert case.design.year is None
    assert case.weather.ghi_w_per_m2[24 * 40 + 12] == pytest.approx(310)  # on 10 February
