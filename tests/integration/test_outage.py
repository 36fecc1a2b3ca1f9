"""Survival through an outage: by hand, by REopt's tests, by a linear program and by Monte Carlo."""

import json
import math

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.stats import binom

import hedgegrid
from hedgegrid import Case, InputError
from hedgegrid.api import outage as api
from hedgegrid.cli import main

GRID = {"type": "grid", "buy_price": 0.1}


@pytest.fixture(autouse=True)
def less_work(monkeypatch):
    monkeypatch.setattr(api, "_WORK", 2e6)


def case(steps=24, minutes=60, tables=None, **devices):
    oil = GRID | {"carrier": "oil"}
    devices = {"utility": GRID, "oil": oil} | devices
    return Case(horizon={"steps": steps, "step_minutes": minutes}, devices=devices, **tables or {})


def load(kw, **keys):
    return {"type": "load", "demand_kw": kw, **keys}


def engine(kw, tank_kwh=None, **keys):
    """The tank is given as output. It holds four times as much fuel."""
    tank = {} if tank_kwh is None else {"fuel_store_kwh": 4 * tank_kwh}
    return {"type": "generator", "capacity_kw": kw, "fuel": "oil", "efficiency": 0.25} | tank | keys


def store(kwh, kw=None, **keys):
    return {"type": "storage", "capacity_kwh": kwh, "power_kw": kw, **keys}


def pv(kw, clear_sky):
    return {"type": "pv", "capacity_kw": kw, "clear_sky": clear_sky}


def converter(source, output, efficiency, **keys):
    return {"type": "converter", "input": source, "output": output, "efficiency": efficiency} | keys


def lasts(site, hours=30, start_soc=1):
    """For how many steps it is certain to, given that it is then certain not to."""
    survival = hedgegrid.outage(site, hours=hours, start_soc=start_soc).survival
    assert set(survival) <= {0, 1}
    return int(survival.sum())


@pytest.mark.parametrize("minutes", [60, 15])
def test_a_battery_covers_the_last_four_hours_of_one_engine(minutes):
    unit = engine(100, start_failure_probability=0.118, mttf_hours=100)
    site = case(4, minutes, ward=load(200, critical_share=0.5), unit=unit, battery=store(400, 100))
    result, each = hedgegrid.outage(site, hours=24, start_soc=1), 60 // minutes
    expected = [1] * 4 * each + [0.882 * (1 - 0.01 / each) ** n for n in range(1, 20 * each + 1)]
    assert result.survival == pytest.approx(expected)
    assert (result.exact, result.sampling_error) == (True, 0)


@pytest.mark.parametrize("banks", [[2], [1, 1]])
def test_reopts_hand_calculation(banks):
    """From the test of backup reliability in REopt.jl."""
    units = {f"bank{n}": engine(1, count=count, mttf_hours=5) for n, count in enumerate(banks)}
    site = case(4, ward=load([1, 2, 2, 1]), battery=store(4, 1, min_soc=0.5), **units)
    assert hedgegrid.outage(site, hours=3, start_soc=0.75).by_start[0] == pytest.approx(0.557056)


@pytest.mark.parametrize(("count", "hours", "is_exact"), [(3, 12, True), (12, 48, False)])
def test_enough_units_of_a_bank_is_binomial(count, hours, is_exact):
    units = engine(10, count=count, start_failure_probability=0.05, mttf_hours=150, min_load=0.6)
    needed = 2 * count // 3
    result = hedgegrid.outage(case(2, ward=load(10 * needed - 9), units=units), hours=hours)
    works = 0.95 * (1 - 1 / 150) ** np.arange(1, hours + 1)
    assert result.exact == is_exact
    error = max(result.sampling_error, 1e-9)
    assert result.survival == pytest.approx(binom.sf(needed - 1, count, works), abs=error)
    assert error < 0.006


