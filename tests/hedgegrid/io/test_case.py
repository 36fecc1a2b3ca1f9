"""Reading a case, and what `hedgegrid check` says of a bad one."""

import numpy as np
import pandas as pd
import pytest
from sites import COIN, converter, generator, grid, load, pv, site, storage, toml, village

import hedgegrid
from hedgegrid import HedgegridWarning, InputError, load_case

BASE = '[horizon]\nsteps = 2\n[devices.utility]\ntype = "grid"\nbuy_price = 1\n'
"""Five lines. What is added to it starts on line 6, among the grid's keys."""

TMY3 = "pvlib:723170TYA.CSV"


def having(**devices):
    return site(2, utility=grid(1), **devices)


def weather(**keys):
    return having() | {"weather": keys}


REFUSALS = [
    (BASE + "max_buy_kw = 1,5", "line 6|`max_buy_kw = 1,5`|1500.5"),
    (BASE + "max_buy_kw = 5 kW", "line 6|the number alone"),
    (BASE + "carrier = heat", "line 6|quotes"),
    (BASE + "carrier = \u201cheat\u201d", "line 6|straight quotes"),
    (BASE + "max_buy_kw =\xa05", "line 6|unusual space"),
    (BASE + 'sell_price = { file = "C:\\Users\\a.csv" }', "line 6|write / for"),
    (BASE + "sell_price = [1,\n\n", "line 6, the end"),
    (BASE + "buy_price = 2\n", "line 6|buy_price = 2"),
    ("a = " + "[" * 2000, "nested too deeply"),
    ("", "is empty"),
    ("format = 2\nnew = 1\n" + BASE, "format: it is 2|Upgrade"),
    ("format = true\n" + BASE, "format|Write format = 1"),
    (BASE.replace("horizon", "horizn"), "'horizn'|Did you mean 'horizon'"),
    (BASE.replace("steps = 2", ""), "horizon.steps|required"),
    (BASE.replace("2", "2.5"), "horizon.steps|whole number"),
    (BASE.replace("2", "1_000_001"), "horizon.steps|1000000"),
    (BASE.replace('"grid"', '"grd"'), "devices.utility|Did you mean 'grid'"),
    (BASE.replace('type = "grid"', ""), "devices.utility|no type|storage"),
    (BASE.replace("utility", '""'), "devices: a name is ''"),
    (BASE + "max_by_kw = 1", "devices.utility|'max_by_kw'|Did you mean 'max_buy_kw'"),
    (BASE + 'max_buy_kw = "5"', "devices.utility.max_buy_kw|no unit or quotes"),
    (BASE + "max_buy_kw = true", "devices.utility.max_buy_kw|Give one number"),
    (BASE + "max_buy_kw = -1", "devices.utility.max_buy_kw|negative"),
    (BASE + "max_buy_kw = inf", "devices.utility.max_buy_kw|finite"),
    (BASE + "sell_price = [1, nan]", "devices.utility.sell_price|value 2 is nan|finite"),
    (BASE + "sell_price = 1e30", "devices.utility.sell_price|at most 1e+12"),
    (BASE + "sell_price = [1, 2, 3]", "devices.utility.sell_price|3 values|2 steps"),
    (BASE + 'sell_price = "a.csv"', "devices.utility.sell_price|{ file ="),
    (BASE + 'sell_price = { file = "a.csv" }', "sell_price|a.csv does not exist"),
    (BASE + 'sell_price = { file = "~$a.csv" }', "sell_price|~$a.csv does not exist"),
    (BASE + 'sell_price = { file = "a.csv", colum = "b" }', "sell_price|Did you mean 'column'"),
    (BASE + "costs = { capital_per_kw = 3 }", "devices.utility|no limit in kW"),
    (BASE + '[operation]\ncommitment = "dayahead"', "commitment|Did you mean 'day_ahead'"),
    (BASE + "[economics]\nnominal_discount_rate = 8", "nominal_discount_rate|0.06 for 6 %"),
    (BASE + "[design.sizes.utility]\nmax_by_kw = [1]", "design.sizes.utility|'max_buy_kw'"),
    (BASE + "[design.sizes.utilty]\nmax_buy_kw = [1]", "design.sizes.utilty|'utility'"),
    (BASE + "[seasons.all]\ndays = 100", "seasons|sum to 100|365"),
    (BASE + "[seasons.all]\ndays = 365\ndevices.utility.max_buy_kw = 1", "max_buy_kw|only series"),
    (site(2), "devices|required"),
    (having(a=storage(1, charge_efficiency=95)), "devices.a.charge_efficiency|0.92 for 92 %"),
    (having(a=storage(1, charge_efficiency=1e-8)), "it is 1e-08. It must be at least 1e-06."),
    (having(a=storage(1, charge_efficiency=95)), "it is 95. Give a share"),
    (having(a=converter("heat", "cooling", 2e6)), "it is 2e+06. It must be at most 1e+06."),
    (having(a=storage(1, final_soc=1, max_soc=0.9)), "devices.a|final_soc (1)|max_soc (0.9)"),
    (having(a=generator(1, fuel="gas")), "devices.a|needs an efficiency"),
    (having(a=generator(1, fuel="gas", efficiency=0.3)), "devices.a.fuel|nothing supplies 'gas'"),
    (having(a=generator(1, initial_units_on=2)), "devices.a|initial_units_on (2)|count (1)"),
    (having(a=converter("heat", "heat", 1)), "devices.a|two carriers"),
    (having(a=converter("x", "y", 2), b=converter("y", "x", 2)), "devices.a.input|supplies 'x'"),
    (having(a=load(1, carrier="Electricity")), "devices.a.carrier|Did you mean 'electricity'"),
    (having(a=load([1, -1])), "devices.a.demand_kw|value 2 is -1"),
    (having(a=pv(1, [0, 800])), "devices.a.clear_sky|value 2 is 800|share"),
    (having(a={"type": "pv", "capacity_kw": 1}), "devices.a.clear_sky|give [weather] a file"),
    (weather(levels=[0, 1]), "weather|transitions needs a row for each of the 2"),
    (weather(**COIN | {"transitions": [[1, 0], [0.5, 0.4]]}), "row 2 of transitions sums to 0.9"),
    (weather(**COIN | {"initial": [1]}), "weather|initial needs a probability for each"),
    (weather(**COIN, first_level=80), "weather|first_level holds 80|0.8"),
    (weather(**COIN, states=3), "weather|'states'|needs a file"),
    (weather(file=3), "weather.file|path in quotes"),
    (weather(file=TMY3, levels=[1]), "weather|'levels' does not go with a file"),
    (weather(file=TMY3, months=[13]), "weather.months|1 to 12"),
    (weather(file="chain.h5", states=3), "weather|fitted already"),
]


