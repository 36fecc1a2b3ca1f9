"""Series by time: stamps, zones, units, gaps and containers. All files here are made up."""

import gzip
import io
import subprocess
import sys
import zipfile
from contextlib import nullcontext
from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from hedgegrid.io.series import read_series
from stochastic.base.errors import HedgegridWarning, InputError

NEW_YORK = "America/New_York"

pytestmark = pytest.mark.filterwarnings("error::hedgegrid.HedgegridWarning")


@pytest.fixture
def read(tmp_path):
    def read(text, **keys):
        path = tmp_path / "meter.csv"
        path.write_bytes(text.encode() if isinstance(text, str) else text)
        return read_series(path, **keys)

    return read


def table(header, *rows):
    return "\n".join([header, *rows])


def shown(series):
    return {f"{start:%Y-%m-%d %H:%M}": value for start, value in series.items()}


def clock_times(day, hours, minutes=60):
    """What a clock in New York shows, from a midnight on."""
    first = datetime.fromisoformat(day).replace(tzinfo=ZoneInfo(NEW_YORK)).astimezone(UTC)
    instants = (first + timedelta(minutes=m) for m in range(0, 60 * hours, minutes))
    return [instant.astimezone(ZoneInfo(NEW_YORK)) for instant in instants]


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("time", "2024-03-15T13:00:00", "2024-03-15T14:00:00"),
        ("time", "2024-03-15 13:00:00.000+01:00", "2024-03-15 14:00:00.000+01:00"),
        ("time", "2024-03-15 13:00-05:00", "2024-03-15 14:00-05:00"),
        ("time", "3/15/24 1:00 PM", "3/15/24 2:00 p.m."),
        ("time", "15/03/2024 - 13:00", "15/03/2024 - 14:00"),
        ("time", "15.3.2024 13.00", "15.3.2024 14.00"),
        ("time", '"Friday, March 15th, 2024 1 PM"', '"Friday, March 15th, 2024 2 PM"'),
        ("time", "15. März 2024 13:00 Uhr", "15. März 2024 14:00 Uhr"),
        ("time", "15-Mar-24 13:00", "15-Mar-24 14:00"),
        ("time", "Fri Mar 15 13:00:00 2024", "Fri Mar 15 14:00:00 2024"),
        ("time", "13:00 15/03/2024", "14:00 15/03/2024"),
        ("time", "2024年3月15日 13:00", "2024年3月15日 14:00"),
        ("time", "20240315:1300", "20240315:1400"),
        ("time", "202403151300", "202403151400"),
        ("time", "20240315T130000Z", "20240315T140000Z"),
        ("time", "1710507600", "1710511200"),
        ("time", "1710507600000", "1710511200000"),
        ("time", "45366.5416667", "45366.5833333"),
        ("time", "2024-03-15 13:00:02", "2024-03-15 13:59:58"),
        ("time", "2024-03-15 13:59:59", "2024-03-15 14:59:59"),
        ("time", "15.03.2024 13:00 - 15.03.2024 14:00", "15.03.2024 14:00 - 15.03.2024 15:00"),
        ("Interval End", "2024-03-15 14:00", "2024-03-15 15:00"),
        ("end,start", "2024-03-15 14:00,2024-03-15 13:00", "2024-03-15 15:00,2024-03-15 14:00"),
        ("date,time", "2024-03-15,13:00", "2024-03-15,14:00"),
        ("date,time", "2024-03-15 00:00:00,13:00", "2024-03-15 00:00:00,14:00"),
        ("date,time", "2024-03-15,13:00-14:00", "2024-03-15,14:00-15:00"),
        ("date,time,half", "2024-03-15,1:00,PM", "2024-03-15,2:00,PM"),
        ("date,hour", "20240315,13", "20240315,14"),
        ("date,hours", "2024-03-15,13 - 14", "2024-03-15,14 - 15"),
        ("Date,Hour Ending", "2024-03-15,14", "2024-03-15,15"),
        ("Year,Month,Day,Hour,Minute", "2024,3,15,13,0", "2024,3,15,14,0"),
        ("saved,time", "2025-01-20,2024-03-15 13:00", "2025-01-20,2024-03-15 14:00"),
    ],
)
def test_any_usual_spelling(read, header, first, second):
    series = read(table(f"{header},kW", f"{first},5", f"{second},7"))
    assert shown(series) == {"2024-03-15 13:00": 5, "2024-03-15 14:00": 7}


