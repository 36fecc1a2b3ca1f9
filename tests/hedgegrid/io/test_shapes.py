"""What a file says of its units and clock, and the shapes of exports. All files are made up."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from hedgegrid.io.series import read_series
from stochastic.base.errors import HedgegridWarning, InputError

pytestmark = pytest.mark.filterwarnings("error::hedgegrid.HedgegridWarning")


@pytest.fixture
def read(tmp_path):
    def read(text, **keys):
        (path := tmp_path / "export.csv").write_text(text, encoding="utf-8")
        return read_series(path, **keys)

    return read


def quarters(header, *cells, first="2024-06-14"):
    times = pd.date_range(first, periods=len(cells), freq="15min")
    return "\n".join([header, *(f"{at},{own}" for at, own in zip(times, cells, strict=True)), ""])


@pytest.mark.parametrize(
    ("heading", "expected"),
    [
        *(
            (f"Price ({cent}/kWh)", 0.36)
            for cent in ("c€", "cEUR", "snt", "Rp.", "€ct", "öre", "GBp")
        ),
        ("CT price ($/MWh)", 0.036),
        ("Import T1 kWh", 144),
        ("Meter 2 kWh", 144),
        ("L1 max W", 0.036),
        ("wind (km/h)", 10),
        ("wind (kn)", 18.52),
        ("wind_mph", 16.09344),
        ("wind (0.1 m/s)", 3.6),
        ("global (J/cm²)", 400),
        ("global (kWh/m2/day)", 1500),
        ("Temperature (K)", -237.15),
        ("Load (x1000 kW)", 36_000),
        *((f"Load ({name})", 36) for name in ("Building A", "N/A", "DE/LU", "measured", "net")),
        ("PV 100 kW", 36),
        ("Humidity (%)", 36),
    ],
)
def test_the_unit_in_a_heading(read, heading, expected):
    assert read(quarters(f"time,{heading}", 36, 36)).iloc[0] == pytest.approx(expected)


@pytest.mark.parametrize("unit", ["kVA", "m³", "EUR/MW", "kEUR/MWh", "kWh/year", "Bft", "rods/day"])
def test_a_unit_that_is_not_understood_must_be_stated(read, unit):
    text = quarters(f"time,Site ({unit})", 2, 2)
    with pytest.raises(InputError, match=r"does not convert. Set unit"):
        read(text)
    assert read(text, unit="kWh").iloc[0] == 8
    assert read(text, scale=10).iloc[0] == 20


def test_a_scale_that_did_the_conversion_is_not_applied_twice(read):
    with pytest.warns(HedgegridWarning, match="applied only once"):
        assert read(quarters("time,wind (km/h)", 36, 36), scale=0.278).iloc[0] == pytest.approx(
            10.008
        )


@pytest.mark.parametrize(
    ("above", "expected"),
    [
        ("Meter,Content,Unité\n007,Mean power,W", 0.5),
        ("Interval UOM,Minutes\nUOM,Wh", 2),
        ("# Unit: MW", 500_000),
        ("# Units: time in local time, site in W, other in MW", 0.5),
        ("site = mean draw (in 0.1 kW)", 50),
        ("Made-up prices in EUR/MWh,", 0.5),
        ("Roof array (10 MW)\nTotal (kWh): 12\nPeak (W),7", 500),
    ],
)
def test_the_unit_above_the_header(read, above, expected):
    assert read(quarters(f"{above}\ntime,site", 500, 500)).iloc[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("heading", "value", "message"),
    [
        ("Price (EUR/kWh)", 90, "large"),
        ("Price (EUR)", 90, "large"),
        ("Price (EUR/MWh)", 0.09, "small"),
        ("GHI (kW/m2)", 800, "large"),
        ("Load (W)", 3, "small"),
        ("Air (°C)", 290, "large"),
        ("Load (A)", 16, "no unit is found"),
    ],
)
def test_a_doubtful_size_or_unit_gets_a_warning(read, heading, value, message):
    with pytest.warns(HedgegridWarning, match=message):
        read(quarters(f"time,{heading}", *[value] * 24))


def test_dear_currencies_and_scarce_hours_get_none(read):
    read(quarters("time,Price (JPY/kWh)", *[30] * 24))
    read(quarters("time,Price ($/MWh)", *[80] * 23, 17_500))


@pytest.mark.parametrize(
    ("above", "utc"),
    [
        ("# Units: time in UTC, kW in kW", "00:00"),
        ("# time in America/Chicago", "05:00"),
        ("All times are GMT+1", "23:00"),
        ("utc_offset_seconds,timezone,name\n3600,Europe/Berlin,x", "23:00"),
        ("Source,Time Zone,Elevation\n,h,m\nmade up,-7.0,1500", "07:00"),
        ("Timezone,Asia/Kolkata", "18:30"),
    ],
)
def test_the_zone_above_the_header(read, above, utc):
    first = read(quarters(f"{above}\ntime,kW", 1, 2, 3)).index[0]
    assert f"{first.tz_convert('UTC'):%H:%M}" == utc


def test_stamps_beside_a_local_time_are_utc_but_a_date_of_export_says_nothing(read):
    text = quarters("time,local_time,kW", "2024-06-13 19:00,1", "2024-06-13 19:15,2")
    assert read(text, timezone="America/Chicago").index[0].hour == 19
    assert read(quarters("Time: 2024-07-01 08:00 UTC\ntime,kW", 1, 2)).index.tz is None


@pytest.mark.parametrize(
    ("hour", "zone"),
    [
        ("2024-10-27 02", "Europe/Paris"),
        ("2024-10-27 01", "Europe/London"),
        ("2024-11-03 01", "York"),
    ],
)
def test_the_zone_that_is_offered_repeats_that_hour(read, hour, zone):
    with pytest.raises(InputError, match=zone):
        read("time,kW\n" + "".join(f"{hour}:{minute:02},1\n" for minute in (0, 15, 30, 45, 0)))


def test_a_legend_and_a_header_in_comments(read):
    text = "# HH = hour (UT)\n# Q = radiation (in J/cm2)\n# STN,YYYYMMDD, HH,  Q\n#\n"
    light = read(text + " 9,20240614, 23, 36\n 9,20240614, 24, 72\n", column="Q")
    assert light.tolist() == pytest.approx([100, 200])
    assert str(light.index[0]) == "2024-06-14 22:00:00+00:00"


def test_stamps_in_solar_time(read):
    text = "MESS_DATUM;Q\n" + "".join(f"20240614{h:02}:{10 + h // 20};{h % 2}\n" for h in range(24))
    with pytest.warns(HedgegridWarning, match="by up to 1 minutes"):
        assert f"{read(text).index[-1]:%H:%M}" == "23:10"


TALL = "sep=,\nMade up\n\n,SN: 1,SN: 1,SN: 2\n,1,1,2\n,Yield,Power,Power\n,Counter,Mean,Mean\n"


@pytest.mark.parametrize(
    ("header", "column", "expected"),
    [
        (TALL + "time,[Wh],[W],[kW]", "Power", [0.2, 300]),
        (TALL + "time,[Wh],[W],[kW]", None, [0.4, 0.2, 300]),
        (",East,,West\ntime,Wh,kW,kW", None, [0.4, 200, 300]),
        (",East,East,West\ntime,Yield (Wh),Power (W),Other", "East", [0.4, 0.2]),
        ("time,Use (kWh),Use (kWh),Use (kWh)", "Use (kWh)", [400, 800, 1200]),
    ],
)
def test_each_column_that_a_message_offers_can_be_read(read, header, column, expected):
    text = quarters(header, *["100,200,300"] * 3)
    with pytest.raises(InputError) as refusal:
        read(text, column=column)
    offered = re.findall("'(.*?)'", str(refusal.value).partition("one of")[2])
    assert [read(text, column=name).iloc[0] for name in offered] == pytest.approx(expected)


def test_columns_of_one_name_have_their_own_units_and_steps(read):
    cells = ["2,kWh,500,Wh", *["-,-,500,Wh"] * 3] * 12
    text = quarters("time,Usage,Units,Usage,Units", *cells)
    assert read(text, column="Usage #1").tolist() == [2] * 12
    assert read(text, column="Usage #2").tolist() == [2] * 48


def test_blocks_under_repeated_headers(read):
    text = "".join(
        quarters(f"\nData from {first}\nEnergy {way} time,{way} (kWh)", kwh, kwh, first=first)
        for first in ("2024-06-14 00:00", "2024-06-14 00:30")
        for way, kwh in (("delivered", 1), ("received", 0.25))
    )
    with pytest.raises(InputError, match=r"one of 'delivered \(kWh\)', 'received \(kWh\)'"):
        read(text)
    assert read(text, column="received (kWh)").tolist() == [1] * 4
    assert read(text, column="delivered (kWh) - received (kWh)").tolist() == [3] * 4


@pytest.mark.parametrize(
    ("day", "headings", "fourth"),
    [
        ("16/06/2024", range(1, 25), "03:00+0200"),
        ("31/03/2024", range(1, 24), "04:00+0200"),
        ("27/10/2024", range(1, 26), "02:00+0100"),
        ("16/06/2024", [f"H{n // 4 + 1}Q{n % 4 + 1}" for n in range(96)], "00:45+0200"),
    ],
)
def test_hours_across_the_page(read, day, headings, fourth):
    text = f"Market;Issued 01/01/2024 - 13:10;{day}\n\n;{';'.join(map(str, headings))};\n"
    text += f"North (EUR/MWh){'; 40,5' * len(headings)};\nVolume (MWh){';7' * len(headings)};\n"
    prices = read(text, column="North (EUR/MWh)", timezone="Europe/Madrid")
    assert prices.tolist() == pytest.approx([0.0405] * len(headings))
    assert f"{prices.index[3]:%d/%m/%Y %H:%M%z}" == f"{day} {fourth}"


def test_year_month_day_and_hour_with_no_header(read):
    text = "PRICES;\n" + "".join(f"2024;06;14;{h};1.5;{h}.5;\n" for h in range(1, 25)) + "*"
    assert read(text, column="#6")["2024-06-14 00:00"] == 1.5


@pytest.mark.parametrize("space", "\xa0\u2009\u202f\u3000")
def test_any_space_is_a_space(read, space):
    text = "Date,Hours,Load kW\n14-06-2024,00 - 01,1 250\n14-06-2024,01 - 02, 7"
    assert read(text.replace(" ", space), column="Load kW").tolist() == [1250, 7]


def test_sums(read):
    text = quarters("time,In - A (kWh),In - B (Wh),Out (kWh),Peak (kW)", *["1,500,0.25,9"] * 2)
    assert read(text, column="In - A (kWh) + In - B (Wh) - Out (kWh)").tolist() == [5, 5]
    with pytest.raises(InputError, match="in kWh and kW, which cannot be added"):
        read(text, column="Out (kWh) + Peak (kW)")


def test_where_keeps_each_of_its_values(read):
    text = quarters("time,Register,kW", "Night,1", "Day,2") + "2024-06-14 00:15,Export,9"
    assert read(text, where={"Register": ["Day", "Night"]}).tolist() == [1, 2]
    with pytest.raises(InputError, match="Did you mean 'Night'"):
        read(text, where={"Register": ["Day", "Nigth"]})


@settings(
    derandomize=True,
    max_examples=25,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(st.lists(st.integers(0, 900), min_size=1, max_size=60), st.integers(0, 10**8))
def test_a_register_gives_back_what_it_counted(read, wh, first):
    kw = read(quarters("time,Wh", *np.cumsum([first, *wh])), cumulative=True, missing=[])
    assert kw.tolist() == pytest.approx([own / 250 for own in wh])
    assert kw.index[0] == pd.Timestamp("2024-06-14")


def test_a_register_with_faults(read):
    with pytest.warns(HedgegridWarning, match="no sound reading at 2 times"):
        kw = read(quarters("time,kWh", 50, "", 52, 0, 56), cumulative=True)
    assert kw.tolist() == [4, 4, 8, 8]
    assert read(quarters("time,kWh", 5, 6, 0, 0, 1), cumulative=True).tolist() == [4, 0, 0, 4]
    with pytest.raises(InputError, match=r"00:15 .the register falls"):
        read(quarters("time,kWh", 50, 51, 2, 3), cumulative=True)
    with pytest.raises(InputError, match="no register of energy"):
        read(quarters("time,kW", 1, 2), cumulative=True)
    with pytest.warns(HedgegridWarning, match="set cumulative"):
        read(quarters("time,kWh", *(5000 + n // 3 for n in range(24))))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("<html><body><table><tr><td>1</td></tr></table>", "a web page .HTML.*save it as"),
        ('<?xml version="1.0"?>\n<Workbook><Table>1</Table>', "a spreadsheet in XML"),
        ('<?xml version="1.0"?>\n<prices>1</prices>', "XML with no Green Button readings"),
        ('{"energy": {"values": [1]}}', "JSON, not a table. Download it as CSV"),
        ('{"energyratestructure": []}', "a tariff in JSON"),
        ("100,NEM13,202401010000,A,B\n900", "NEM13"),
    ],
)
def test_what_is_not_read_is_named(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