@pytest.mark.parametrize(("case", "words"), REFUSALS, ids=[words for _, words in REFUSALS])
def test_bad_input_gets_a_few_lines_with_the_file_the_key_and_the_cure(
    command, case_file, case, words
):
    status, out, err = command("check", path := case_file(case))
    assert (status, out) == (2, "")
    assert len(err.splitlines()) <= 3
    for word in (str(path), *words.split("|")):
        assert word in err


def test_many_faults_are_cut_short(command, case_file):
    err = command("check", case_file(having(**{name: load(-1) for name in "abcdefg"}))).err
    assert len(err.splitlines()) == 5
    assert "and 3 more" in err


@pytest.mark.parametrize("number", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("name", village()["devices"])
def test_no_key_of_a_device_takes_a_number_that_is_not_finite(name, number):
    device = hedgegrid.Case(**village()).devices[name]
    for key in type(device).model_fields:
        with pytest.raises(InputError, match=key):
            device.replace(**{key: number})


def test_a_case_built_in_python_equals_the_one_in_a_file(case_file):
    built = hedgegrid.Case(
        horizon=hedgegrid.Horizon(steps=np.int64(2)),
        weather=hedgegrid.Weather(**{key: np.array(value) for key, value in COIN.items()}),
        devices={
            "utility": hedgegrid.Grid(buy_price=np.array([1, 2])),
            "homes": hedgegrid.Load(demand_kw=pd.Series([3.0, 4.0])),
        },
    )
    assert built == load_case(case_file(site(2, COIN, utility=grid([1, 2]), homes=load([3, 4]))))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_case_saved_on_windows_reads_the_same(tmp_path, encoding):
    case, path = having() | {"name": "Café Süd"}, tmp_path / "case.toml"
    path.write_text(toml(case), encoding=encoding, newline="\r\n")
    assert load_case(path) == hedgegrid.Case(**case)


def test_a_series_is_read_from_beside_the_case_and_scaled(case_file, tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "load.csv").write_text("hour,watts\n0,1500\n1,2500\n")
    homes = load({"file": "data\\load.csv", "column": "watts", "scale": 2})
    assert load_case(case_file(having(homes=homes))).devices["homes"].demand_kw == (3, 5)


def test_a_rounded_row_is_accepted_and_rescaled():
    rows = [[0.7, 0.2, 0.1], [0.33, 0.33, 0.33], [0, 0, 1]]
    chain = hedgegrid.Weather(levels=[0, 0.5, 1], transitions=rows, initial=rows[0]).chain()
    assert chain.transitions == pytest.approx(np.array([rows[0], [1 / 3] * 3, rows[2]]))


@pytest.mark.parametrize(("level", "due"), [(0.2, 4 + 2), (0.9, 0 + 2)])
def test_a_known_dawn_starts_in_the_nearest_state(case_file, level, due):
    case = site(2, COIN | {"first_level": level}, utility=grid(1), roof=pv(4, 1), homes=load(4))
    result = hedgegrid.dispatch(case_file(case), paths=0)
    assert (result.scenarios, result.expected_cost) == (2, pytest.approx(due))


def test_a_saved_chain_gives_the_same_case_as_fitting_it_anew(command, case_file, tmp_path):
    assert command("fit", TMY3, "--states", 3, "--months", 7, "-o", tmp_path / "a.h5").status == 0
    day = site(24, roof={"type": "pv", "capacity_kw": 5}, utility=grid(1), homes=load(9))
    fitted = load_case(case_file(day | {"weather": {"file": TMY3, "states": 3, "months": [7]}}))
    saved = load_case(case_file(day | {"weather": {"file": "a.h5"}}))
    assert saved == fitted
    sun_kw = hedgegrid.dispatch(saved, method="expected", paths=0).plan.flows_kw["roof"]
    assert sun_kw["electricity"][0] == 0
    assert 5.5 < sun_kw["electricity"].sum() / 5 < 6.5  # kWh/m² on a July day in North Carolina


def test_a_season_replaces_series(case_file):
    seasons = {"a": {"days": 200}, "b": {"days": 165, "devices": {"homes": {"demand_kw": [5, 6]}}}}
    path = case_file(having(homes=load(1)) | {"seasons": seasons})
    costs = [hedgegrid.dispatch(path, season=name, paths=0).expected_cost for name in "ab"]
    assert costs == pytest.approx([2, 11])


def test_a_season_of_a_whole_year_is_its_mean_day():
    demand_kw = np.repeat(np.arange(1, 366), 2) * np.tile([1, 10], 365)
    seasons = {"january": {"months": [1]}, "rest": {"months": list(range(2, 13))}}
    year = site(730, minutes=720, utility=grid(1), homes=load(demand_kw))
    result = hedgegrid.dispatch(hedgegrid.Case(**year, seasons=seasons), season="january", paths=0)
    assert result.case.devices["homes"].demand_kw == (16, 160)


def test_an_output_that_nothing_takes_draws_a_warning(case_file):
    with pytest.warns(HedgegridWarning, match="devices.engine: nothing takes its 'heat'"):
        load_case(case_file(having(engine=generator(5, heat_to_power=1), homes=load(1))))
