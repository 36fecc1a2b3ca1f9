"""Running a site as a controller does: by the clock, from its sensors, and with newer forecasts."""

import io
import json
import os
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from front_door import plan
from hypothesis import given, settings
from hypothesis import strategies as st
from pages import PAGES, blocks
from sites import COIN, generator, grid, load, pv, site, storage, village

import hedgegrid
from hedgegrid import HedgegridWarning, InputError, Policy, State
from stochastic.base.horizon import Horizon
from stochastic.site.site_clock import SiteClock

PARIS = {"timezone": "Europe/Paris"}
METHODS = ["rule", "expected", "markov", "ph", "sddp", "dp"]


def dated(case, start="2025-07-18"):
    return case | {"horizon": case["horizon"] | PARIS | {"start": start}}


def clock(start, steps=24):
    return SiteClock(Horizon(steps=steps, start=start, **PARIS))


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.sampled_from(["Europe/Paris", "America/St_Johns", "Australia/Lord_Howe", "UTC+5:45"]),
    st.sampled_from([0.5, 5, 45, 60, 1440]),
    st.integers(1, 400),
    st.floats(0, 0.9),
)
def test_an_instant_falls_in_the_step_that_began_before_it(zone, minutes, step, part):
    first = datetime(2025, 3, 29, tzinfo=UTC)
    own = SiteClock(Horizon(steps=400, step_minutes=minutes, start=first, timezone=zone))
    assert own.start_of(step) == first + timedelta(minutes=minutes * (step - 1))
    assert own.step_at(first + timedelta(minutes=minutes * (step - 1 + part))) == step


def test_the_hour_that_comes_twice_is_told_by_its_offset_or_by_the_state():
    autumn = clock("2025-10-26", 25)
    assert [autumn.step_at(time) for time in ("02:30+02:00", "02:30+01:00", "3:00")] == [3, 4, 5]
    assert [autumn.step_at("02:30", near) for near in (3, 4)] == [3, 4]
    assert autumn.start_of(4) - autumn.start_of(3) == timedelta(hours=1)


def test_a_time_of_day_may_lie_after_midnight():
    assert clock("2025-07-18T18:00").step_at("00:00") == 7


@pytest.mark.parametrize(
    ("own", "time", "message"),
    [
        (clock("2025-10-26", 25), "02:30", r"more than once.*02:00:00\+02:00.*02:00:00\+01:00"),
        (clock("2025-03-30", 23), "02:30", "not in the plan"),
        (clock("2025-07-18"), "2025-07-19T00:00", "runs from 2025-07-18T00:00:00"),
        (clock(None), "2025-07-18T09:00", "give a time of day"),
        (clock("2025-07-18"), "noon", "Write it as 13:00"),
        (SiteClock(Horizon(steps=24)), "09:00Z", "set horizon.timezone"),
    ],
)
def test_a_time_that_names_no_one_step_is_refused(own, time, message):
    with pytest.raises(InputError, match=message):
        own.step_at(time)


def test_a_loop_over_the_command_runs_a_day_of_25_hours(command, tmp_path, monkeypatch):
    """The sun's 3 kWh and 7 more at the price of 1 fill the battery for the last hour."""
    case = site(
        25,
        COIN,
        utility=grid([2] * 13 + [1] + [2] * 10 + [5]),
        battery=storage(10, initial_soc=0),
        roof=pv(10, [0] * 13 + [1] + [0] * 11),
        homes=load([0] * 24 + [10]),
    )
    hedgegrid.save_archive(plan(dated(case, "2025-10-26"), "sddp"), day := tmp_path / "day.h5")
    printed, actions = "{}", []
    for hour in range(25):
        monkeypatch.setattr(sys, "stdin", io.StringIO(printed))
        run = command("act", day, "--state", "-", "--pv-kw", 3 * (hour == 13), "--json")
        printed = run.out if hour % 2 else json.dumps(run.json["state"])
        actions.append(run.json)
    assert sum(action["cost"] for action in actions) == pytest.approx(7)
    assert [a["start"][11:] for a in actions[2:4]] == ["02:00:00+02:00", "02:00:00+01:00"]
    assert (actions[-1]["step"], actions[-1]["end"]) == (25, "2025-10-27T00:00:00+01:00")


def test_the_manuals_loop_runs_in_a_shell(tmp_path):
    """The morning's sun leaves 24 kWh in the battery, of which the evening's reading shows 12."""
    devices = {"utility": grid(1), "roof": pv(10, [1, 0]), "homes": load(5)}
    case = site(2, COIN, minutes=720, battery=storage(99, initial_soc=0), **devices)
    hedgegrid.save_archive(plan(dated(case), "rule"), tmp_path / "day.h5")
    (tmp_path / "readings.txt").write_text("00:00 7 0\n2025-07-18T10:00Z 0 12\n")
    [loop] = (block.text for block in blocks(PAGES["docs/policies.md"]) if "while" in block.text)
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    subprocess.run(["sh", "-c", loop], cwd=tmp_path, env=os.environ | {"PATH": path}, check=True)
    morning, evening = map(json.loads, (tmp_path / "set-points.jsonl").read_text().splitlines())
    assert morning["state"]["levels_kwh"] == {"battery": 24}
    assert evening["decisions"]["utility"]["buy_kw"] == 4


