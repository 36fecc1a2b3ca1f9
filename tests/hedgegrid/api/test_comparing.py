"""Strategies on common days, random or recorded."""

import csv
import re

import numpy as np
import pvlib
import pytest
import reference
from front_door import plan
from sites import COIN, converter, generator, grid, load, pv, site, storage, village

import hedgegrid
from design.case.seasons import site_of
from hedgegrid.api.comparison_run import ComparisonRun
from hedgegrid.output.text.comparison import comparison_text
from hedgegrid.output.text.dispatch import beside
from hedgegrid.results.comparison import POLICIES, estimate
from stochastic.dispatch import optimise
from stochastic.plan_cost import simulate
from stochastic.policies.from_plan import policy_for
from stochastic.runtime.settings import Job, Settings
from stochastic.simulation.result import Days
from stochastic.simulation.run import Paths, run_policy

HUNCH = site(
    1,
    COIN,
    utility=grid(4),
    unit=generator(10, no_load_cost_per_hour=12),
    roof=pv(20, 1),
    homes=load(10),
)
"""The mean sun covers the load, so that plan starts nothing, and pays 40 on half of the days.

Hedging runs the unit for 12. With foresight it runs on the dark days alone, for 6.
"""


@pytest.fixture(scope="module")
def hunch():
    return hedgegrid.compare(hedgegrid.Case(**HUNCH), gap=0, paths=200)


def test_each_strategy_has_its_promise_and_its_real_cost(hunch):
    found = {name: (own.promised, own.mean) for name, own in hunch.strategies.items()}
    assert found["expected"] == pytest.approx((0, 20))
    for name in ("markov", "ph", "sddp", "isolated"):
        assert found[name] == pytest.approx((12, 12))
    assert found["conventional"] == pytest.approx((40, 40))
    assert found["perfect_foresight"][1] == pytest.approx(6)
    assert hunch.strategies["expected"].ape == pytest.approx(1)
    assert hunch.strategies["expected"].std == pytest.approx(20, rel=0.02)


def test_the_values_of_hedging_and_of_foresight(hunch):
    assert hunch.value_of_stochastic_solution.mean == pytest.approx(20 - 12)
    assert hunch.value_of_perfect_information.mean == pytest.approx(12 - 6)


def test_a_rule_is_set_beside_an_optimiser_on_its_own_terms(hunch):
    """Adaptive units run on the dark days alone, for 6. No day-ahead schedule is under 12."""
    table = hunch.table()
    adaptive = table[table.commitment == "adaptive"]
    assert dict(adaptive["mean"]) == pytest.approx({"rule": 6, "ph_adaptive": 6})
    assert hunch.strategies[hunch.best].commitment == "day_ahead"
    assert table.extra["rule"] == pytest.approx(6 - 12)
    text = comparison_text(hunch)
    assert re.search(r"rule +adaptive .*\n.*\n +expected +day-ahead", text)
    assert "not like for like" in text
    assert "On equal terms, rule costs 0" in text
    assert "No day-ahead policy can cost less than 12" in text


def test_strategies_that_are_named_get_a_label_and_no_company():
    result = hedgegrid.compare(hedgegrid.Case(**HUNCH), ["rule", "ph"], paths=20)
    assert (list(result.strategies), result.best) == (["rule", "ph"], "ph")
    assert "Add the strategy ph_adaptive" in comparison_text(result)
    ruled, hedged = (plan(HUNCH, method, paths=20) for method in ("rule", "ph"))
    assert "not like for like" in beside(hedged, ruled)[-1]


@pytest.mark.parametrize(
    "case",
    [
        HUNCH | {"operation": {"commitment": "adaptive"}},
        site(1, COIN, utility=grid(4), roof=pv(20, 1), homes=load(10)),
        {key: table for key, table in HUNCH.items() if key != "weather"},
    ],
    ids=["adaptive", "no units", "certain weather"],
)
def test_nothing_is_added_where_the_terms_are_equal(case):
    result = hedgegrid.compare(hedgegrid.Case(**case), paths=4)
    assert not re.search("adaptive|day-ahead", comparison_text(result))


@pytest.mark.parametrize(("dark", "prover"), [(0.5, "sddp"), (0.5, "ph"), (0.001, "ph")])
def test_missing_a_hard_limit_at_a_low_penalty_does_not_make_the_best(dark, prover):
    """With no grid the unit must run, for 12. Left off, a dark day's 10 kWh cost 1 each."""
    devices = {name: keys for name, keys in HUNCH["devices"].items() if name != "utility"}
    case = site(1, COIN | {"initial": [dark, 1 - dark]}, **devices)
    case["operation"]["penalty_per_kwh"] = 1
    result = hedgegrid.compare(hedgegrid.Case(**case), ["expected", "markov", prover], paths=20)
    assert result.strategies["expected"].mean == pytest.approx(10 * dark)
    assert result.best == "markov"
    assert "expected; bounds are of plans that miss nothing" in comparison_text(result)
    hedged, mean = (plan(case, method, paths=20) for method in ("ph", "expected"))
    assert "raise penalty_per_kwh" in beside(hedged, mean)[-1]


