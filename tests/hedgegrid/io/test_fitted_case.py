"""`[uncertainty]` tables that are fitted to files, or read their scenarios from them."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from jsonschema import Draft7Validator

import hedgegrid as hg
from design.case.seasons import one_horizon, site_of
from hedgegrid.io.case.overrides import Variants
from hedgegrid.io.weather.clear_sky import sun

CASE = """
[horizon]
steps = 4
step_minutes = 360
start = "{start}"

[devices.grid]
type = "grid"
buy_price = 1

[devices.house]
type = "load"
demand_kw = {demand}

[uncertainty.load]
{table}
"""
FROM_FILE = '{ file = "meter.csv", column = "load" }'
SERIES = 'series = ["house.demand_kw"]\n'
LOAD = np.random.default_rng(0).uniform(1, 9, (100, 4)).round(2)
SCHEMA = Draft7Validator(hg.case_schema())


@pytest.fixture
def write(tmp_path):
    """A case of one day, so many days into a meter's file."""

    def write(table=SERIES, day=70, load=LOAD, demand=FROM_FILE, **columns):
        times = pd.date_range("2024-01-01", periods=load.size, freq="6h", name="time")
        flat = {name: own.ravel() for name, own in {"load": load, **columns}.items()}
        pd.DataFrame(flat, times).to_csv(tmp_path / "meter.csv")
        start = times[0] + pd.Timedelta(days=day)
        (path := tmp_path / "case.toml").write_text(
            CASE.format(start=start.isoformat(), demand=demand, table=table)
        )
        return path

    return write


def process(case, season=None):
    if not isinstance(case, hg.Case):
        path, case = case, hg.load_case(case)
        SCHEMA.validate(tomllib.loads(path.read_text()))
    return site_of(one_horizon(case, sun, season)).uncertainty[0]


def means(case, season=None):
    return process(case, season).means[:, 0]


@pytest.mark.parametrize(
    ("day", "keys", "days"),
    [
        (70, "", range(10, 70)),
        (70, "training_days = 20", range(50, 70)),
        (14, "", range(14)),
        (3, "", [0, 1, 2, *range(4, 61)]),
        (0, "", range(1, 61)),
    ],
)
def test_the_chain_is_of_the_days_before_or_else_of_the_nearest(write, day, keys, days):
    assert means(write(f"{SERIES}states = 1\n{keys}", day)) == pytest.approx(LOAD[days].mean(0))


@pytest.mark.parametrize(("day", "changed"), [(70, slice(70, None)), (3, slice(3, 4))])
def test_the_fit_never_sees_the_horizon_even_to_fill_a_gap(write, day, changed):
    load, demand = LOAD.copy(), FROM_FILE.replace(" }", ', fill = "linear" }')
    load[day - 1, -1] = np.nan

    def chain():
        case = hg.load_case(write(SERIES + "states = 3", day=day, load=load, demand=demand))
        return one_horizon(case, sun).uncertainty["load"].chain

    before = chain()
    load[changed] *= 50
    assert chain() == before
    load[day - 2] *= 50
    assert chain() != before


def test_a_day_with_a_gap_is_left_out(write):
    load = LOAD.copy()
    load[65, 2] = np.nan
    kept = np.delete(LOAD, 65, axis=0)[9:69]
    assert means(write(SERIES + "states = 1", load=load)) == pytest.approx(kept.mean(axis=0))


@pytest.mark.parametrize(("day", "level"), [(65, 2), (75, 8)])
def test_the_chain_starts_from_the_last_state_seen(write, day, level):
    load = np.repeat([2.0, 8.0] * 5, 40).reshape(100, 4)  # ten days low, and ten high
    assert means(write(day=day, load=load))[0] == pytest.approx(level, abs=0.7)


def test_errors_of_forecasts_are_laid_around_tomorrows_and_clipped(write):
    errors = np.repeat([[-2.0], [4.0]] * 50, 4, axis=1)
    table = f"""{SERIES}states = 1
        record."house.demand_kw" = {FROM_FILE}
        forecasts."house.demand_kw" = {FROM_FILE.replace("load", "forecast")}"""
    path = write(table, load=LOAD + 2 + errors, forecast=LOAD + 2, demand=[1, 2, 3, 4])
    values = [np.unique(process(path).values(step).round(9)).tolist() for step in (0, 3)]
    assert values == [[0, 5], [2, 8]]


def test_a_record_keeps_its_time_of_day_under_a_horizon_that_starts_at_noon(write):
    load = np.tile([1.0, 2, 3, 4], (100, 1))
    assert means(write(day=70.5, load=load)).tolist() == [3, 4, 1, 2]