@pytest.mark.parametrize(
    ("text", "message"),
    [("{", "not JSON"), ("[1]", "should be a table"), ('{"level_kwh": {}}', "'levels_kwh'?")],
)
def test_a_file_that_holds_no_state_is_named(command, tmp_path, text, message):
    (tmp_path / "state.json").write_text(text)
    run = command("act", "day.h5", "--state", tmp_path / "state.json")
    assert (run.status, "state.json" in run.err, message in run.err) == (2, True, True)


def test_only_what_matters_is_asked_for():
    devices = {"spare": storage(0), "unit": generator(9, om_cost_per_kwh=1), "homes": load(4)}
    case = site(2, COIN, "adaptive", utility=grid(3), roof=pv(0, 1), **devices)
    assert Policy(plan(case)).act(time="01:00").cost == pytest.approx(4)
    case["devices"]["unit"]["startup_cost"] = 1
    with pytest.raises(InputError, match="units_on: it is not known for 'unit'"):
        Policy(plan(case)).act(time="01:00")


def test_the_peak_of_a_period_that_the_plan_never_meets_is_not_asked_for():
    hours = [[0] * 12 + [1] * 12] * 12
    rates = {"demand_rates": [{"prices": [2]}, {"prices": [7]}]}
    tariff = rates | {"demand_weekdays": hours, "demand_weekends": hours}
    policy = Policy(plan(site(3, utility=grid(1, tariff=tariff), homes=load(4))))
    state = State(carried={"utility.period_0_peak_kw": 3})
    assert policy.act(state, time="01:00").cost == pytest.approx(4 + 2 * (4 - 3))
    with pytest.raises(InputError, match=r"not known for 'utility.period_0_peak_kw' at"):
        policy.act(time="01:00")


def test_a_certain_sun_need_not_be_measured():
    case = site(1, utility=grid(3), roof=pv(4, 0.5), homes=load(4))
    assert Policy(plan(case)).act().cost == pytest.approx(2 * 3)


@pytest.mark.parametrize("pv_kw", [-0.1, 1, 5.5, 9])
def test_the_arrays_give_what_was_measured_even_if_one_clips(pv_kw):
    arrays = {"east": pv(10, 0.9, dc_ac_ratio=4), "west": pv(10, 0.5, losses=0.2)}
    policy = Policy(plan(site(1, COIN, utility=grid(1), homes=load(20), **arrays)))
    assert policy.act(pv_kw=pv_kw).cost == pytest.approx(20 - max(pv_kw, 0))


def test_a_flat_array_with_no_losses_gives_the_measured_irradiance():
    place = {"latitude_deg": 40, "longitude_deg": -75, "utc_offset_hours": -5}
    roof = {"type": "pv", "capacity_kw": 10, "tilt_deg": 0}
    day = plan(
        site(24, COIN | {"location": place}, utility=grid(1), roof=roof, homes=load(9)), "markov"
    )
    action = Policy(day).act(time="15:10Z", ghi_w_per_m2=420)
    assert action.decisions["roof"]["output_kw"] == pytest.approx(4.2)
    assert (action.step, f"{action.start:%H:%M%z}") == (11, "10:00-0500")


@pytest.mark.parametrize(
    ("reading", "message"),
    [
        ({"pv_kw": 4000}, "can be from 0 to 8 kW"),
        ({"ghi_w_per_m2": 400}, "no location"),
        ({"sun": 1, "pv_kw": 1}, "both give the sun"),
    ],
)
def test_a_reading_that_cannot_be_used_is_refused(reading, message):
    day = plan(site(1, COIN, utility=grid(1), roof=pv(4, 1), homes=load(4)))
    with pytest.raises(InputError, match=message):
        Policy(day).act(**reading)


def low(**keys):
    return storage(100, min_soc=0.2, initial_soc=0.2, max_charge_kw=6, **keys)


@pytest.mark.parametrize("method", METHODS)
def test_a_level_under_the_floor_is_charged_up_at_once(method):
    """From 5 kWh to 20 it takes 6, 6 and 3, though the last step is the cheapest."""
    case = site(5, None, "adaptive", utility=grid([1, 4, 3, 2, 1]), battery=low())
    state = State(step=2, levels_kwh={"battery": 5})
    rest = hedgegrid.replan(plan(case), state, method=method, paths=2, gap=0.01)
    assert (rest.expected_cost, rest.simulated.mean) == pytest.approx([24 + 18 + 6] * 2)
    assert Policy(rest).act().state.levels_kwh["battery"] == pytest.approx(11)


