"""Replays and policies hold the operating reserve, as worked out from their decisions."""

import numpy as np
import pytest
from sites import generator, load, site, storage

import hedgegrid

DEMAND_KW = np.array([60, 95, 70, 98, 55, 92, 75, 99] * 2)


@pytest.mark.filterwarnings("ignore::hedgegrid.HedgegridWarning")
@pytest.mark.parametrize("ahead", [False, True], ids=["seen", "ahead"])
@pytest.mark.parametrize("strategy", ["rule", "adaptive", "dp", "sddp"])
def test_the_units_and_the_store_could_always_give_a_fifth_more(strategy, ahead):
    engines = generator(100, count=2, no_load_cost_per_hour=5, om_cost_per_kwh=0.1)
    battery = storage(240, max_discharge_kw=25, wear_cost_per_kwh=0.01)
    homes = load(DEMAND_KW.tolist())
    case = site(16, None, "adaptive", 360, engines=engines, battery=battery, homes=homes)
    case["operation"]["reserve_load_share"] = 0.2
    told = {"history_days": 2, "uncertain": ["homes.demand_kw"], "storage_ahead": ahead}
    [run] = hedgegrid.backtest(hedgegrid.Case(**case), strategy, **told).runs.values()

    units = run.plan.decisions["engines"]["units_on"]
    before_kwh = np.append(120, run.plan.decisions["battery"]["level_kwh"][:-1])
    assert (100 * units + np.minimum(before_kwh / 6, 25) >= 1.2 * DEMAND_KW[8:] - 1e-6).all()
    # The rule spends the store at once. The others keep it, to spare the second unit.
    assert units.max() == (2 if strategy == "rule" else 1)


@pytest.mark.parametrize("method", ["rule", "expected", "sddp", "dp"])
def test_a_policy_holds_it_from_a_measured_level(method):
    # A load of 95 needs 114. One unit gives 100, and the store what it has for an hour.
    engines = generator(100, count=2, no_load_cost_per_hour=5, om_cost_per_kwh=0.1)
    battery = storage(40, final_soc=0, wear_cost_per_kwh=1)
    case = site(2, None, "adaptive", engines=engines, battery=battery, homes=load(95))
    case["operation"]["reserve_load_share"] = 0.2
    policy = hedgegrid.Policy(hedgegrid.dispatch(hedgegrid.Case(**case), method=method, paths=0))
    for level_kwh, units in ((15, 1), (13, 2)):
        state = hedgegrid.State(step=1, levels_kwh={"battery": level_kwh}, units_on={"engines": 1})
        assert policy.act(state).decisions["engines"]["units_on"] == units
