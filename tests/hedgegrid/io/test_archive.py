import os

import h5py
import numpy as np
import pytest
from front_door import plan
from sites import COIN, OPTIMISERS, dump, grid, load, pv, site, storage, village

from hedgegrid import Case, InputError, load_archive, rank_designs, save_archive
from hedgegrid.io.archive import hdf5
from hedgegrid.io.archive.columns import spread
from hedgegrid.io.archive.units import Units


@pytest.fixture(scope="module")
def result():
    utility = grid([1, 2], co2_kg_per_kwh=0.5)
    case = site(2, COIN, utility=utility, roof=pv(6, 1), homes=load(4), battery=storage(0))
    return plan(case, "ph", paths=10, seed=7)


@pytest.fixture(scope="module")
def other():
    return plan(site(1, utility=grid(1)))


@pytest.fixture
def saved(result, tmp_path):
    save_archive(result, tmp_path / "day.h5")
    return tmp_path / "day.h5"


@pytest.mark.parametrize("method", [*OPTIMISERS, "rule"])
def test_a_result_loads_back_the_same(tmp_path, method):
    result = plan(village(clear_sky=(0, 1)), method, paths=5, gap=0.01)
    save_archive(result, tmp_path / "day.h5")
    assert load_archive(tmp_path / "day.h5") == result


def test_odd_names_one_item_lists_none_and_true_survive(tmp_path):
    devices = {
        name: load([1]) for name in ("a/b", "a%2Fb", ".", "..", " ", "rows", "costs", "屋根")
    }
    devices |= {"z": grid([2], carrier="x/y"), "y": dump(carrier="x/y"), "x": grid(1)}
    reliability = {"connections": {"a/b": {"rides_through": True}}}
    result = plan(site(1, **devices) | {"reliability": reliability})
    save_archive(result, tmp_path / "day.h5")
    loaded = load_archive(tmp_path / "day.h5")
    assert loaded == result
    assert list(loaded.case.devices) == list(devices)
    assert (loaded.case.devices["z"].buy_price, loaded.case.devices["z"].sell_price) == ((2,), None)
    assert loaded.case.reliability.connections["a/b"].rides_through is True


def test_h5py_alone_finds_the_case_the_graph_and_the_books_with_units(saved):
    due = {
        "case/devices/utility/buy_price": ([1, 2], "money/kWh"),
        "case/weather/levels": ([0, 1], "1"),
        "plan/graph/probability": ([0.5] * 2 + [0.25] * 4, "1"),
        "plan/flows_kw/utility/electricity": ([4, 0] * 3, "kW"),
        "plan/decisions/battery/level_kwh": ([0] * 6, "kWh"),
        "plan/costs/utility/purchases": (6, "money"),
        "plan/co2_kg": (2, "kg"),
        "lower_bound": (6, "money"),
        "simulated/mean": (6, "money"),
        "settings/seed": (7, "1"),
    }
    with h5py.File(saved) as file:
        assert file.attrs["format_version"] == 2
        assert file.attrs["version_h5py"] == h5py.__version__
        for name, (value, units) in due.items():
            assert (file[name][()], file[name].attrs["units"]) == (pytest.approx(value), units)


def test_units_follow_the_field_and_never_a_users_name(tmp_path):
    hall = {
        "type": "building",
        "heat_capacity_kwh_per_k": 1,
        "masses": {"floor": {"heat_capacity_kwh_per_k": 1, "conductances_kw_per_k": {"air": 1}}},
        "outdoor_c": 0,
        "initial_c": 20,
        "min_c": 21,
        "discomfort_cost_per_degree_hour": 1,
        "heater": {"supply_c": 22, "air_flow_kg_per_s": 0.1, "cop": 3},
    }
    elastic = {"type": "elastic_load", "demand_kw": 1, "reference_price": 1, "periods": "at_c"}
    devices = {"costs": grid(1), "flows_kw": hall, "flat_m2": elastic}
    elastic["elasticity"] = {"at_c": {"at_c": -0.1}}
    save_archive(plan(site(1, **devices)), tmp_path / "day.h5")
    due = {
        "case/devices/costs/buy_price": "money/kWh",
        "case/devices/flows_kw/heat_capacity_kwh_per_k": "kWh/K",
        "case/devices/flows_kw/masses/floor/conductances_kw_per_k/air": "kW/K",
        "case/devices/flat_m2/elasticity/at_c/at_c": "1",
        "plan/decisions/costs/buy_kw": "kW",
        "plan/decisions/flows_kw/air_c": "degC",
        "plan/decisions/flows_kw/air_too_cold_k": "K",
        "plan/discomfort_degree_hours": "K h",
        "final_prices/price_per_kwh/flat_m2": "money/kWh",
        "settings/risk_weight": "1",
    }
    with h5py.File(tmp_path / "day.h5") as file:
        assert {name: file[name].attrs["units"] for name in due} == due


def test_a_designs_payments_have_units(tmp_path):
    case = Case(**site(1, utility=grid(1), homes=load(1), roof=pv(1, 1)), economics={"years": 1})
    ranking = rank_designs(case, [{"roof.capacity_kw": 1}], dispatch="rule", paths=0, workers=1)
    save_archive(ranking, tmp_path / "sizes.h5")
    assert load_archive(tmp_path / "sizes.h5") == ranking
    with h5py.File(tmp_path / "sizes.h5") as file:
        payments = file["conventional/payments"]
        units = [payments[name].attrs["units"] for name in ("amount", "first_year", "times")]
    assert units == ["money", "year", "1"]