@pytest.mark.parametrize("last", ["01/31 24:00:00", "01/31 00:00"])
def test_a_day_that_ends_at_24_is_stamped_at_the_end(read, last):
    series = read(table("time,kW", "01/31 22:00,1", "01/31 23:00,2", f"{last},3"), year=2021)
    assert shown(series) == {f"2021-01-31 {20 + n}:00": n for n in (1, 2, 3)}


def test_numbered_periods(read):
    rows = [f"15/01/2024,{period},{period}" for period in range(1, 49)]
    series = read(table("Date,Settlement Period,kWh", *rows))
    assert (series.index[0], series.tolist()) == (datetime(2024, 1, 15), list(range(2, 98, 2)))
    with pytest.raises(InputError, match="period 1"):
        read(table("Date,Settlement Period,kWh", *rows[:30]))


def test_a_file_from_one_step_after_midnight_is_doubted_aloud(read):
    text = table("time,kW", "2024-01-01 12:00,1", "2024-01-02 00:00,2")
    with pytest.warns(HedgegridWarning, match='stamps = "end"'):
        assert read(text).index[0] == datetime(2024, 1, 1)
    assert read(text, stamps="start").index[0] == datetime(2024, 1, 1, 12)


def test_the_third_of_april_or_the_fourth_of_march(read):
    text = table("time,kW", "03/04/2024 0:00,1", "03/04/2024 1:00,2")
    with pytest.raises(InputError, match=r"line 2.*date_order.*3 April 2024.*4 March 2024"):
        read(text)
    assert read(text, date_order="dmy").index[0] == datetime(2024, 4, 3)
    assert read(text, date_order="mdy").index[0] == datetime(2024, 3, 4)
    assert read(text.replace("time", "time (DD/MM/YYYY)")).index[0] == datetime(2024, 4, 3)
    with pytest.warns(HedgegridWarning, match="read as 4 March 2024, since the days"):
        assert len(read(table("time,kW", "03/04/2024 23:00,1", "03/05/2024 0:00,2"))) == 2


@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize("order", [list, reversed, lambda rows: sorted(rows, key=lambda r: r[:16])])
@pytest.mark.parametrize(("day", "hours"), [("2024-03-10", 23), ("2024-11-03", 25)])
def test_days_of_23_and_25_hours(read, day, hours, order, minutes):
    times = clock_times(day, hours, minutes)
    rows = order([f"{at:%Y-%m-%d %H:%M},1,{i}" for i, at in enumerate(times)])
    text = table("time,kW,count", *rows)
    assert read(text, column="kW", timezone=NEW_YORK, step_minutes=60).sum() == hours
    assert read(text, column="count", timezone=NEW_YORK).tolist() == list(range(len(times)))
    with pytest.raises(InputError, match="timezone"):
        read(text, column="kW")


@pytest.mark.parametrize("day", ["2024-03-10", "2024-11-03"])
@pytest.mark.parametrize(
    ("header", "stamp", "keys"),
    [
        ("time", datetime.isoformat, {}),
        ("time,Time Zone", lambda at: f"{at:%Y-%m-%d %H:%M,%Z}", {}),
        ("time,UTC offset", lambda at: f"{at:%Y-%m-%d %H:%M,%z}", {}),
        ("time (UTC)", lambda at: f"{at.astimezone(UTC):%F %R}", {"timezone": NEW_YORK}),
        ("hour ending", lambda at: f"{at + timedelta(hours=1):%F %R}", {"timezone": NEW_YORK}),
        (
            "end",
            lambda at: f"{(at.astimezone(UTC) + timedelta(hours=1)).astimezone(at.tzinfo):%F %R}",
            {"timezone": NEW_YORK},
        ),
    ],
)
def test_other_ways_through_a_change_of_the_clocks(read, day, header, stamp, keys):
    times = clock_times(day, 5)
    series = read(table(f"{header},kW", *(f"{stamp(t)},{i}" for i, t in enumerate(times))), **keys)
    assert [start.isoformat() for start in series.index] == [at.isoformat() for at in times]
    assert series.tolist() == [0, 1, 2, 3, 4]