def test_an_archive_reopens_without_the_files(write, tmp_path):
    result = hg.dispatch(write(SERIES + "states = 1"), method="markov", paths=0)
    assert result.expected_cost == pytest.approx(24 * LOAD[10:70].mean())
    hg.save_archive(result, tmp_path / "day.h5")
    (tmp_path / "meter.csv").unlink()
    case = hg.load_archive(tmp_path / "day.h5").case
    assert case == result.case
    assert means(case) == pytest.approx(LOAD[10:70].mean(axis=0))


def test_a_factor_on_a_series_scales_its_record(write):
    path = write(SERIES + "states = 1")
    for case in (path, hg.load_case(path)):
        doubled = Variants(case).at({"devices.house.demand_kw": "x2"})
        assert means(doubled) == pytest.approx(2 * LOAD[10:70].mean(axis=0))


def test_a_saved_chain_is_named_by_its_file(write, tmp_path):
    path = write(SERIES + 'file = "chain.h5"')
    hg.save_archive(hg.fit_series(tmp_path / "meter.csv", states=1), tmp_path / "chain.h5")
    assert means(path) == pytest.approx(LOAD.mean(axis=0))
    hg.save_archive(hg.fit_series(tmp_path / "meter.csv", step_minutes=720), tmp_path / "chain.h5")
    with pytest.raises(hg.InputError, match="Fit it again with --step-minutes 360"):
        process(path)


def year(**keys):
    """A load of 1 in the first half of the year, and of 10 or 20 in the second."""
    days = np.where(np.arange(365) < 181, 1, 10 + 10 * (np.arange(365) % 2))
    return hg.Case(
        horizon=hg.Horizon(steps=730, step_minutes=720),
        devices={"grid": hg.Grid(buy_price=1), "house": hg.Load(demand_kw=days.repeat(2))},
        uncertainty={"load": hg.Uncertainty(series=["house.demand_kw"])},
        seasons={"first": {"months": range(1, 7)}, "second": {"months": range(7, 13), **keys}},
    )


def test_a_season_gets_the_chain_of_its_own_months():
    assert process(year(), "first").values(0).ravel().tolist() == [1]
    assert process(year(), "second").values(0).ravel().tolist() == [10, 20]
    assert means(year(), "second") == pytest.approx([15, 15], abs=0.01)
    with pytest.raises(hg.InputError, match=r"seasons\.second cannot give it values"):
        process(year(devices={"house": {"demand_kw": 3}}), "second")


@pytest.mark.parametrize(
    ("table", "demand", "message"),
    [
        (SERIES, 3, "uncertainty.load: it has no record to learn from"),
        (SERIES + "training_days = 9", 3, "training_days needs series, or a record, from files"),
        (SERIES + "training_days = 1", FROM_FILE, "Give a whole number from 2 up"),
        (SERIES + "initial = [1]", FROM_FILE, "series is a key of a fitted chain"),
        (SERIES + 'record."house.demand_kw" = [1, 2, 3, 4]', 3, "needs 2 whole days"),
        (SERIES + 'record."house.demand_kw" = [-1, -2]', 3, "its record has a mean of -1.5"),
        (SERIES + 'record."hose.demand_kw" = [1]', 3, "is not among its series"),
        (f'{SERIES}forecasts."house.demand_kw" = {FROM_FILE}', FROM_FILE, "Give what happened"),
        (SERIES + 'file = "x.h5"\nstates = 2', 3, "x.h5 is fitted already. Remove states"),
        (SERIES + "record = 3", FROM_FILE, "record: it is 3. It should be a table"),
        (SERIES + "record.house.demand_kw = [1]", 3, 'as in record."house.demand_kw"'),
        (SERIES + "trainig_days = 9", FROM_FILE, "Did you mean 'training_days'"),
        ('series = ["house.demand"]', FROM_FILE, "Did you mean 'house.demand_kw'"),
        (f'paths."house.demand_kw" = {FROM_FILE}', 3, "Did you mean 'columns'"),
    ],
)
def test_a_fault_is_named(write, table, demand, message):
    with pytest.raises(hg.InputError, match=message):
        one_horizon(hg.load_case(write(table, demand=demand)), sun)