def test_an_outage_wraps_round_the_horizon_as_often_as_it_must():
    site = case(2, ward=load([1, 3]), battery=store(41))
    # After 20 steps 1 kWh is left, which only the start at 1 kW can live on.
    assert hedgegrid.outage(site, hours=21.5, start_soc=1).survival.tolist() == [1] * 20 + [0.5, 0]


@pytest.mark.parametrize(
    ("devices", "steps"),
    [
        ({"a": engine(100, 300)}, 6),
        ({"a": engine(100, 300, min_load=0.75)}, 4),  # it burns for 75 kW
        ({"a": engine(100, 300, min_load=0.75), "b": store(100)}, 8),  # and now none is wasted
        ({"a": engine(30, 300), "b": store(200, 30)}, 10),  # each needs the other throughout
        ({"a": engine(40, 400), "b": engine(40, 100)}, 10),
        ({"a": engine(40, 100), "b": engine(40, 400)}, 10),
        ({"a": store(100, 40), "b": store(400, 40)}, 10),
        ({"a": engine(50, 100), "b": engine(30)}, 5),
        ({"a": store(1000, min_soc=0.2, max_soc=0.7, discharge_efficiency=0.9)}, 9),
        ({"a": store(400, self_discharge_per_hour=0.5)}, 2),  # 400, 150, 25
        ({"a": engine(50), "b": store(10, self_discharge_per_hour=0.5, min_soc=0.5)}, 30),
        ({"a": engine(100), "oil": GRID | {"carrier": "oil", "max_buy_kw": 199}}, 0),
        ({}, 0),
    ],
)
def test_a_steady_load_of_50_kw(devices, steps):
    assert lasts(case(1, ward=load(50), **devices)) == steps


def test_only_generators_with_unlimited_fuel_charge_the_stores():
    def site(tank_kwh):
        return case(2, ward=load([20, 60]), unit=engine(40, tank_kwh), battery=store(40))

    assert lasts(site(None)) == 30
    # The battery gives 20 kWh in every other hour, and fails at the third peak.
    assert hedgegrid.outage(site(1e6), hours=6, start_soc=1).survival.tolist()[3:] == [1, 0.5, 0]


@pytest.mark.parametrize("seed", range(12))
def test_limited_fuel_lasts_as_long_as_a_linear_program_can_make_it(seed):
    rng = np.random.default_rng(seed)
    demand, sun = rng.uniform(10, 70, 6), rng.uniform(0, 1, 6) * (rng.random(6) < 0.4)
    unit_kw, power_kw, kwh, tank = rng.uniform([35, 35, 60, 100], [70, 70, 200, 500]).tolist()
    net = demand - 120 * sun

    def is_feasible(start, steps):
        """The variables are each step's output, discharge and charge."""
        own, one, sums = net[(start + np.arange(steps)) % 6], np.eye(steps), np.tri(steps)
        drawn = np.hstack([0 * sums, sums / 0.8, -0.9 * sums])
        rows = np.vstack([drawn, -drawn, np.repeat([1, 0, 0], steps)])
        limits = [*[0.6 * kwh] * steps, *[0.4 * kwh] * steps, tank]
        most = [*[unit_kw] * steps, *[power_kw] * steps, *(-own).clip(0, power_kw)]
        served = np.hstack([one, one, 0 * one]), own.clip(0)
        return linprog(0 * rows[0], rows, limits, *served, [(0, kw) for kw in most]).success

    battery = store(kwh, power_kw, charge_efficiency=0.9, discharge_efficiency=0.8)
    site = case(6, ward=load(demand), roof=pv(120, sun), unit=engine(unit_kw, tank), store=battery)
    longest = []
    for start in range(6):
        low, high = 0, 32
        while low < high:
            middle = (low + high + 1) // 2
            low, high = (middle, high) if is_feasible(start, middle) else (low, middle - 1)
        longest.append(low)
    expected = [np.mean(np.array(longest) >= steps) for steps in range(1, 33)]
    assert hedgegrid.outage(site, hours=32, start_soc=0.6).survival == pytest.approx(expected)