def test_the_lost_hour_may_be_blank_but_holds_no_value(read):
    text = table("time,kW", "2024-03-10 01:00,1", "2024-03-10 02:00,X", "2024-03-10 03:00,3")
    assert read(text.replace("X", ""), timezone=NEW_YORK).tolist() == [1, 3]
    with pytest.raises(InputError, match=r'line 3.*timezone = "UTC-05:00"'):
        read(text.replace("X", "2"), timezone=NEW_YORK)


def test_the_hosts_zone_and_locale_play_no_part(tmp_path, monkeypatch):
    (path := tmp_path / "a.csv").write_text("time,kW\n3 Mar 2024 9:00,1\n3 Mar 2024 10:00,2.5")
    monkeypatch.setenv("TZ", "Pacific/Auckland")
    monkeypatch.setenv("LC_ALL", "de_DE.UTF-8")
    command = [sys.executable, "-m", "hedgegrid", "inspect", path, "--timezone", "UTC+1"]
    printed = subprocess.check_output(command, text=True)
    assert "from 2024-03-03 09:00 to 2024-03-03 11:00" in printed
    assert "mean 1.75" in printed


@pytest.mark.parametrize(
    ("heading", "unit", "expected"),
    [
        ("Load (W)", None, 0.002),
        ("power_w", None, 0.002),
        ("watts", None, 0.002),
        ("Load (K W)", None, 2),
        ("Electricity:Facility [kW](Hourly)", None, 2),
        ("PV 100 kW output (MW)", None, 2000),
        ("USAGE (kWh)", None, 8),
        ("Kilowatt-hours", None, 8),
        ("Wh per interval", None, 0.008),
        ("kWh/h", None, 2),
        ("Heating [J]", None, 8 / 3.6e6),
        ("Gas (therms)", None, 8 * 29.3071),
        ("LBMP ($/MWHr)", None, 0.002),
        ("price_eur_mwh", None, 0.002),
        ("Preis ct/kWh", None, 0.02),
        ("Price (cents per kWh)", None, 0.02),
        ("GHI (W/m²)", None, 2),
        ("Zone J", None, 2),
        ("Wing W", None, 2),
        ("Air (°F)", None, -50 / 3),
        ("Load (kW)", "MWh", 8000),
        ("Load (W)", "none", 2),
        ("x", "per MWh", 0.002),
        ("x", "$/kWh", 2),
        ("x", "W/kWp", 0.002),
    ],
)
def test_units_of_a_quarter_hour(read, heading, unit, expected):
    text = table(f"time,{heading}", "2024-01-01 00:00,2", "2024-01-01 00:15,2")
    assert read(text, unit=unit).tolist() == pytest.approx([expected] * 2, rel=1e-5)


def test_a_unit_in_a_row_or_a_column_of_its_own(read):
    rows = "2024-01-01 00:00,2", "2024-01-01 00:30,2"
    assert read(table("time,load", ",kWh", *rows)).tolist() == [4, 4]
    assert read(table("time,load (kWh)", ",import", *rows)).tolist() == [4, 4]
    assert read(table("when,kWh", "time,import", *rows)).tolist() == [4, 4]
    assert read(table("time,load,UNITS", *(f"{row},kWh" for row in rows))).tolist() == [4, 4]
    with pytest.warns(HedgegridWarning, match='unit = "kWh"'):
        read(table("time,usage", *rows))


def test_a_scale_that_repeats_the_conversion(read):
    rows = "2024-01-01 00:00,2000", "2024-01-01 00:30,2000"
    with pytest.warns(HedgegridWarning, match="only once"):
        assert read(table("time,W", *rows), scale=0.001).tolist() == [2, 2]
    with pytest.raises(InputError, match="Remove scale"):
        read(table("time,kWh", *rows), scale=2)
    assert read(table("time,kWh", *rows), scale=2, unit="kWh").tolist() == [8000, 8000]


def test_resampling_keeps_energy(read):
    text = table("time,kWh", *(f"2024-01-01 0:{20 * i:02},{i + 1}" for i in range(3)))
    assert read(text, step_minutes=60).tolist() == [6]
    assert read(text, step_minutes=30).tolist() == pytest.approx([4, 8])
    assert read(text, step_minutes=10).tolist() == [3, 3, 6, 6, 9, 9]