@pytest.mark.parametrize(
    "text",
    [
        "a,b\n1,1\n2,3\n4,5\n6,7",
        "step;low;high\n1;1;1\n2;2,0;3\n3;4;5\n4;6;7",
        "lead_time_h,a,b\n0,1,1\n6,2,3\n12,4,5\n18,6,7",
        "Hour ending,a,b\n6,1,1\n12,2,3\n18,4,5\n24,6,7",
        "Unnamed: 0,a,b\n0,1,1\n1,2,3\n2,4,5\n3,6,7",
        "a,b,step\n1,1,1\n2,3,2\n4,5,3\n6,7,4",
        "time,1,2\n00:00,1,1\n06:00,2,3\n12:00,4,5\n18:00,6,7",
        "hour,2023-05-01,2023-05-02\n0,1,1\n6,2,3\n12,4,5\n18,6,7",
        "2023-05-01,2023-05-02\n1,1\n2,3\n4,5\n6,7",
        "time,a (W),b (W)\n2024-03-10 18:00,9,9\n2024-03-11 00:00,1000,1000\n"
        "2024-03-11 06:00,2000,3000\n2024-03-11 12:00,4000,5000\n2024-03-11 18:00,6000,7000",
    ],
)
def test_a_file_has_a_column_for_each_scenario(write, tmp_path, text):
    (tmp_path / "days.csv").write_text(text)
    path = write('paths."house.demand_kw" = { file = "days.csv" }', demand=3)
    paths = hg.load_case(path).uncertainty["load"].paths["house.demand_kw"]
    assert paths == ((1, 2, 4, 6), (1, 3, 5, 7))
    assert process(path).count_paths() == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Stunde,a,b\n1,1,1\n2,2,3\n3,4,5\n4,6,7", "'Stunde' counts the rows.*Name it step"),
        ("a,b\n1,1\n2,n/a\n4,5\n6,7", "column 'b'.*missing.*line 3"),
    ],
)
def test_a_doubtful_column_of_scenarios_is_named(write, tmp_path, text, message):
    (tmp_path / "days.csv").write_text(text)
    with pytest.raises(hg.InputError, match=message):
        hg.load_case(write('paths."house.demand_kw" = { file = "days.csv" }', demand=3))


def test_a_fan_is_warned_of_unless_it_is_clustered(write, tmp_path, recwarn):
    (tmp_path / "days.csv").write_text("a,b,c\n1,1.2,9\n1,1.2,9\n1,1.2,9\n0,8,9")
    table = 'paths."house.demand_kw" = { file = "days.csv", columns = ["a", "b"] }\n'
    tree = process(write(table + "cluster = true", demand=3))
    assert [tree.values(step).ravel().tolist() for step in (0, 3)] == [[1.1], [0, 8]]
    assert not recwarn
    with pytest.warns(hg.HedgegridWarning, match="part at once.*cluster = true"):
        process(write(table, demand=3))


@pytest.mark.parametrize("cluster", [False, True])
def test_the_rest_of_a_tree_is_not_taken_for_a_fan(tmp_path, recwarn, cluster):
    paths = {"house.demand_kw": [[1, 1, 2, 2], [1, 1, 6, 6]]}
    devices = {"house": hg.Load(demand_kw=1), "utility": hg.Grid(buy_price=1)}
    tables = {"late": {"paths": paths, "cluster": cluster}}
    case = hg.Case(horizon={"steps": 4}, devices=devices, uncertainty=tables)
    again = hg.replan(hg.dispatch(case, method="extensive", paths=0), hg.State(step=3))
    assert again.expected_cost == pytest.approx((2 + 2 + 6 + 6) / 2)
    assert not recwarn
    hg.save_archive(again, tmp_path / "again.h5")
    assert hg.load_archive(tmp_path / "again.h5").case == again.case


def test_a_replan_goes_on_from_the_state_that_was_measured(write):
    load = np.repeat([2.0, 8.0] * 5, 40).reshape(100, 4)
    result = hg.dispatch(write(day=65, load=load), method="markov", paths=0)
    seen = {"house.demand_kw": 8.0}
    again = hg.replan(result, hg.State(step=3), observed=seen, paths=0)
    assert again.expected_cost == pytest.approx(6 * (8 + 8), rel=0.05)


def test_a_value_that_the_chain_would_replace_is_not_varied(write):
    with pytest.raises(hg.InputError, match="vary it by factors"):
        hg.sweep(write(), {"devices.house.demand_kw": [1, 2]})


def test_a_wide_file_is_read_whole_and_its_faults_keep_their_lines(write, tmp_path):
    path = write('paths."house.demand_kw" = { file = "days.csv" }', demand=3)
    text = "# An ensemble\n\n" + pd.DataFrame(LOAD[:45].T).add_prefix("m").to_csv(sep=";")
    (tmp_path / "days.csv").write_text(text.replace(".", ","))
    assert np.array_equal(
        hg.load_case(path).uncertainty["load"].paths["house.demand_kw"], LOAD[:45]
    )
    (tmp_path / "days.csv").write_text(text.rstrip() + "x")
    with pytest.raises(hg.InputError, match="line 7"):
        hg.load_case(path)
