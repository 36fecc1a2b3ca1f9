"""Damaged and outsized files: each loads, or gets a clear error. All are made up."""

import gzip
import io
import re
import zipfile

import h5py
import numpy as np
import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from meter_files import feed, nem12
from sites import grid, load, site

import hedgegrid
from hedgegrid.api.inspect import inspect_file
from hedgegrid.io.series import read_series
from hedgegrid.io.tables.limits import MB
from stochastic.base.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::hedgegrid.HedgegridWarning")

quick = settings(
    derandomize=True,
    max_examples=40,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)

METER = "Account,7\nDate,Time,Use (kWh)\n" + "".join(
    f"11/03/2024,{hour}:00,{hour}.5\n" for hour in (0, 1, 1, 2, 3)
)
TABLES = [
    METER,
    "time;EUR/MWh\n" + "".join(f"2024-03-31T0{h}:00+01:00;1,{h}\n" for h in range(4)),
    "time,kW\n" + "".join(f"31.12. {h}:00 - 31.12. {h + 1}:00,1\n" for h in range(20, 24)),
    "Source,Location ID,Latitude,Longitude,Time Zone,Elevation\nNSRDB,1,36,-80,-5,9\n"
    "Year,Month,Day,Hour,Minute,GHI\n" + "".join(f"2020,2,29,{h},30,{h}0\n" for h in range(9, 13)),
    "Latitude (decimal degrees): 45\nLongitude (decimal degrees): 8\nElevation (m): 2\nSlope: 30\n"
    "Azimuth: 0\ntime,G(i)\n" + "".join(f"20200101:{h}10,{h}0\n" for h in range(10, 14)),
]
SHAPES = [
    feed({"1": {(1, 72, -3): [1000, 2000, 3000]}}, zone=(-18000, 3600)),
    nem12(("NMI1", "E1", "kWh", 60, {"20240701": "V"})) + "400,1,2,N,,\n400,3,24,A,,\n900",
    "Prices;16/06/2025\n;" + ";".join(map(str, range(1, 25))) + "\nNorth (EUR/MWh)" + ";4,5" * 24,
    "# Units: time in UTC\nUnit,W\n,Roof\n,Power\ntime,[W]\n2024-01-01 0:00,1\n2024-01-01 1:00,2",
    "time,In kWh\n2024-01-01 0:00,1\n\nDay 2\ntime,In kWh\n2024-01-01 1:00,2\n2024-01-01 2:00,4",
    "# Q = light (in 0.1 J/cm2)\n# STN,YYYYMMDD,HH,Q\n,20240101,23,5\n,20240101,24,6",
]
CASE = """format = 1
[horizon]
steps = 3
step_minutes = 60
start = 2024-11-03
timezone = "America/New_York"
[weather]
levels = [0.5, 1]
transitions = [[0.5, 0.5], [0, 1]]
initial = [1, 0]
[devices.utility]
type = "grid"
buy_price = [1, 2, 3]
[devices.homes]
type = "load"
demand_kw = { file = "meter.csv", date_order = "mdy", scale = 2, year = 2024, fill = "zero" }
[seasons.all]
days = 365
[design.sizes]
utility.max_buy_kw = [5, 10]
"""
DEBRIS = ["", "0", "-1", "99", "9999", "1e308", "0.01", "nan", "true", "[]", "{}", '"any"', "1900"]
DEBRIS += ["\n", '"', ",", ";", ":", ".", "-", "[", "\0", "é", "²", "24", "UTC+99", "0001"]


@st.composite
def damaged(draw, texts):
    """Some words, numbers or signs are replaced, and perhaps the end is cut off."""
    pieces = re.findall(r'\w+|"[\w./]*"|\W', draw(st.sampled_from(texts)))
    random = draw(st.randoms(use_true_random=True))
    for _ in range(random.randint(1, 3)):
        pieces[random.randrange(len(pieces))] = random.choice([*DEBRIS, random.choice(pieces)])
    return "".join(pieces[: random.choice([None, None, None, random.randrange(len(pieces))])])


def outcome(read, path):
    """What was read, or None after an error that is short and names the file."""
    try:
        return read()
    except InputError as error:
        message = str(error)
    assert path.name in message
    assert len(message) < 1500
    return None


@quick
@given(damaged(TABLES), st.sampled_from([None, "America/New_York"]), st.sampled_from([None, "any"]))
def test_a_damaged_table(tmp_path, text, zone, year):
    (path := tmp_path / "a.csv").write_text(text, encoding="utf-8")
    keys = {"timezone": zone, "year": year, "date_order": "mdy" if "Account" in text else None}
    if found := outcome(lambda: inspect_file(path, **keys), path):
        assert found.missing < found.rows
    if (series := outcome(lambda: read_series(path, **keys), path)) is not None:
        assert np.isfinite(series).all()


@settings(quick, max_examples=300)
@given(damaged(SHAPES), st.booleans())
def test_a_damaged_standard_or_shape(tmp_path, text, cumulative):
    (path := tmp_path / "a.csv").write_text(text, encoding="utf-8")
    series = outcome(lambda: read_series(path, cumulative=cumulative, fill="zero"), path)
    assert series is None or np.isfinite(series).all()


