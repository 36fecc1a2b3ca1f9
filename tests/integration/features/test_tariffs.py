"""Tariffs, through the front door."""

import numpy as np
import pytest
from cases.tariffs import AFTERNOONS, dated, shaving, tiers, utility
from front_door import plan
from sites import load, pv, site

import hedgegrid
from hedgegrid import State


@pytest.mark.parametrize("method", ["expected", "rule"])
def test_acting_hands_on_the_meters_readings_and_clears_them_with_the_month(method):
    tariff = {"energy_rates": [tiers(0.2, 100, 0.1)], "flat_demand_rates": [tiers(10)]}
    supply = utility(tariff, energy_so_far_kwh=60, peak_so_far_kw=20)
    case = dated(site(4, utility=supply, plugs=load([30, 50, 10, 40])), "2025-01-31T22:00")
    policy, state, steps = hedgegrid.Policy(plan(case, method)), None, []
    for _ in range(4):
        action = policy.act(state)
        state = action.state
        readings = state.carried["utility.peak_kw"], state.carried["utility.bought_kwh"]
        steps.append((*readings, action.cost))
    assert np.array(steps)[:, :2] == pytest.approx(np.array([[30, 90], [0, 0], [10, 10], [40, 50]]))
    assert np.array(steps)[:, 2].sum() == pytest.approx(8 + 4 + 300 + 10 + 400)


def test_acting_across_a_months_end_pays_the_ratchet_once():
    tariff = {"flat_demand_rates": [tiers(10)], "ratchet_shares": [0.8] * 12}
    case = site(5, utility=utility(tariff, peak_so_far_kw=60), plugs=load([50, 100, 20, 90, 85]))
    policy, state, paid = hedgegrid.Policy(plan(dated(case, "2025-01-31T22:00"))), None, []
    for _ in range(5):
        action = policy.act(state)
        state = action.state
        paid.append(action.cost)
    assert paid == pytest.approx([10 * 48, 10 * (40 + 32), 0, 10 * 10, 0])


def test_a_replan_starts_from_the_measured_peak():
    state = State(step=2, levels_kwh={"battery": 100}, carried={"utility.peak_kw": 190})
    assert hedgegrid.replan(plan(shaving()), state).expected_cost == pytest.approx(50 + 100)


def test_a_tariff_survives_the_archive(tmp_path):
    tariff = {
        "name": "Night/day",
        "energy_rates": [tiers(0.1, 9, 0.2, unit="kWh daily"), tiers(0.3, sell_price=0.05)],
        "energy_weekdays": AFTERNOONS,
        "ratchet_shares": [0.5] * 12,
    }
    result = plan(site(1, utility=utility(tariff), plugs=load(5)))
    hedgegrid.save_archive(result, tmp_path / "day.h5")
    assert hedgegrid.load_archive(tmp_path / "day.h5").case == result.case


@pytest.mark.parametrize("method", ["expected", "rule", "sddp"])
@pytest.mark.parametrize(
    ("metering", "reading", "readings", "total"),
    [
        ("net_metering", "period_0_net_kwh", [5, -10, -5, 10], 2 + 5 + 20),
        ("hourly_net_billing", "hour_net_kwh", [5, 0, 5, 0], -0.5 + 4 + 5 + 20),
        ("buy_all_sell_all", "window_kwh", [5, 0, 5, 0], 0.2 * 30 - 0.05 * 20 + 10 + 20),
    ],
)
def test_acting_hands_on_what_is_netted(method, metering, reading, readings, total):
    tariff = {
        "energy_rates": [tiers(0.2, sell_price=0.05)],
        "flat_demand_rates": [tiers(1)],
        "demand_window_minutes": 60,
        "metering": metering,
    }
    plant = {"plugs": load([10, 10, 10, 30]), "roof": pv(40, [0, 1, 0, 0])}
    case = dated(site(4, minutes=30, utility=utility(tariff), **plant), "2025-01-31T23:00")
    planned, state, paid, seen = plan(case, method), None, [], []
    policy = hedgegrid.Policy(planned)
    for step in range(4):
        if step == 1:
            rest = hedgegrid.replan(planned, state).expected_cost
            assert rest == pytest.approx(total - (0.2 * 5 + 5), abs=1e-3)
        action = policy.act(state, sun=1)
        state = action.state
        paid.append(action.cost)
        seen.append(state.carried[f"utility.{reading}"])
    assert seen == pytest.approx(readings)
    assert planned.expected_cost == pytest.approx(total, abs=1e-3)
    assert sum(paid) == pytest.approx(total, abs=1e-3)
