"""Reading weather. Files are made up, apart from those that pvlib ships."""

import numpy as np
import pandas as pd
import pvlib
import pytest

from hedgegrid.readers.weather import read_weather
from stochastic.errors import HedgegridWarning, InputError
from stochastic.weather import Location

PLACE = Location(latitude_deg=36.1, longitude_deg=-79.95, utc_offset_hours=-5, altitude_m=273)


def tmy3(ghi=(400, 500.5, 1010), date="06/13/1999", first_hour=13):
    return (
        '1,"MADE UP, THE",XX,-5.0,36.1,-79.95,273\n'
        "Date (MM/DD/YYYY),Time (HH:MM),ETR (W/m^2),GHI (W/m^2),GHI source\n"
    ) + "".join(f"{date},{first_hour + i}:00,0,{value},1\n" for i, value in enumerate(ghi))


def epw(ghi=(400, 500.5, 1010), per_hour=1):
    rows = [
        f"1999,6,13,{13 + i // per_hour},0,?{',1' * 7},{v}{',0' * 21}" for i, v in enumerate(ghi)
    ]
    return "\n".join(
        [
            "LOCATION,Made up,XX,USA,TMY3,1,36.1,-79.95,-5.0,273",
            *["COMMENTS,none"] * 6,
            f"DATA PERIODS,1,{per_hour},Data,Sunday,1/1,12/31",
            *rows,
        ]
    )


def nsrdb(ghi=(400, 500.5, 1010), local_zone=-5):
    """In UTC."""
    return (
        "Source,Location ID,Latitude,Longitude,Time Zone,Elevation,Local Time Zone\n"
        f"NSRDB,1,36.1,-79.95,0,273,{local_zone}\n"
        "Year,Month,Day,Hour,Minute,Clearsky GHI,GHI\n"
    ) + "".join(f"1999,6,13,{17 + i},30,0,{value}\n" for i, value in enumerate(ghi))


@pytest.fixture
def read(tmp_path):
    def read(text):
        path = tmp_path / "weather.txt"
        path.write_text(text, encoding="utf-8")
        return read_weather(path)

    return read


def clock(record):
    return [str(middle)[5:16] for middle in record.middles]


@pytest.mark.parametrize("write", [tmy3, epw, nsrdb])
@pytest.mark.parametrize(
    "resave",
    [
        str,
        lambda text: text.translate(str.maketrans(",.", ";,")).replace("1010", "1.010"),
        lambda text: text.replace("1010", '"1,010"'),
        lambda text: "A title\n\n" + text.replace("\n", ",,\n\n") + "\nEnd of file",
    ],
)
def test_each_format_gives_the_hours_from_noon(read, write, resave):
    record = read(resave(write()))
    assert record.location == PLACE
    assert clock(record) == ["06-13T12:30", "06-13T13:30", "06-13T14:30"]
    assert record.ghi_w_per_m2.tolist() == [400, 500.5, 1010]
    assert record.step_minutes == 60


def test_the_last_hour_stays_in_its_day(read):
    record = read(tmy3([0, 0], date="02/28/1996", first_hour=23))
    assert clock(record) == ["02-28T22:30", "02-28T23:30"]


def test_an_epw_of_half_hours(read):
    record = read(epw(per_hour=2))
    assert clock(record) == ["06-13T12:15", "06-13T12:45", "06-13T13:15"]
    assert record.step_minutes == 30


def test_a_half_hour_zone(read):
    assert clock(read(nsrdb(local_zone=-3.5)))[0] == "06-13T14:00"


@pytest.mark.parametrize(("write", "mark"), [(epw, 9999), (tmy3, -9900), (nsrdb, "n/a")])
def test_a_missing_mark_is_named_and_never_summed(read, write, mark):
    with pytest.warns(HedgegridWarning, match=rf"1 of 3 .*\({mark}\)"):
        record = read(write([400, mark, 600]))
    assert np.nansum(record.ghi_w_per_m2) == 1000


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,ghi\n0:00,5", "not an EPW.*latitude_deg"),
        (tmy3([]), "no series"),
        (tmy3([9999, 9999]), "2 of 2 GHI values"),
        (tmy3().replace("14:00", "13:00"), "lines 3 and 4 have the same time"),
        (tmy3().replace("06/13/1999,14", "13/06/1999,14"), "line 4 .13/06/1999"),
        (tmy3().replace("36.1", "136.1"), "latitude_deg"),
        (nsrdb().replace(",GHI", ",DNI"), "no column .GHI"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_misspelt_file_of_pvlib():
    with pytest.raises(InputError, match=r"Did you mean 'pvlib:723170TYA\.CSV'"):
        read_weather("pvlib:723170.csv")


@pytest.mark.parametrize("source", ["pvlib:723170TYA.CSV", "pvlib:703165TY.csv"])
def test_real_light_centres_on_solar_noon(source):
    record = read_weather(source)
    times = pd.DatetimeIndex(record.middles).tz_localize(
        int(3600 * record.location.utc_offset_hours)
    )
    equation = pvlib.solarposition.equation_of_time_spencer71(times.day_of_year)
    angle_deg = pvlib.solarposition.hour_angle(times, record.location.longitude_deg, equation)
    assert len(times) == 8760
    assert abs(4 * np.average(angle_deg, weights=record.ghi_w_per_m2)) < 5  # minutes