def test_two_banks_and_a_chiller_under_a_chain_agree_with_monte_carlo():
    """Half-hour steps, a sky that starts afresh in each horizon, and a demand that is uncertain."""
    clear, demand, levels = [0, 0.8, 1, 0], np.array([50, 70, 90, 60]), np.array([0.2, 1])
    chain = {"initial": [0.7, 0.3], "transitions": [[0.8, 0.2], [0.4, 0.6]]}
    tables = {
        "weather": {"levels": [0.2, 1], "initial": [0.4, 0.6], "transitions": [[0.9, 0.1]] * 2},
        "uncertainty": {"busy": chain | {"factors": {"ward.demand_kw": [1, 1.5]}}},
    }
    devices = {
        "ward": load(demand, critical_share=0.8),
        "cold": load(90, carrier="cooling", critical_share=0.5),
        "chiller": converter("electricity", "cooling", 3),
        "roof": pv(100, clear),
        "small": engine(20, count=2, mttf_hours=15),
        "large": engine(40, start_failure_probability=0.2, mttf_hours=30),
        "battery": store(80, 50, charge_efficiency=0.9, discharge_efficiency=0.95, min_soc=0.1),
    }
    result = hedgegrid.outage(case(4, 30, tables, **devices), hours=6, start_soc=0.7)

    rng, paths = np.random.default_rng(1), 100_000
    start, level, alive = rng.integers(4, size=paths), np.full(paths, 56.0), np.ones(paths, bool)
    small, large, busy = np.full(paths, 2), rng.binomial(1, 0.8, paths), 0
    expected = np.zeros(12)
    for t in range(16):
        busy = rng.random(paths) < (np.where(busy, 0.6, 0.2) if t % 4 else 0.3)
        sky = levels[1 * (rng.random(paths) < (0.6 if t % 4 == 1 else 0.1))]
        on = (start <= t) & (t < start + 12)
        small, large = rng.binomial(small, 1 - on / 30), rng.binomial(large, 1 - on / 60)
        spare = 100 * clear[t % 4] * sky + 20 * small + 40 * large
        spare = on * (spare - 0.8 * demand[t % 4] * (1 + busy / 2) - 15)
        level = np.minimum(level + 0.45 * spare.clip(0, 50) + spare.clip(max=0) / 1.9, 80)
        alive &= (spare >= -50) & (level >= 8)
        np.add.at(expected, t - start[on], alive[on] / paths)
    assert 0.2 < expected[-1] < 0.8
    assert result.survival == pytest.approx(expected, abs=0.008)
    assert 0 < result.sampling_error < 0.015


@pytest.mark.parametrize(("cooling_kw", "steps"), [(224, 30), (226, 0)])
def test_recovered_heat_and_a_chiller_cool_together(cooling_kw, steps):
    """At 100 kW the engine leaves 40 for the chiller, and 150 of heat: 120 + 105 of cooling."""
    devices = {
        "ward": load(60),
        "cold": load(cooling_kw, carrier="cooling"),
        "unit": engine(100, heat_to_power=1.5),
        "chiller": converter("electricity", "cooling", 3),
        "absorber": converter("heat", "cooling", 0.7),
    }
    assert lasts(case(1, **devices)) == steps


def test_other_carriers_keep_their_grids_and_their_stores():
    warm = {"warm": load(90, carrier="heat"), "tank": store(90, carrier="heat")}
    boiler = converter("oil", "heat", 0.9, capacity_kw=60)
    assert lasts(case(1, boiler=boiler, **warm)) == 3
    assert lasts(case(1, unit=engine(60, heat_to_power=1.5), **warm)) == 30  # for its heat alone
    pump = {"type": "heat_pump", "heating_cop": 3, "cooling_cop": 3}
    assert lasts(case(1, pump=pump, battery=store(60), **warm)) == 3
    # It must cool, so it cannot heat as well.
    assert lasts(case(1, pump=pump, a=engine(99), b=load(9, carrier="cooling"), **warm)) == 1