def test_designs_are_plain_columns_with_present_values_and_no_json(tmp_path):
    """The roof costs 5 a kW, and each kW saves 8,760 of the 17,520 a year."""
    tariff = {"energy_rates": [{"prices": [1, 1], "limits": [9]}]}
    roof = pv(0, 1, costs={"capital_per_kw": 5})
    devices = {"utility": grid(0, tariff=tariff), "homes": load(2), "a/b.c": roof}
    case = Case(**site(1, minutes=1440, **devices), economics={"years": 2})
    designs = [{"a/b.c.capacity_kw": 1}, {}]
    path = tmp_path / "sizes.h5"
    ranking = rank_designs(case, designs, dispatch="expected", paths=0, workers=1, archive=path)
    assert load_archive(path) == ranking
    with h5py.File(path) as file:
        file.visit((names := []).append)
        assert [name for name in names if "encoding" in file[name].attrs] == []
        due = {
            "sizes.a%2Fb.c.capacity_kw": ([1, np.nan], "kW"),
            "costs_by_kind.capital": ([5, 0], "money"),
            "costs_by_kind.grid": ([17_520, 35_040], "money"),
        }
        for name, (values, units) in due.items():
            column = file["designs"][name]
            assert column[()] == pytest.approx(values, nan_ok=True)
            assert column.attrs["units"] == units


@pytest.mark.parametrize("seed", range(5))
def test_any_records_come_back_from_their_columns(seed):
    rng = np.random.default_rng(seed)

    def maker(depth):
        """Of the cells of one column."""
        plain = [lambda: int(rng.integers(9)), rng.normal, lambda: "ab"[: rng.integers(3)]]
        plain.append(lambda: plain[rng.integers(3)]())
        if not depth or rng.random() < 0.3:
            return plain[rng.integers(4)]
        inner = {key: maker(depth - 1) for key in ("a", "b.c", "/", ".", "value")}
        if rng.random() < 0.5:
            return lambda: [inner["a"]() for _ in range(rng.integers(3))]
        return lambda: {key: make() for key, make in inner.items() if rng.random() < 0.6}

    fields = {f"field_{n}": maker(3) for n in range(6)}
    records = [
        {k: f() if rng.random() < 0.8 else None for k, f in fields.items()} for _ in range(6)
    ]
    with h5py.File.in_memory(track_order=True) as file:
        hdf5.write_rows(file, spread(records), Units())
        assert hdf5.read(file) == records


def test_costs_are_in_kwh_where_the_objective_is_imported_energy(tmp_path):
    case = site(1, utility=grid(3), homes=load(2)) | {"operation": {"objective": "imported_energy"}}
    save_archive(plan(case), tmp_path / "day.h5")
    names = "expected_cost", "plan/money", "case/devices/utility/costs/capital"
    with h5py.File(tmp_path / "day.h5") as file:
        found = [(file[name][()], file[name].attrs["units"]) for name in names]
    assert found == [(2, "kWh"), (6, "money"), (0, "money")]


def test_saving_over_an_archive_that_is_open_leaves_both_whole(saved, other):
    with h5py.File(saved) as old:
        save_archive(other, saved)
        assert old["expected_cost"][()] == pytest.approx(6)
    assert load_archive(saved) == other


def test_saving_to_a_link_replaces_the_file_that_it_points_to(saved, other):
    link = saved.with_name("latest.h5")
    link.symlink_to(saved)
    save_archive(other, link)
    assert link.is_symlink()
    assert load_archive(saved) == other


@pytest.mark.skipif(os.name != "posix", reason="it locks the file as HDF5 does on POSIX")
def test_an_archive_that_another_program_is_writing_is_not_called_damaged(saved):
    import fcntl

    with saved.open("rb") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        with pytest.raises(InputError, match="open for writing"):
            load_archive(saved)


def test_a_source_whose_name_is_no_utf8_is_saved(tmp_path):
    sky = COIN | {"source": "m\udce9t\udce9o.epw"}
    save_archive(plan(site(1, sky, utility=grid(1))), tmp_path / "day.h5")
    assert load_archive(tmp_path / "day.h5").case.weather.source == "m?t?o.epw"


def test_a_newer_format_asks_for_an_upgrade(saved):
    with h5py.File(saved, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(InputError, match=r"format_version 99.* Upgrade"):
        load_archive(saved)


def test_a_cut_off_archive_is_called_damaged(saved):
    saved.write_bytes(saved.read_bytes()[:5000])
    with pytest.raises(InputError, match="damaged"):
        load_archive(saved)


@pytest.mark.parametrize("part", ["plan", "case/horizon", "plan/graph/step"])
def test_an_archive_that_lacks_a_part_is_called_damaged(saved, part):
    with h5py.File(saved, "r+") as file:
        del file[part]
    with pytest.raises(InputError, match="damaged"):
        load_archive(saved)


def test_a_path_that_the_system_refuses_is_an_input_error(tmp_path):
    with pytest.raises(InputError, match="aaa"):
        load_archive(tmp_path / ("a" * 300))
