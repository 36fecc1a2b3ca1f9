"""The result of `dispatch` and `replan`: a plan, its bound and its simulated cost."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from design.case.case import Case
from design.case.seasons import site_of
from hedgegrid.results.base import Result
from markov.arrays import Floats
from stochastic.base.equality import Record
from stochastic.devices.demand_response.utility_function import UTILITY
from stochastic.lp.gap import relative_gap
from stochastic.model.plan import Iteration, Plan, Risk
from stochastic.policies.cuts.table import CutTable
from stochastic.policies.dp.resolution import Resolution
from stochastic.price_equilibrium import FinalPrices
from stochastic.runtime.settings import Settings
from stochastic.simulation.result import Simulation
from stochastic.site.load_response import Response, load_factors, response_of


@dataclass(frozen=True, eq=False)
class Dispatch(Result, Record):
    """A verified plan for one horizon, with its bound and its cost in simulation."""

    case: Case = field(repr=False)
    """As it was planned: one horizon, with every series filled in."""
    settings: Settings
    status: Literal["solved", "stopped"]
    """`solved`: the gap was reached. `stopped`: a limit, a stall or Ctrl-C ended it first."""
    expected_cost: float
    """Of a plan that can be carried out, on the method's own graph."""
    cost_ci95: float
    """The half-width of its 95 % interval, which is 0 when the cost is exact."""
    lower_bound: float | None
    """Proved, on the same graph. A rule has none, and a risk-averse plan has its own in `risk`."""
    scenarios: int
    """How many courses of the day that graph holds."""
    exact: bool
    """Whether the graph is the whole process, so that the bound is of the true problem."""
    simulated: Simulation | None
    plan: Plan = field(repr=False)
    history: tuple[Iteration, ...] = field(repr=False)
    seconds: float
    """Of the solve, without the simulation."""
    risk: Risk | None = None
    """With a `risk_weight`: the CVaR, and the objective that the status is about."""
    cuts: CutTable | None = field(default=None, repr=False)
    """The policy, where one was trained to make the plan. `Policy` trains any other as it loads."""
    final_prices: FinalPrices | None = None
    """Of elastic loads that gave no price. The status is `stopped` unless they settled."""
    resolution: Resolution | None = field(default=None, repr=False)
    """Of the grids of `dp`. `Policy` works its tables out again from this."""

    @property
    def method(self) -> str:
        return self.settings.method

    @property
    def gap(self) -> float | None:
        """(cost + `cost_ci95` − bound) / max(|cost|, 1)."""
        if self.lower_bound is None:
            return None
        return relative_gap(self.expected_cost, self.lower_bound - self.cost_ci95)

    @property
    def prices(self) -> Mapping[str, Floats]:
        """By carrier: the marginal price per kWh at each node of the plan. A rule has none."""
        return self.plan.prices

    @property
    def utility_lost(self) -> float:
        """The part of `expected_cost` that is no payment: the flexible loads' weighted loss."""
        return sum((kinds.get(UTILITY, 0.0) for kinds in self.plan.costs.values()), 0.0)

    @property
    def demand_response(self) -> Response | None:
        """What the plan does in the case's events, if it has a programme."""
        site = site_of(self.case)
        return response_of(site, self.plan) if site.demand_response else None

    @property
    def load_factors(self) -> dict[str, float]:
        """By carrier: the mean over the peak of the expected load that is served."""
        return load_factors(site_of(self.case), self.plan)
