"""Small made-up files, in place of those that a reader of the manual would bring."""

import json
import math
from datetime import datetime, timedelta
from pathlib import Path

from sites import COIN, generator, grid, load, pv, site, storage, toml

import hedgegrid

_SUN = [round(max(math.sin(math.pi * (hour - 5.5) / 12), 0), 2) for hour in range(24)]


def make(name, column="kW"):
    path = Path(name)
    if path.suffix == ".h5":
        result = hedgegrid.dispatch(hedgegrid.Case(**_case()), method="expected", paths=0)
        hedgegrid.save_archive(result, path)
    elif path.suffix == ".toml":
        path.write_text(toml(_case()))
    elif path.suffix == ".json":
        path.write_text(_tariff())
    elif path.suffix == ".epw":
        path.write_text(_epw())
    else:
        path.write_text(_nsrdb() if "nsrdb" in name else _series(column))


def _case():
    day = site(24, COIN, utility=grid(1), roof=pv(4, _SUN), battery=storage(2000), homes=load(3))
    day["devices"]["engine"] = generator(2, om_cost_per_kwh=0.9)
    day["weather"] = COIN | {"location": _PLACE}
    return day | {
        "economics": {"years": 10},
        "design": {"sizes": {"roof": {"capacity_kw": [2, 4]}}},
    }


_PLACE = {"latitude_deg": 0, "longitude_deg": 0, "utc_offset_hours": 0}


def _hours(days):
    return [datetime(2025, 7, 1) + timedelta(hours=hour) for hour in range(24 * days)]


def _ghi(time):
    return round(_SUN[time.hour] * (500 + 100 * (time.day * time.hour % 5)))


def _series(column):
    rows = (f"{time},{50 + time.hour + time.day * time.hour % 7}" for time in _hours(16))
    return "\n".join([f"time,{column}", *rows])


def _epw():
    rows = (f"{t:%Y,%m,%d},{t.hour + 1},0,?{',1' * 7},{_ghi(t)}{',0' * 21}" for t in _hours(31))
    head = [
        "LOCATION,Made up,,,,1,0,0,0,0",
        *["COMMENTS,"] * 6,
        "DATA PERIODS,1,1,,Sunday,7/1,7/31",
    ]
    return "\n".join([*head, *rows])


def _nsrdb():
    head = "Source,Location ID,Latitude,Longitude,Time Zone,Elevation\nNSRDB,1,0,0,0,0"
    rows = (f"{time:%Y,%m,%d,%H},30,{_ghi(time)}" for time in _hours(2))
    return "\n".join([head, "Year,Month,Day,Hour,Minute,GHI", *rows])


def _tariff():
    always = [[0] * 24] * 12
    schedules = {"energyweekdayschedule": always, "energyweekendschedule": always}
    return json.dumps(schedules | {"energyratestructure": [[{"rate": 0.2}]]})