def test_a_baseline_is_billed_at_the_penalty_of_the_whole_site():
    """That is ten times the grid's price of 4, even for the site that has lost its grid."""
    weather = {"levels": [0, 1], "transitions": [[1, 0], [0, 1]], "initial": [0, 1]}
    case = site(1, weather, utility=grid(4, max_buy_kw=0), roof=pv(20, 1), homes=load(10))
    days = Days(np.ones((2, 1), dtype=int), np.full((2, 1, 1), 0.25), recorded=True)
    case = hedgegrid.Case(**case)
    names = ["rule", "ph", "ph_adaptive", "perfect_foresight", "isolated"]
    result = ComparisonRun(case, case.design.conventional, days, Job()).run(names)
    assert [own.penalty for own in result.strategies.values()] == pytest.approx([5 * 40] * 5)


def test_a_difference_needs_strategies_that_were_run(hunch):
    with pytest.raises(hedgegrid.InputError, match="Did you mean 'sddp'"):
        hunch.difference("sdp", "ph")


def test_it_survives_the_archive_and_reaches_the_report_and_the_tables(hunch, tmp_path):
    hedgegrid.save_archive(hunch, tmp_path / "all.h5")
    assert hedgegrid.load_archive(tmp_path / "all.h5") == hunch
    hedgegrid.write_report(tmp_path / "all.h5", tmp_path / "all.html")
    page = (tmp_path / "all.html").read_text(encoding="utf-8")
    assert "saves 8.00 ± 0.00 a day" in page
    assert "on a day-ahead schedule, at 12" in page
    hedgegrid.export_tables(tmp_path / "all.h5", tmp_path)
    with (tmp_path / "strategies.csv").open() as file:
        means = {row["name"]: float(row["mean"]) for row in csv.DictReader(file)}
    assert means["conventional"] == pytest.approx(40)


@pytest.mark.parametrize("commitment", ["day_ahead", "adaptive"])
def test_foresight_is_under_every_policy_on_every_day(commitment):
    case = village(commitment)
    case["devices"]["battery"]["final_soc"] = 0  # a rule would buy a floor off on other terms
    result = hedgegrid.compare(hedgegrid.Case(**case), [*POLICIES, "perfect_foresight"], paths=300)
    least = result.strategies["perfect_foresight"]
    assert list(result.left_out) == ["dp"] * (commitment == "day_ahead")
    for name in POLICIES - result.left_out.keys():
        assert (least.day_costs <= result.strategies[name].day_costs + 1e-6).all()
    assert abs(least.mean - reference.wait_and_see(case)) <= 2 * least.ci95 + 0.001 * least.mean
    written = result.markov_as_written
    assert abs(written.mean - written.promised) <= 2 * written.ci95


@pytest.mark.parametrize("method", ["expected", "markov", "ph", "sddp"])
@pytest.mark.parametrize("commitment", ["day_ahead", "adaptive"])
def test_no_policy_looks_ahead(method, commitment):
    """Two days that part at the last step have been decided alike until then."""
    result, steps = plan(village(commitment), method, gap=0.01), []
    for day in ([0, 1, 2, 0], [0, 1, 2, 2]):
        trained = policy_for(site_of(result.case), result.plan, result.cuts)
        paths = Paths.under(trained.valued.process, np.array([day]))
        steps.append(run_policy(trained.policy, trained.valued.stages, paths, keep=True).decisions)
    assert np.array_equal(steps[0][:3], steps[1][:3])
    assert not np.array_equal(steps[0][3], steps[1][3])


def test_a_measured_day_is_paid_at_its_own_sun():
    case = hedgegrid.Case(**site(2, COIN, utility=grid(1), roof=pv(10, 1), homes=load(15)))
    place, job = site_of(case), Job(Settings(method="markov"))
    levels = np.array([[0.3, 1.4], [0.6, 0.0]])
    days = Days(place.sky.states_along(levels), levels[..., None], recorded=True)
    assert simulate(place, optimise(place, job), job, days).day_costs == pytest.approx([13, 24])


def test_a_strategy_that_does_not_apply_is_left_out_with_its_reason(command, case_file):
    case = site(
        2, COIN, "adaptive", unit=generator(10, min_up_hours=2), roof=pv(5, 1), homes=load(4)
    )
    found = command("compare", case_file(case), "--paths", 20, "--json").json
    assert [row["name"] for row in found["strategies"]] == [
        "rule",
        "expected",
        "ph",
        "sddp",
        "dp",
        "perfect_foresight",
    ]
    assert "min_up_hours" in found["left_out"]["markov"]
    assert "no electric grid" in found["left_out"]["conventional"]