def test_a_market_that_moves_from_hours_to_quarters(read):
    spans = ["22:00 - 23:00", "23:00 - 23:15", "23:15 - 23:30"]
    text = table("time,kWh", *(f"30.09.2025 {span},4" for span in spans))
    assert read(text).tolist() == [4, 4, 4, 4, 16, 16]


@pytest.mark.parametrize(
    ("fill", "expected"),
    [("linear", [4, 6]), ("previous", [2, 2]), ("zero", [0, 0]), ("day_before", [1, 2])],
)
def test_gaps_are_filled_only_when_asked(read, fill, expected):
    rows = "01 00:00,1", "01 12:00,2", "02 00:00,n/a", "03 00:00,8"
    text = table("time,kW", *(f"2024-01-{row}" for row in rows))
    with pytest.raises(InputError, match=r"2 of 5 .* 2024-01-02 00:00 \(line 4: 'n/a'\).* fill"):
        read(text)
    assert np.isnan(read(text, keep_gaps=True)).sum() == 2
    with pytest.warns(HedgegridWarning, match="2 of 5"):
        assert read(text, fill=fill).tolist() == [1, 2, *expected, 8]


def test_a_long_table_needs_where(read):
    rows = [f"2024-01-01 0{h}:00,{z},{h + n}" for h in (0, 1) for z, n in (("N.Y.C.", 1), ("W", 5))]
    text = table("time,Name,price", *rows)
    assert read(text, where={"name": "n.y.c."}).tolist() == [1, 2]
    with pytest.raises(InputError, match=r"where: Name has N\.Y\.C\., W"):
        read(text)
    with pytest.raises(InputError, match=r"Did you mean 'N\.Y\.C\.'"):
        read(text, where={"Name": "NYC"})


@pytest.mark.parametrize("name", ["{}:00".format, str, lambda hour: f"HE{hour + 1:02}"])
def test_a_row_for_each_day(read, name):
    header = ",".join(["Meter", "Date", *map(name, range(24)), "Total"])
    days = [
        ",".join(["A7", f"2024-01-0{d + 1}", *map(str, range(24 * d, 24 * d + 24)), "9"])
        for d in (0, 1)
    ]
    series = read(table(header, *days, "Total,,1,2,3"))
    assert series.tolist() == list(range(48))
    assert series.index[0] == datetime(2024, 1, 1)


def zipped(files):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


def test_files_in_a_folder_or_a_zip_join_by_time(read, tmp_path):
    early = table("time,kW", "12/01/2024 22:00,1", "12/01/2024 23:00,2")
    late = table("time;kW", "12/01/2024 23:00;2", "13/01/2024 00:00;3,5")
    files = {"b.csv": early.encode(), "a.csv.gz": gzip.compress(late.encode()), "README.txt": b"Hi"}
    (folder := tmp_path / "days").mkdir()
    for name, data in files.items():
        (folder / name).write_bytes(data)
    assert read_series(folder).tolist() == [1, 2, 3.5]
    assert read(zipped({"in.zip": zipped(files), "__MACOSX/._a.csv": "\0"})).tolist() == [1, 2, 3.5]
    assert read_series(tmp_path / "meter.csv/in.zip/a.csv.gz").tolist() == [2, 3.5]
    with pytest.raises(InputError, match="also the time of"):
        read(zipped({"a.csv": early, "b.csv": late.replace(";2", ";9")}))
    with pytest.raises(InputError, match="cannot be joined"):
        read(zipped({"a.dat": "1\n2", "b.dat": "3\n4"}))


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.active.append(["Notes on this export"])
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(data := io.BytesIO())
    return data.getvalue()


def test_a_workbook(read):
    midnight = datetime(2024, 4, 3)
    rows = [["Title"], [], ["time", "kW"], [midnight, 1.234], [midnight + timedelta(hours=1), 2]]
    apart = [["Day", "Time", "kW"], [midnight, time(0), 5], [midnight, time(1), 6]]
    assert shown(read(workbook(a=rows))) == {"2024-04-03 00:00": 1.234, "2024-04-03 01:00": 2}
    assert read(workbook(a=rows, b=apart), sheet="B").tolist() == [5, 6]
    with pytest.raises(InputError, match="Set sheet to one of 'a', 'b'"):
        read(workbook(a=rows, b=apart))