def test_a_rule_acts_from_under_the_floor():
    day = plan(site(2, utility=grid(1), battery=low()), "rule")
    assert Policy(day).act(State(levels_kwh={"battery": 5})).cost == pytest.approx(6)


def test_a_store_waits_for_power_that_the_site_does_not_yet_have():
    case = site(3, roof=pv(9, [0, 1, 1]), battery=low())
    with pytest.warns(HedgegridWarning, match="too little power"):
        rest = hedgegrid.replan(plan(case), State(levels_kwh={"battery": 8}))
    assert rest.plan.decisions["battery"]["level_kwh"] == pytest.approx([8, 14, 20])


def test_a_final_level_out_of_reach_becomes_the_nearest():
    day = plan(site(6, utility=grid(1), battery=low(final_soc=0.5)))
    with pytest.warns(HedgegridWarning, match="aims for 36 kWh"):
        rest = hedgegrid.replan(day, State(step=6, levels_kwh={"battery": 30}))
    assert rest.expected_cost == pytest.approx(6)


def test_a_level_over_the_ceiling_counts_as_full():
    day = plan(site(1, utility=grid(1), battery=low(max_soc=0.9), homes=load(80)))
    with pytest.warns(HedgegridWarning, match="taken to be full"):
        assert hedgegrid.replan(day, State(levels_kwh={"battery": 95})).expected_cost == 10


SHOP = dated(site(3, COIN, utility=grid(1), roof=pv(4, [0, 0, 1]), homes=load(4)))


@pytest.mark.parametrize(
    ("series", "due"),
    [
        ({"homes.demand_kw": [5, 6]}, 5 + 4),
        ({"homes.demand_kw": [99, 5, 6], "utility.buy_price": 2}, 2 * (5 + 4)),
        ({"weather.forecast_kw": [0, 4]}, 4),
        ({"weather.forecast": 0}, 4 + 4),
    ],
)
def test_a_new_plan_takes_new_loads_prices_and_forecasts(series, due):
    rest = hedgegrid.replan(plan(SHOP), State(), time="01:00", series=series)
    assert rest.expected_cost == pytest.approx(due, abs=0.005)


def test_the_command_joins_files_by_their_time_and_unit(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hedgegrid.save_archive(plan(SHOP), "day.h5")
    Path("new.csv").write_text(
        "time,load (W),pv (kW)\n2025-07-17T23:00Z,5000,0\n2025-07-18T00:00Z,6000,4\n"
    )
    series = [
        f'--series={key}={{file="new.csv", column="{column}"}}'
        for key, column in (("homes.demand_kw", "load (W)"), ("weather.forecast", "pv (kW)"))
    ]
    run = command("replan", "day.h5", "--time", "1:00", *series, "--paths", 0, "--json")
    assert run.json["expected_cost"] == pytest.approx(5 + 2, abs=0.005)


@pytest.mark.parametrize(
    ("series", "message"),
    [
        ({"homes.demand": 1}, "Did you mean 'homes.demand_kw'"),
        ({"homes.demand_kw": [1]}, "2 steps that remain, or of all 3"),
        ({"homes.demand_kw": -1}, "homes: demand_kw.*negative"),
        ({"weather.forecast": 600}, "forecast_w_per_m2"),
        ({"homes.demand_kw": "none.csv"}, "none.csv does not exist"),
    ],
)
def test_a_new_series_that_does_not_fit_is_refused(series, message):
    with pytest.raises(InputError, match=message):
        hedgegrid.replan(plan(SHOP), State(step=2), series=series)


@pytest.mark.parametrize("method", METHODS)
def test_the_schedule_can_be_carried_out_as_it_stands(method):
    """Means over the scenarios would run parts of units."""
    case = dated(village("adaptive"), "2025-03-30")
    rows = plan(case, method, gap=0.01).tables()["schedule"]
    units, output_kw = rows["engines.units_on"], rows["engines.output_kw"]
    assert (units % 1 == 0).all()
    assert output_kw.between(15 * units, 30 * units).all()
    assert rows["act_step"].tolist() == [1, 2, 3, 4]
    assert rows["start"].str[11:].tolist()[1:3] == ["01:00:00+01:00", "03:00:00+02:00"]


@pytest.mark.parametrize("method", ["markov", "extensive"])
def test_the_schedule_is_of_the_scenario_nearest_to_the_mean(method, tmp_path):
    odds = [0.4, 0.2, 0.4]  # so it is the least likely
    weather = {"levels": [0, 0.4, 1], "transitions": [odds] * 3, "initial": odds}
    case = site(2, weather, **{"<b>": grid(1)}, roof=pv(10, 1), homes=load(10))
    day = plan(dated(case), method)
    assert day.tables()["schedule"]["<b>.buy_kw"].tolist() == [6, 6]
    hedgegrid.write_report(day, tmp_path / "day.html")
    page = " ".join((tmp_path / "day.html").read_text("utf-8").split())
    assert all(text in page for text in ("From (UTC+02:00)", "18 Jul 01:00", "&lt;b&gt; buy"))
