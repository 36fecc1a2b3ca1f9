"""Sweeps of a dispatch and of a design."""

import signal

import numpy as np
import pytest
from sites import generator, grid, load, pv, site

import hedgegrid


def shop():
    """Each kW of PV costs 4,380 and saves 8,760 × the price, in a project of one year."""
    roof = pv(0, 1.0, costs={"capital_per_kw": 4380})
    case = site(2, utility=grid([1, 1]), roof=roof, till=load(4), lamps=load([5, 7]))
    return case | {
        "economics": {"years": 1},
        "design": {"sizes": {"roof": {"capacity_kw": [0, 9]}}},
    }


def sweep(case, vary, **options):
    options = {"method": "expected", "paths": 0, "workers": 1} | options
    return hedgegrid.sweep(hedgegrid.Case(**case), vary, **options)


def costs(result):
    return [point.cost for point in result.points]


@pytest.mark.parametrize("method", ["rule", "expected", "ph"])
def test_every_combination_of_values_and_factors(method):
    vary = {"devices.utility.buy_price": np.array([1, 3]), "devices.*.demand_kw": ["x1", "x1.1"]}
    result = sweep(shop(), vary, method=method)
    assert costs(result) == pytest.approx([20, 22, 60, 66])
    assert list(result.table()["change"]) == pytest.approx([0, 0.1, 2, 2.3])


def test_it_shows_where_the_winner_changes():
    result = sweep(shop(), {"devices.utility.buy_price": [0.2, 0.4, 0.6, 0.8]}, design=True)
    assert costs(result) == pytest.approx([17_520, 35_040, 39_420 + 5256, 39_420 + 7008])
    assert list(result.table()["roof.capacity_kw"]) == [0, 0, 9, 9]
    assert [point.winner_changes for point in result.points] == [False, False, True, False]


def test_a_factor_reaches_every_season():
    seasons = {"a": {"days": 65, "devices": {"till": {"demand_kw": 9}}}, "b": {"days": 300}}
    case, vary = shop() | {"seasons": seasons}, {"devices.till.demand_kw": ["x2"]}
    assert costs(sweep(case, vary, season="a")) == pytest.approx([36 + 12])
    assert costs(sweep(case, vary, season="b")) == pytest.approx([16 + 12])


def test_an_infeasible_point_does_not_end_the_sweep():
    case = site(1, engine=generator(5, om_cost_per_kwh=1), home=load(1))
    result = sweep(case, {"devices.home.demand_kw": [9, 2]})
    assert [(p.status, p.cost) for p in result.points] == [("infeasible", None), ("solved", 2)]
    assert "electricity" in result.points[0].reason


@pytest.mark.parametrize("design", [False, True])
def test_ctrl_c_ends_the_whole_sweep_and_keeps_its_points(design):
    def progress(tick):
        if tick.done == 1:
            signal.raise_signal(signal.SIGINT)

    vary = {"devices.utility.buy_price": [1, 2, 3]}
    result = sweep(shop(), vary, design=design, progress=progress)
    assert [point.status for point in result.points] == ["solved", "unsolved", "unsolved"]


@pytest.mark.parametrize(
    ("vary", "words"),
    [
        ({}, "at least one key"),
        ({"economics.years": 5}, "list of values"),
        ({"economics.yeras": [5]}, "Did you mean 'years'"),
        ({"devices.rof.tilt_deg": [5]}, "Did you mean 'roof'"),
        ({"devices.till.demand_kw": [1, -1]}, "demand_kw = -1.*cannot be negative"),
        ({"devices.utility.sell_price": ["x2"]}, "no number"),
        ({"reliability.connections.fuse.capital_per_kw": [1]}, "no connection 'fuse'"),
        ({"devices.roof.capacity_kw": [1, 2]}, "Vary design.sizes.roof.capacity_kw"),
        ({"devices.*.capacity_kw": ["x2"]}, "Vary design.sizes.roof.capacity_kw"),
    ],
)
def test_bad_keys_and_values_are_refused(vary, words):
    with pytest.raises(hedgegrid.InputError, match=words):
        sweep(shop(), vary, design=True)


@pytest.mark.parametrize(("option", "words"), [("top", "designs"), ("dispatch", "Give `method`")])
def test_an_option_that_would_do_nothing_is_refused(option, words):
    with pytest.raises(hedgegrid.InputError, match=words):
        hedgegrid.sweep(hedgegrid.Case(**shop()), {"economics.years": [1]}, **{option: 2})


def test_the_command_scales_a_series_in_a_file(command, case_file, tmp_path):
    (tmp_path / "till.csv").write_text("kw\n3\n5\n")
    case = shop()
    case["devices"]["till"]["demand_kw"] = {"file": "till.csv"}
    vary, archive = "devices.till.demand_kw=x1,x2", tmp_path / "a.h5"
    options = "--method", "expected", "--json", "-o", archive
    run = command("sweep", case_file(case), "--vary", vary, *options)
    assert [point["cost"] for point in run.json["points"]] == pytest.approx([20, 28])
    assert costs(hedgegrid.load_archive(archive)) == pytest.approx([20, 28])


def test_a_key_may_lie_deep_in_a_device_whose_name_has_a_dot(command, case_file, tmp_path):
    (tmp_path / "till.csv").write_text("a,b\n3,1\n5,1\n")
    case = site(2, utility=grid(1), **{"no. 1": load({"file": "till.csv", "column": "a"})})
    vary = {"devices.no. 1.demand_kw.column": ["a", "b"], "devices.*.demand_kw.column": ["b"]}
    for key, paid in zip(vary, ([8, 2], [2]), strict=True):
        result = hedgegrid.sweep(case_file(case), {key: vary[key]}, method="rule", paths=0)
        assert costs(result) == pytest.approx(paid)


def test_dates_are_varied_and_a_factor_is_not_taken_for_a_unit(command, case_file, tmp_path):
    """The meter's kWh in half an hour are doubled to give kW, and then doubled again."""
    rows = "".join(f"2024-01-15 {h}:{m}0,{h}\n" for h in (1, 2) for m in (0, 3))
    (tmp_path / "meter.csv").write_text(f"time,kWh\n{rows}")
    case = case_file(site(1, utility=grid(1), till=load({"file": "meter.csv"})))
    starts = "--vary", "horizon.start=2024-01-15T01:00:00,2024-01-15T02:00:00"
    options = "--method", "rule", "--json", "-o", tmp_path / "a.h5"
    run = command("sweep", case, *starts, "--vary", "devices.till.demand_kw=x2", *options)
    assert [point["cost"] for point in run.json["points"]] == pytest.approx([4, 8])
    assert "given twice" in command("sweep", case, *starts, *starts).err