@pytest.mark.parametrize(
    ("rows", "keys", "message"),
    [
        (["2024-01-01 00:00", "2024-01-01 01:00", "2024-02-30 00:00"], {}, "line 4.*not a date"),
        (["2024-01-01 00:00", "2024-01-01 01:00", "2024-01-01 25:00"], {}, "line 4"),
        (["13/01/2024 0:00", "01/14/2024 0:00"], {}, "line 3.*another order"),
        ([f"2024-01-01 {t}" for t in ("0:00", "1:00", "2:00", "2:20")], {}, "line 5.*equal steps"),
        (["2024-01-01 00:00Z", "2024-01-01 01:00"], {}, "only some stamps"),
        (["2024-01-01", "2024-02-01", "2024-03-01"], {}, "every week"),
        (["Jan 2024", "Feb 2024"], {}, "line 2: 'Jan 2024' is not a date and time"),
        (["2024-W01-1 0h", "2024-W01-1 1h"], {}, 'stamps = "none"'),
        (["2024-01-01 00:00", "2024-01-01 01:00"], {"year": 2023}, "nothing of 2023"),
        (["2024-01-01 00:00", "2024-01-01 01:00"], {"unit": "horses"}, "unit: 'horses'"),
    ],
)
def test_refusals(read, rows, keys, message):
    with pytest.raises(InputError, match=message):
        read(table("time,kW", *(f"{row},1" for row in rows)), **keys)


SPELLINGS = {
    "%Y-%m-%dT%H:%M:%S": None,
    "%Y/%m/%d|%H:%M": None,
    "%d.%m.%Y %H:%M": None,
    "%d %b %Y|%I:%M %p": None,
    "%B %d, %Y %H:%M": None,
    "%m/%d/%y %I:%M:%S %p": "mdy",
    "%d/%m/%Y|%H:%M": "dmy",
    "%Y%m%d %H%M": None,
}


@settings(
    derandomize=True,
    max_examples=80,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    watts=st.lists(st.integers(0, 10**6).map(lambda n: 1200 * n), min_size=3, max_size=30),
    day=st.sampled_from(["2024-02-28", "2024-03-10", "2024-11-03", "2023-12-31", "2024-03-04"]),
    minutes=st.sampled_from([5, 15, 30, 60]),
    spelling=st.sampled_from(list(SPELLINGS)),
    unit=st.sampled_from(["W", "kW", "kWh"]),
    separator=st.sampled_from(",;\t|"),
    marks=st.sampled_from([",.", ".,", " ,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\n\n"]),
    flags=st.sets(st.sampled_from(["title", "footer", "falling", "shouted", "zip", "ends"])),
)
def test_a_known_series_in_a_random_dialect(
    read, watts, day, minutes, spelling, unit, separator, marks, encoding, newline, flags
):
    starts = clock_times(day, 30, minutes)[: len(watts) + 1]
    stamps = starts[1:] if "ends" in flags else starts
    if "falling" in flags and len({at.utcoffset() for at in starts}) > 1:
        flags = flags - {"falling"}  # a few rows around a repeated hour show no direction
    per_watt = {"W": 1, "kW": 1e-3, "kWh": minutes / 60e3}[unit]
    cells = [f"{w * per_watt:,.2f}".translate(str.maketrans(",.", marks)) for w in watts]
    rows = [[*f"{at:{spelling}}".split("|"), cell] for at, cell in zip(stamps, cells, strict=False)]
    names = [*["Date", "Time"][: len(rows[0]) - 1], f"Énergie ({unit})"]
    names = [f" {name.upper()} " for name in names] if "shouted" in flags else names
    rows = (
        [["Account 12"]] * ("title" in flags) + [names] + rows[:: -1 if "falling" in flags else 1]
    )
    rows += [["Exported for you"]] * ("footer" in flags)
    lines = (separator.join(f'"{c}"' if separator in c else c for c in row) for row in rows)
    data = newline.join(lines).encode(encoding)
    with pytest.warns(HedgegridWarning, match="cp1252") if encoding == "cp1252" else nullcontext():
        series = read(
            zipped({"a.csv": data}) if "zip" in flags else data,
            timezone=NEW_YORK,
            date_order=SPELLINGS[spelling],
            stamps="end" if "ends" in flags else "start",
        )
    assert series.tolist() == pytest.approx([w / 1000 for w in watts])
    assert series.index[0] == pd.Timestamp(day, tz=NEW_YORK)
    assert series.attrs == {"unit": "kW", "step_minutes": minutes}
