"""SDDP, through the front door."""

import numpy as np
import pytest
from front_door import plan
from sites import COIN, THREE_SKIES, grid, load, pv, site, village

import hedgegrid


def test_a_large_chain_is_priced_by_simulation_to_a_fifth_of_a_percent():
    """With no store the steps are apart, and the cost is the price of the expected shortfall."""
    clear_sky = [0.3, 0.6, 0.9, 1, 1, 0.9, 0.6, 0.3]
    case = site(8, THREE_SKIES, utility=grid(1), roof=pv(10, clear_sky), homes=load(6))
    shares, exact = np.array(THREE_SKIES["initial"]), 0.0
    for clear in clear_sky:
        exact += shares @ np.maximum(6 - 10 * clear * np.array(THREE_SKIES["levels"]), 0)
        shares = shares @ THREE_SKIES["transitions"]
    result = plan(case, "sddp", gap=0.005)
    assert result.scenarios == 3**8
    assert result.cost_ci95 <= 0.002 * exact
    assert (result.expected_cost, result.lower_bound) == pytest.approx((exact, exact), rel=1e-6)


@pytest.mark.filterwarnings("ignore:On some days the policy misses")
def test_a_time_limit_keeps_the_policy_with_its_true_gap():
    result = plan(village("adaptive", (0.4, 0.7, 1, 1, 0.6, 0.2)), "sddp", time_limit=1e-3)
    assert result.status == "stopped"
    assert result.gap == pytest.approx(1 - result.lower_bound / result.expected_cost)


def test_it_serves_design():
    """PV at 1,000 per kW saves half of 8,760 kWh at 1, so the larger array wins."""
    roof = pv(1, 1, costs={"capital_per_kw": 1000})
    case = site(1, COIN, utility=grid(1), roof=roof, homes=load(2)) | {
        "economics": {"years": 1},
        "design": {"sizes": {"roof": {"capacity_kw": [1, 2]}}},
    }
    ranking = hedgegrid.rank_designs(hedgegrid.Case(**case), dispatch="sddp", workers=1, top=1)
    assert ranking.best.sizes == {"roof.capacity_kw": 2}
    assert ranking.best.lifetime_cost == pytest.approx(2000 + 8760)
