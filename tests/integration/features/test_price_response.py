"""Elastic loads, through the front door."""

import numpy as np
import pytest
from cases.price_response import PRICE, elastic, homes, served_kw, sunny
from front_door import plan
from sites import generator, grid, site

import hedgegrid
from hedgegrid import HedgegridWarning, InputError, State


def test_cost_and_load_factor_follow_the_responsive_share():
    case = hedgegrid.Case(**site(3, utility=grid(PRICE), homes=homes(demand_kw=[50, 50, 100])))
    vary = {"devices.homes.responsive_share": [0, 1]}
    table = hedgegrid.sweep(case, vary, method="expected", paths=0).table()
    assert table.cost.tolist() == pytest.approx([26.5, np.dot(PRICE, [53.5, 52, 68.6])])
    assert table.load_factor.tolist() == pytest.approx([2 / 3, (53.5 + 52 + 68.6) / 3 / 68.6])


def test_prices_with_no_fixed_point_are_said_not_to_settle(command, case_file):
    # From 100 kW up the engine runs on dear fuel, and so drives the demand back under 100 kW.
    engine = generator(200, min_load=0.5, om_cost_per_kwh=0.15)
    case = site(1, utility=grid(0.05, max_buy_kw=100), engine=engine, homes=elastic(100))
    with pytest.warns(HedgegridWarning, match="did not settle"):
        result = plan(case)
    assert (result.status, result.final_prices.settled) == ("stopped", False)
    price, kw = result.final_prices.price_per_kwh["homes"][0], served_kw(result)[0]
    assert result.final_prices.residual == pytest.approx(
        abs(result.expected_cost / kw - price) / 0.1
    )
    assert result.final_prices.residual > 0.1
    out = command("dispatch", case_file(case), "--method", "expected").out
    assert "did not settle" in out
    assert "short of" not in out


def test_the_archive_and_the_policy_keep_the_settled_demand(tmp_path):
    result = plan(sunny())
    hedgegrid.save_archive(result, tmp_path / "day.h5")
    assert hedgegrid.load_archive(tmp_path / "day.h5") == result
    demand_kw = (50 + np.sqrt(50**2 + 4 * 3000)) / 2  # kW = 50 + 3000 / kW
    action = hedgegrid.Policy(tmp_path / "day.h5").act(sun=0)
    assert action.cost == pytest.approx(0.2 * demand_kw)


def test_a_new_plan_keeps_the_answer_to_the_whole_days_prices():
    rest = hedgegrid.replan(plan(site(3, utility=grid(PRICE), homes=homes())), State(step=3))
    assert served_kw(rest) == pytest.approx([68.6])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"periods": ["off", "peak"]}, "homes.periods: it has 2 names, and there are 3 steps"),
        ({"elasticity": {"peek": {"off": 1}}}, "'peek', which periods does not. Did you mean"),
        ({"elasticity": {"peak": {"peak": 0.3}}}, "Give it a minus sign"),
        ({"reference_price": 0}, "reference_price: it is 0"),
    ],
)
def test_a_bad_elastic_load_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        hedgegrid.Case(**site(3, utility=grid(1), homes=homes(**keys)))
