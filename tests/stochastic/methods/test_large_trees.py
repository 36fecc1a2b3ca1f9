"""Hedging a tree whose own program is never built, held against that program solved whole."""

import numpy as np
import pytest
from direct import cost, plan
from sites import COIN, generator, grid, load, pv, random_site, site, village

from stochastic import dispatch
from stochastic.base.errors import InfeasibleError
from stochastic.methods.ph import hedging
from stochastic.model import assemble


@pytest.fixture(autouse=True)
def assembled(monkeypatch):
    """Trees count as large from 9 leaves. This lists the leaves of each program that is built."""
    monkeypatch.setattr(hedging, "MOST_LEAVES_WHOLE", 8)
    monkeypatch.setattr(dispatch, "_MOST_LEAVES_PRICED", 0)
    monkeypatch.setattr(dispatch, "_PILOT_LEAVES", 4)
    leaves, real = [], assemble._assemble

    def counting(whole):
        leaves.append(whole.graph.count_paths())
        return real(whole)

    monkeypatch.setattr(assemble, "_assemble", counting)
    return leaves


@pytest.mark.parametrize("commitment", ["day_ahead", "adaptive"])
def test_bundles_alone_close_in_on_the_optimum(commitment, assembled):
    case = village(commitment, clear_sky=(0.5, 0.7, 1, 0.6, 0.4), weather=COIN)
    hedged = plan(case, "ph", gap=0.01)
    assert hedged.scenarios == 32
    assert max(assembled) <= 8
    optimum = cost(case)
    assert 0.98 * optimum <= hedged.lower_bound <= optimum + 1e-6
    assert optimum - 1e-6 <= hedged.expected_cost <= 1.01 * optimum


@pytest.mark.filterwarnings("ignore::stochastic.base.errors.HedgegridWarning")
@pytest.mark.parametrize("seed", range(8))
def test_any_site_gets_a_plan_above_the_optimum_and_a_bound_below(seed):
    case = random_site(seed, ("day_ahead", "adaptive")[seed % 2], (0.5, 1, 0.8, 0.4), states=3)
    try:
        optimum = cost(case)
    except InfeasibleError:
        with pytest.raises(InfeasibleError):
            plan(case, "ph", gap=0.02)
        return
    hedged = plan(case, "ph", gap=0.02)
    assert hedged.lower_bound - 1e-6 <= optimum <= hedged.expected_cost + 1e-6


def test_a_risk_weight_is_honoured():
    case = village(clear_sky=(0.7, 1, 0.6, 0.4), weather=COIN)
    whole, hedged = (plan(case, m, risk_weight=0.5, gap=0.005).risk for m in ("extensive", "ph"))
    assert hedged.lower_bound <= whole.objective + 1e-6
    assert hedged.objective == pytest.approx(whole.objective, rel=0.02)


def test_a_site_that_fails_in_the_dark_is_infeasible():
    case = site(4, COIN, roof=pv(10, [1] * 4), engine=generator(3), homes=load(np.full(4, 5.0)))
    with pytest.raises(InfeasibleError, match="2 kW short"):
        plan(case, "ph")


def test_deciding_the_schedule_holds_nothing_else(assembled):
    """A bundle's last column is here a fuel curve's cost, which is never 0 while it runs."""
    engine = generator(10, min_load=0.5, quadratic_cost_per_kw2_hour=0.01, ramp_up_kw_per_hour=3)
    case = site(
        5, COIN, utility=grid(1), roof=pv(4, [0, 1, 1, 1, 1]), homes=load(14), engine=engine
    )
    hedged = plan(case, "ph", gap=0.01)
    assert max(assembled) <= 8
    assert hedged.expected_cost == pytest.approx(5 * 1 + 4 + 4 * 2, rel=0.01)
