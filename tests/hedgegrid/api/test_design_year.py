"""What a ranked design does through its year, against sums done by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sites import COIN, generator, grid, load, pv, site, storage

import hedgegrid
from design.search.evaluate import Evaluator
from hedgegrid import Case, HedgegridWarning, InputError, Tariff

pytestmark = pytest.mark.filterwarnings("error::hedgegrid.HedgegridWarning")

DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
ROOFS = [{"roof.capacity_kw": kw} for kw in (4, 30)]


def rank(case, designs, dispatch="extensive", **options):
    options = {"gap": 0, "paths": 0, "workers": 1} | options
    case = Case(**{"economics": {"years": 1}} | case)
    return hedgegrid.rank_designs(case, designs, dispatch=dispatch, **options)


def shop(weather=None, **keys):
    """A night and a day of 12 hours each, with a load of 10 kW and of 20."""
    utility, roof = grid(1, **keys), pv(0, [0, 1])
    return site(2, weather, minutes=720, utility=utility, roof=roof, till=load([10, 20]))


def column(table, name, **where):
    return [*table[(table[[*where]] == pd.Series(where)).all(axis=1)][name]]


@pytest.mark.parametrize("method", ["rule", "expected", "ph"])
def test_energy_and_bills_by_month(method):
    ranking = rank(shop(demand_charge_per_kw=3), ROOFS, method)
    best, second = ranking.year_of(), ranking.year_of(2)
    assert column(best["energy"], "fed_kwh", device="roof") == pytest.approx(DAYS * 12 * 20)
    assert column(best["devices"], "curtailed_kwh", device="roof") == pytest.approx([365 * 120])
    for year, system, bought_kw, peak_kw in (
        (best, "existing", 30, 20),
        (best, "design", 10, 10),
        (second, "design", 26, 16),
    ):
        energy, demand = (column(year["bills"], k, system=system) for k in ("energy", "demand"))
        assert energy == pytest.approx(DAYS * 12 * bought_kw)
        assert demand == pytest.approx([3 * peak_kw] * 12)
    assert [*second["steps"]["utility.buy_kw"]] == pytest.approx([10, 16] * 365)
    assert "time" not in best["steps"]


def test_uncertain_days_give_expected_flows_and_the_bills_that_were_ranked():
    """Half the days are dark, so every month has the whole peak."""
    ranking = rank(shop(COIN, demand_charge_per_kw=3, sell_price=0.5), ROOFS)
    year = ranking.year_of()
    assert [*year["steps"]["utility.buy_kw"][:2]] == pytest.approx([10, 10])
    due = DAYS * 12 * (20 - 0.5 * 5) + 60
    assert column(year["bills"], "total", system="design") == pytest.approx(due)
    assert ranking.best.lifetime_cost == pytest.approx(due.sum())


def test_an_uncertain_price_is_paid_on_what_is_bought_at_it():
    """At 3 the engine takes over, so only the price of 1 is ever paid, half of the time."""
    case = site(1, minutes=1440, utility=grid(1), till=load(10))
    case["devices"]["engine"] = generator(10, om_cost_per_kwh=2)
    chain = {"initial": [0.5, 0.5], "transitions": [[1, 0], [0, 1]]}
    case["uncertainty"] = {"market": chain | {"factors": {"utility.buy_price": [1, 3]}}}
    bills = rank(case, [{"engine.count": 1}]).year_of()["bills"]
    assert column(bills, "energy", system="design") == pytest.approx(DAYS * 24 * 5)


def test_seasons_lie_in_calendar_order():
    seasons = {
        "summer": {"months": [6, 7, 8], "devices": {"till": {"demand_kw": 7}}},
        "rest": {"months": [9, 10, 11, 12, 1, 2, 3, 4, 5]},
    }
    case = shop() | {"seasons": seasons}
    case["horizon"]["start"] = "2023-03-01"
    steps = rank(case, ROOFS[:1], "expected").year_of()["steps"].set_index("time")
    flow_kw = steps["till.electricity_flow_kw"]
    assert [*flow_kw["2023-05-31":"2023-06-01"]] == pytest.approx([-10, -20, -7, -7])


@pytest.mark.parametrize("method", ["rule", "expected"])
def test_an_engine_that_idles_for_free_runs_only_when_it_is_needed(method):
    engines = generator(6, count=3, fuel="oil", efficiency=0.25)
    town = load([0, 10, 20], unserved_cost_per_kwh=9)
    case = site(3, minutes=480, engines=engines, oil=grid(1, carrier="oil"), town=town)
    year = rank(case, [{"engines.count": 3}], method).year_of()
    devices = year["devices"].set_index("device")
    assert devices.loc["engines", "running_hours"] == pytest.approx(365 * 8 * (2 + 3))
    assert devices.loc["engines", "starts"] == pytest.approx(365 * 3)
    assert devices.loc["engines", "fuel_kwh"] == pytest.approx(365 * 8 * 28 * 4)
    assert devices.loc["town", "unserved_kwh"] == pytest.approx(365 * 8 * 2)
    assert set(year["bills"]["system"]) == {"design"}  # nothing served the town before


def test_a_battery_that_fills_each_night_makes_a_cycle_a_day():
    case = site(2, minutes=720, utility=grid([1, 2]), b=storage(0, initial_soc=0), till=load(10))
    devices = rank(case, [{"b.capacity_kwh": 60}]).year_of()["devices"]
    assert column(devices, "cycles", device="b") == pytest.approx([365])


def test_the_conventional_system_earns_nothing_at_an_uncertain_selling_price():
    prices = {"initial": [0.5, 0.5], "transitions": [[0.5, 0.5]] * 2}
    prices["factors"] = {"utility.sell_price": [0.5, 1.5]}
    bills = rank(shop(sell_price=0.2) | {"uncertainty": {"market": prices}}, None).year_of()[
        "bills"
    ]
    assert column(bills, "total", system="conventional") == pytest.approx(DAYS * 12 * 30)


def test_the_bills_before_are_those_of_the_stated_baseline():
    case = shop() | {"design": {"baseline": {"roof.capacity_kw": 5}}}
    for method in ("rule", "expected"):
        bills = rank(case, ROOFS, method).year_of(2)["bills"]
        assert column(bills, "total", system="existing") == pytest.approx(DAYS * 12 * 25)


def test_the_conventional_system_stands_in_for_a_site_that_cannot_serve_its_load():
    case = site(1, minutes=1440, utility=grid(1, max_buy_kw=4), roof=pv(0, 1), till=load(10))
    bills = rank(case, [{"roof.capacity_kw": 8}]).year_of()["bills"]
    assert column(bills, "total", system="conventional") == pytest.approx(DAYS * 24 * 10)


@pytest.mark.parametrize("method", ["rule", "expected"])
def test_a_records_bills_are_those_of_its_exported_purchases(method, tmp_path, command):
    rng = np.random.default_rng(1)
    tariff = Tariff(
        energy_rates=[{"prices": [0.2, 0.3], "limits": [3000]}],
        flat_demand_rates=[{"prices": [11]}],
        fixed_per_month=40,
    )
    devices = {"roof": pv(0, rng.uniform(size=366)), "till": load(rng.uniform(10, 20, 366))}
    case = site(366, minutes=1440, utility={"type": "grid", "tariff": tariff}, **devices)
    case["horizon"]["start"] = "2024-01-01"
    rank(case, ROOFS, method, archive=tmp_path / "a.h5")
    assert command("export", tmp_path / "a.h5", "--design", 2, "-o", tmp_path).status == 0
    due = hedgegrid.bill(tariff, tmp_path / "year_steps.csv", column="utility.buy_kw").table()
    bills = pd.read_csv(tmp_path / "year_bills.csv").query("system == 'design'")
    assert [*bills["month"]] == [*due.index]
    for own, other in (("demand", "flat_demand"), ("energy", "energy"), ("total", "total")):
        assert [*bills[own]] == pytest.approx([*due[other]])


def test_the_best_year_comes_from_the_archive_alone(tmp_path, monkeypatch):
    ranking = rank(shop(), ROOFS, archive=tmp_path / "a.h5")
    monkeypatch.delattr(Evaluator, "operate")
    assert rank(shop(), ROOFS, archive=tmp_path / "a.h5") == ranking
    steps = hedgegrid.load_archive(tmp_path / "a.h5").year_of()["steps"]
    assert [*steps["roof.output_kw"][:2]] == pytest.approx([0, 20])


def test_a_design_that_costs_more_when_run_again_gets_a_warning():
    ranking = rank(shop(), ROOFS)
    screened = replace(ranking.designs[1], lifetime_cost=365 * 12 * 20, basis="screened")
    with pytest.warns(HedgegridWarning, match=r"113,880: 30.00% more .* representative"):
        replace(ranking, designs=(ranking.best, screened)).year_of(2)


def test_a_designs_case_can_be_dispatched():
    case = rank(shop() | {"design": {"sizes": {"roof": {"capacity_kw": [4, 30]}}}}, None).case_of(2)
    assert case.design.sizes == {}
    assert hedgegrid.dispatch(case, method="expected", paths=0).expected_cost == pytest.approx(312)


def test_a_place_that_is_not_there_is_refused(tmp_path):
    ranking = rank(shop(), ROOFS, "rule")
    for place in (0, 3, -1, 1.0, "1", True):
        with pytest.raises(InputError, match="from 1 to 2"):
            ranking.year_of(place)
    with pytest.raises(InputError, match="a Bill has no designs"):
        hedgegrid.export_tables(hedgegrid.bill(Tariff(), [1]), tmp_path, design=1)