def test_an_infeasible_site_is_an_error(command, case_file):
    run = command("compare", case_file(site(1, utility=grid(1, max_buy_kw=1), homes=load(3))))
    assert run.status == 3
    assert "2 kW short" in run.err


def test_recorded_days_have_wider_intervals_when_weather_comes_in_spells():
    spells = np.repeat([1.0, 5, 2, 6, 3], 7)
    # Five weekly means with a standard deviation of √4.3, and Student's 2.776.
    assert estimate(spells, recorded=True) == pytest.approx(
        (3.4, 2.776 * (4.3 / 5) ** 0.5), rel=1e-3
    )


def test_a_backtest_meets_the_files_own_irradiance(command, case_file):
    """A flat array of 1,000 kW sells all that it makes at 1, so it earns the day's Wh/m²."""
    case = site(
        24,
        {"file": "pvlib:723170TYA.CSV", "months": [7], "states": 3},
        utility=grid(2, sell_price=1),
        roof={"type": "pv", "capacity_kw": 1000, "tilt_deg": 0},
        battery=storage(0),
    )
    strategies = "--strategy", "rule", "--strategy", "expected", "--strategy", "perfect_foresight"
    run = command(
        "backtest", case_file(case), "--weather", "pvlib:723170TYA.CSV", *strategies, "--json"
    )
    data, _ = pvlib.iotools.read_tmy3(f"{pvlib.__path__[0]}/data/723170TYA.CSV")
    recorded = data.ghi[data.index.month == 7].sum() / 31
    assert run.json["days"] == 31
    assert [row["mean"] for row in run.json["strategies"]] == pytest.approx(
        [-recorded] * 3, rel=0.01
    )
    assert "fitted on these very days" in run.err


def test_a_backtest_takes_a_plain_table_of_irradiance(command, case_file, tmp_path):
    """Two July days with 500 W/m² from 10:00 to 14:00 earn 2,000 each."""
    hours = [(day, hour) for day in (14, 15) for hour in range(24)]
    rows = "".join(f"2024-07-{d} {h}:00,{500 * (10 <= h < 14)}\n" for d, h in hours)
    (table := tmp_path / "sensor.csv").write_text(f"time,GHI\n{rows}")
    place = {"latitude_deg": 45, "longitude_deg": 0, "utc_offset_hours": 0}
    roof = {"type": "pv", "capacity_kw": 1000, "tilt_deg": 0}
    case = site(24, {"location": place, "months": [7]}, utility=grid(2, sell_price=1), roof=roof)
    flags = "--latitude-deg", 45, "--longitude-deg", 0, "--timezone", "UTC", "--json"
    run = command("backtest", case_file(case), "--weather", table, "--strategy", "rule", *flags)
    assert run.json["strategies"][0]["mean"] == pytest.approx(-2000, rel=0.01)
    assert "needs --weather" in command("backtest", case_file(case), *flags).err


def test_each_plainer_strategy_gives_up_only_its_own_flexibility():
    """Holding the hall takes 5 kW of cooling. In the event the lights save 4, and earn 1."""
    hall = {"type": "building", "heat_capacity_kwh_per_k": 1, "conductance_kw_per_k": 1}
    hall |= {"outdoor_c": 30, "initial_c": 25, "max_c": 25, "max_cooling_kw": 9}
    lights = {"type": "curtailable_load", "demand_kw": 4}
    case = site(1, utility=grid(1), cold=grid(1, carrier="cooling"), hall=hall, lights=lights)
    case = hedgegrid.Case(**case, demand_response={"events": 1, "reward": 1})
    result = hedgegrid.compare(case, ["ph", "set_point", "no_demand_response"], gap=0, paths=2)
    assert [own.mean for own in result.strategies.values()] == pytest.approx([4, 4, 9])


def test_the_conventional_site_meets_the_same_weather_without_its_array():
    """Cooling takes 5 kW in each step, and 6 more if the second is clear: an even chance."""
    hall = {"type": "building", "heat_capacity_kwh_per_k": 1, "conductance_kw_per_k": 1}
    hall |= {"outdoor_c": 30, "initial_c": 25, "max_c": 25, "max_cooling_kw": 30}
    devices = {"hall": hall | {"solar_gain_kw": [0, 6, 0]}, "roof": pv(1, 1)}
    devices |= {"utility": grid(1), "chiller": converter("electricity", "cooling", 1)}
    case = hedgegrid.Case(**site(3, COIN | {"initial": [0.9, 0.1]}, **devices))
    found = hedgegrid.compare(case, ["conventional"], paths=20).strategies["conventional"]
    assert found.mean == pytest.approx(15 + 6 / 2)
