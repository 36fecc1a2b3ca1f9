"""Reading weather. Files are made up, apart from those that pvlib ships."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

from hedgegrid.io.case.load import load_case
from hedgegrid.io.series import read_series
from hedgegrid.io.tables.options import Station
from hedgegrid.io.weather.read import read_weather
from stochastic.base.errors import HedgegridWarning, InputError
from stochastic.site.weather import Location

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
        lambda text: text.replace(",", ";").replace("500.5", "500,5" + ";0,0" * 9),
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


def pvgis(offset="Irradiance Time Offset (h): 0.5\nmonth,year\n6,1999\n", plane="", minute="00"):
    names, parts = (
        ("time,P,Gb(i),Gd(i),Gr(i)", "{0}0,{0},0,0") if plane else ("time(UTC),G(h)", "{}")
    )
    rows = [f"19990613:{17 + i}{minute},{parts.format(v)}" for i, v in enumerate((400, 500, 1010))]
    return (
        "Latitude (decimal degrees):\t36.1\nLongitude (decimal degrees):\t-79.95\n"
        f"Elevation (m):\t273\n{plane or offset}{names}\n" + "\n".join(rows) + "\n\nP: power (W)\n"
    )


FLAT = "\nSlope: 0 deg. \nAzimuth: 0 deg. \nNominal power of the PV system (c-Si) (kWp):\t20\n"
PVGIS_JSON = json.dumps(
    {
        "inputs": {
            "location": {"latitude": 36.1, "longitude": -79.95, "elevation": 273},
            "mounting_system": {"fixed": {"slope": {"value": 0}, "azimuth": {"value": 0}}},
        },
        "outputs": {
            "hourly": [
                {"time": f"19990613:{17 + i}30", "G(i)": v} for i, v in enumerate((400, 500, 1010))
            ]
        },
    }
)


def tmy2():
    blank = "0000?0" * 7 + "00?0" * 2 + "0215?0" + "0" * 69
    rows = [f" 990613{13 + i}00000000{v:04}{blank[4:]}" for i, v in enumerate((400, 500, 1010))]
    return "\n".join([" 13723 MADE UP CITY           NC  -5 N 36  6 W  79 57   273", *rows])


@pytest.mark.parametrize("text", [pvgis(), pvgis(plane=FLAT, minute="30"), PVGIS_JSON, tmy2()])
def test_pvgis_and_tmy2_give_the_hours_from_noon(read, text):
    record = read(text)
    assert record.location == PLACE
    assert clock(record) == ["06-13T12:30", "06-13T13:30", "06-13T14:30"]
    assert record.ghi_w_per_m2.tolist() == [400, 500, 1010]


def test_a_column_of_weather_is_a_series(tmp_path):
    (path := tmp_path / "a.tm2").write_text(tmy2())
    air = read_series(path, column="temp_air", year=2021)
    assert (air.index[0].isoformat(), air.iloc[0]) == ("2021-06-13T12:00:00-05:00", 21.5)
    path.write_text(pvgis(plane=FLAT, minute="30"))
    assert read_series(path, column="P").tolist() == pytest.approx([4, 5, 10.1])
    assert read_weather(path, Station(column="P")).ghi_w_per_m2.tolist() == [200, 250, 505]


def test_years_of_one_site_join(tmp_path):
    for name, text in {"a": nsrdb().replace("1999", "2000"), "b": nsrdb([1, 2])}.items():
        (tmp_path / f"{name}.csv").write_text(text)
    assert read_weather(tmp_path).ghi_w_per_m2.tolist() == [1, 2, 400, 500.5, 1010]
    with pytest.raises(InputError, match="have the same time"):
        read_weather([tmp_path / "a.csv", tmp_path / "a.csv"])
    (tmp_path / "b.csv").write_text(nsrdb().replace("36.1", "46.1"))
    with pytest.raises(InputError, match="another site"):
        read_weather(tmp_path)


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    """A month of Greensboro as a logger would have it, with a 4 kW array by Perez's model."""
    path = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"
    sky = pvlib.iotools.read_tmy3(path)[0].iloc[:744]
    sun = pvlib.solarposition.get_solarposition(sky.index - pd.Timedelta("30min"), 36.1, -79.95)
    angles = sun["apparent_zenith"].to_numpy(), sun["azimuth"].to_numpy()
    light = pvlib.irradiance.get_total_irradiance(
        40, 160, *angles, sky.dni, sky.ghi, sky.dhi, 1410, albedo=0.2, model="perez"
    )["poa_global"].fillna(0)
    table = pd.DataFrame({"GHI": sky.ghi, "ac_power": 4 * light}).tz_localize(None)
    table.to_csv(path := tmp_path_factory.mktemp("measured") / "a.csv", index_label="hour ending")
    return path, sky.ghi.to_numpy()


SITE = {"latitude_deg": 36.1, "longitude_deg": -79.95, "timezone": "UTC-5"}
ARRAY = {"column": "ac_power", "unit": "W", "capacity_kw": 4, "tilt_deg": 40, "azimuth_deg": 160}


def test_a_plain_table_gives_the_light_on_the_horizontal(measured):
    path, ghi = measured
    record = read_weather(path, Station(**SITE))
    assert (clock(record)[0], record.ghi_w_per_m2.tolist()) == ("01-01T00:30", ghi.tolist())
    found = read_weather(path, Station(**SITE, **ARRAY)).ghi_w_per_m2
    assert found.sum() == pytest.approx(ghi.sum(), rel=0.05)
    assert np.corrcoef(found, ghi)[0, 1] > 0.99


@pytest.mark.parametrize("key", ["latitude_deg", "timezone", "unit", "capacity_kw", "tilt_deg"])
def test_a_plain_table_asks_for_what_it_lacks(measured, key):
    with pytest.raises(InputError, match=key):
        read_weather(measured[0], Station(**SITE | ARRAY | {key: None}))


def test_a_plain_table_in_a_case_and_in_inspect(measured, command, case_file):
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in SITE.items()]
    found = command("inspect", measured[0], "--column", "GHI", *flags, "--json").json
    assert found["ghi_kwh_per_m2"] == pytest.approx(measured[1].sum() / 1000)
    assert abs(found["noon_offset_minutes"]) < 10
    case = case_file(
        f'horizon.steps = 24\ndevices.a = {{ type = "grid", buy_price = 1 }}\n{found["toml"]}'
    )
    assert load_case(case).weather.months == (1,)