@pytest.mark.parametrize(
    ("method", "by_start"), [("expected", [0, 1, 0, 0]), ("ph", [0, 1, 0, 0]), ("rule", [0] * 4)]
)
def test_stores_start_where_normal_operation_left_them(method, by_start):
    """A plan fills the battery in the cheap hour and empties it in the dear one. No rule does."""
    utility = GRID | {"buy_price": [0.1, 0.9, 0.3, 0.2]}
    site = case(4, utility=utility, ward=load(10), battery=store(10, initial_soc=0))
    assert hedgegrid.outage(site, hours=1, method=method).by_start.tolist() == by_start


@pytest.mark.parametrize("method", ["rule", "extensive", "markov", "sddp", "dp"])
def test_the_level_at_the_start_goes_with_the_weather_before_it(method):
    weather = {"levels": [0, 1], "initial": [0.7, 0.3], "transitions": [[1, 0], [0, 1]]}
    tables = {"weather": weather, "operation": {"commitment": "adaptive"}}
    battery = store(10, initial_soc=0, charge_efficiency=0.5)
    site = case(2, 60, tables, ward=load(10), roof=pv(30, [1, 0]), battery=battery)
    by_start = hedgegrid.outage(site, hours=1, method=method).by_start
    assert by_start == pytest.approx([0.3, 0.3], abs=1e-4)


def test_the_map_goes_by_the_sites_clock():
    horizon = {"steps": 4, "step_minutes": 30, "start": "2025-03-31T23:00"}
    site = case(4, ward=load([1, 9, 9, 9]), unit=engine(5)).replace(horizon=horizon)
    cells = hedgegrid.outage(site, hours=0.5).by_month_and_hour
    assert (cells[2, 23], cells[3, 0], np.isfinite(cells).sum()) == (0.5, 0, 2)


def test_the_command_and_its_archive(tmp_path, capsys):
    (path := tmp_path / "case.toml").write_text(
        'name = "<b>"\nhorizon.steps = 2\n[devices]\ngrid = { type = "grid", buy_price = 1 }\n'
        'ward = { type = "load", demand_kw = [1, 3] }\n'
        'battery = { type = "storage", capacity_kwh = 10 }\n'
    )
    arguments = ["outage", str(path), "--hours", "3", "--start-soc", "0.5"]
    archive = tmp_path / "a.h5"
    assert main([*arguments, "--json", "-o", str(archive)]) == 0
    assert json.loads(capsys.readouterr().out)["survival"] == [1, 1, 0.5]
    assert main(arguments) == 0
    assert "lasts 3 hours with a probability of 50.0 %" in capsys.readouterr().out
    result = hedgegrid.load_archive(archive)
    assert result == hedgegrid.outage(path, hours=3, start_soc=0.5)
    assert result.tables()["by_month_and_hour"].survival.tolist() == [1, 0]
    hedgegrid.write_report(archive, page := tmp_path / "a.html")
    assert page.read_text().count("<img") == 2
    assert "&lt;b&gt;" in page.read_text()


@pytest.mark.parametrize(
    "keys", [{"hours": 0}, {"hours": math.nan}, {"hours": "3"}, {"hours": 1e9}, {"start_soc": 80}]
)
def test_bad_arguments_are_named(keys):
    with pytest.raises(InputError, match=f"^{next(iter(keys))}: "):
        hedgegrid.outage(case(ward=load(1)), **{"hours": 1} | keys)


def test_a_tank_needs_an_efficiency():
    with pytest.raises(InputError, match="fuel_store_kwh needs a fuel"):
        hedgegrid.Generator(capacity_kw=1, fuel_store_kwh=5)