@quick
@given(damaged([CASE]))
def test_a_damaged_case(tmp_path, text):
    (tmp_path / "meter.csv").write_text(METER)
    (path := tmp_path / "case.toml").write_text(text, encoding="utf-8")
    if case := outcome(lambda: hedgegrid.load_case(path), path):
        assert case.horizon.steps > 0


def zipped(name, data, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", method) as archive:
        archive.writestr(zipfile.ZipInfo(name), data, method)
    return packed.getvalue()


@pytest.fixture(scope="module")
def packings():
    book = openpyxl.Workbook()
    for row in (["kW"], [1], [2]):
        book.active.append(row)
    book.save(sheet := io.BytesIO())
    return [zipped("a.csv", "kW\n1\n2"), gzip.compress(b"kW\n1\n2"), sheet.getvalue()]


@quick
@given(st.randoms(use_true_random=True))
def test_a_damaged_zip_or_workbook_is_never_misread(tmp_path, packings, random):
    data = bytearray(random.choice(packings))
    data[random.randrange(len(data))] = random.randrange(256)
    (path := tmp_path / "a.zip").write_bytes(data[: random.choice([None, None, -9, 30])])
    series = outcome(lambda: read_series(path), path)
    assert series is None or series.tolist() == [1, 2]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    case = hedgegrid.Case(**site(2, utility=grid(1), homes=load([1, 2])))
    path = tmp_path_factory.mktemp("saved") / "a.h5"
    hedgegrid.save_archive(hedgegrid.dispatch(case, method="expected", paths=0), path)
    return path.read_bytes()


@pytest.fixture
def archive(tmp_path, saved):
    (path := tmp_path / "a.h5").write_bytes(saved)
    return path


@quick
@given(st.randoms(use_true_random=True))
def test_a_damaged_archive(archive, saved, random):
    archive.write_bytes(saved)
    with h5py.File(archive, "r+") as file:
        file.visit((names := []).append)
        del file[name := random.choice(names)]
        if (
            value := random.choice([None, -1, np.nan, "text", [], [[1, 2]], np.void(b"x")])
        ) is not None:
            file[name] = value
    if random.random() < 0.2:
        archive.write_bytes(archive.read_bytes()[: random.randrange(len(saved))])
    result = outcome(lambda: hedgegrid.load_archive(archive), archive)
    assert result is None or isinstance(result, hedgegrid.Dispatch)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda f: f.create_dataset("x", (10**10,), "f8", chunks=(9,)), "1,024 MB"),
        (lambda f: f.create_group("x/" * 40), "32 levels"),
        (lambda f: f["case"].update(x=f["case"]), "damaged"),
        (lambda f: f.update(x=h5py.ExternalLink("other.h5", "/")), "damaged"),
        (lambda f: f.create_dataset("x", (1,), "f8", external=[("other", 0, 8)]), "damaged"),
    ],
)
def test_an_archive_is_checked_before_it_is_read(archive, spoil, message):
    with h5py.File(archive, "r+") as file:
        spoil(file)
    with pytest.raises(InputError, match=message):
        hedgegrid.load_archive(archive)


def nested(depth):
    return zipped("a.zip", nested(depth - 1)) if depth else b"1\n2"


def overstated(size):
    """A zip whose index says that its file is this large."""
    data = bytearray(zipped("a.csv", "1\n2"))
    at = data.index(b"PK\x01\x02") + 24
    data[at : at + 4] = size.to_bytes(4, "little")
    return data


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: overstated(2000 * MB), "256 MB in all"),
        (lambda: overstated(200 * MB), "128 MB for a file"),
        (lambda: gzip.compress(bytes(MB)) * 2000, "128 MB for a file"),
        (lambda: nested(9), "6 folders and zips"),
        (lambda: b"1\n" * 3_000_001, "3,000,000 lines"),
        (lambda: b"1" + b"," * 20_000_001, "20,000,000 cells"),
        (lambda: b"<IntervalReading>" + b"<a/>" * 3_000_000, "3,000,000 elements"),
        (lambda: b"<IntervalReading>" * 40, "32 levels"),
        (lambda: b"100,NEM12" + b"," * 6_000_001, "6,000,000 steps"),
        (lambda: b"time,kW\n2000-01-01 0:00,1\n2000-01-01 0:01,1\n2100-01-01 0:00,1", "0 steps"),
    ],
)
def test_past_a_limit_of_data(tmp_path, content, message):
    (path := tmp_path / "a.csv").write_bytes(content())
    with pytest.raises(InputError, match=f"a.csv.* is past the limit of .*{message}"):
        read_series(path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a" + ".a" * 100_000 + " = 1", "32 levels"),
        ("a = " + "[" * 40 + "]" * 40, "32 levels"),
        (CASE.replace("[0.5, 1]", str([1] * 201)), "at most 200"),
        (CASE.replace("steps = 3", "steps = 1_000_001"), "1000000"),
        (None, "16 MB for a case"),
    ],
    ids=range(5),
)
def test_past_a_limit_of_a_case(tmp_path, text, message):
    (tmp_path / "meter.csv").write_text(METER)
    (path := tmp_path / "case.toml").write_text(text or "#" * 17 * MB)
    with pytest.raises(InputError, match=message):
        hedgegrid.load_case(path)
