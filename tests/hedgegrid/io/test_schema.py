"""The JSON Schema agrees with `load_case` on what a case file may say."""

import json
import tomllib

import pytest
from jsonschema import Draft7Validator

from hedgegrid import InputError, load_case
from hedgegrid.examples import example_paths
from hedgegrid.io.case.schema import case_schema

SCHEMA = case_schema()

BASE = '[horizon]\nsteps = 2\n[devices.utility]\ntype = "grid"\n'
PRICED = BASE + "buy_price = 1\n"
STORE = PRICED + '[devices.a]\ntype = "storage"\ncapacity_kwh = 1\n'
YEAR = PRICED + "[seasons.all]\ndays = 365\n"
TMY3 = '"pvlib:723170TYA.CSV"'


def fits(document):
    """As an editor sees it, to which a TOML date is text."""
    return Draft7Validator(SCHEMA).is_valid(json.loads(json.dumps(document, default=str)))


def test_it_is_a_schema_and_the_command_gives_it(command, tmp_path):
    Draft7Validator.check_schema(SCHEMA)
    assert json.loads(command("schema").out) == SCHEMA
    assert command("schema", "-o", path := tmp_path / "case.schema.json").status == 0
    assert json.loads(path.read_text()) == SCHEMA


def test_the_command_does_not_overwrite_a_case(command, case_file):
    assert command("schema", "-o", path := case_file(PRICED)).status == 2
    assert path.read_text() == PRICED


@pytest.mark.parametrize("path", example_paths().values(), ids=example_paths())
def test_a_bundled_case_fits(path):
    assert fits(tomllib.loads(path.read_text(encoding="utf-8")))


def test_a_misspelling_of_any_key_of_a_case_does_not():
    def slips(table, is_named=False):
        for key, value in list(table.items()):
            if not is_named:
                table[key + "x"] = table.pop(key)
                yield key
                table[key] = table.pop(key + "x")
            if isinstance(value, dict):
                yield from slips(value, key in ("devices", "sizes", "seasons", "connections"))

    document = tomllib.loads(example_paths()["island"].read_text(encoding="utf-8"))
    verdicts = [(key, fits(document)) for key in slips(document)]
    assert len(verdicts) > 50
    assert [key for key, passed in verdicts if passed] == []


GOOD = [
    BASE + "buy_price = [1, 2.5]",
    BASE + 'buy_price = { file = "a.csv", column = "price", scale = 2, where = { zone = 7 } }',
    BASE + 'buy_price = { file = ["a.csv"], column = "price", missing = [-1, "x"] }',
    BASE + 'tariff = "a.json"',
    BASE + "tariff = { energy_rates = [{ prices = [0.1] }] }",
    PRICED.replace("steps", 'start = 2024-07-01T06:00:00\ntimezone = "UTC-5"\nsteps'),
    PRICED + f"[weather]\nfile = {TMY3}\nstates = 2\nmonths = [7]\nfirst_level = 1",
    PRICED + "[weather]\nlevels = [0.5]\nforecast = [0.5, 1]",
    STORE + '[devices.b]\ntype = "generator"\ncapacity_kw = 1\ninitial_output_kw = 0',
    PRICED + "[design.sizes.utility]\nmax_buy_kw = [1, 2.5]",
    YEAR + 'devices.utility.buy_price = { file = "a.csv", column = "price" }',
    STORE + "costs = { capital_per_kwh = 1 }",
]

BAD = [
    BASE,
    BASE + 'buy_price = "a.csv"',
    BASE + 'buy_price = { column = "price" }',
    BASE + 'buy_price = { file = "a.csv", colum = "price" }',
    BASE + 'buy_price = { file = "a.csv", column = "price", year = "all" }',
    BASE + "tariff = 1",
    PRICED.replace('"grid"', '"grd"'),
    PRICED.replace('type = "grid"', ""),
    PRICED.replace("2", "0"),
    "format = 2\n" + PRICED,
    PRICED + "capacity_kwh = 1",
    PRICED + '[operation]\ncommitment = "dayahead"',
    PRICED + "[weather]\nstates = 2",
    PRICED + f"[weather]\nfile = {TMY3}\nlevels = [1]",
    PRICED + f"[weather]\nfile = {TMY3}\nstates = 101",
    PRICED + f"[weather]\nfile = {TMY3}\nmonths = [13]",
    PRICED + "[design.sizes.utility]\nmax_by_kw = [1]",
    PRICED + "[design.sizes.utility]\nmax_buy_kw = 1",
    YEAR + "devices.utility.max_buy_kw = 1",
    STORE + "costs = { capital_per_kg = 1 }",
    STORE + "charge_efficiency = 95",
    STORE + "scheduled_charge = [0, -2]",
    PRICED + "max_buy_kw = -1",
]


@pytest.fixture
def files(tmp_path):
    (tmp_path / "a.csv").write_text("zone,price\n7,1\n7,2\n")
    always = [[0] * 24] * 12
    schedules = {"energyweekdayschedule": always, "energyweekendschedule": always}
    (tmp_path / "a.json").write_text(
        json.dumps(schedules | {"energyratestructure": [[{"rate": 1}]]})
    )


@pytest.mark.parametrize("text", GOOD, ids=lambda text: text.splitlines()[-1])
def test_both_accept(text, case_file, files):
    load_case(case_file(text))
    assert fits(tomllib.loads(text))


@pytest.mark.parametrize("text", BAD, ids=lambda text: text.splitlines()[-1])
def test_both_refuse(text, case_file, files):
    with pytest.raises(InputError):
        load_case(case_file(text))
    assert not fits(tomllib.loads(text))
