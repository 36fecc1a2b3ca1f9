"""The `[demand_response]` table (Jin et al. 2017, eqs. 5 and 6)."""

from collections.abc import Iterable

import numpy as np

from markov.arrays import Bools
from stochastic.base.horizon import Horizon
from stochastic.base.schema import Money, Series, Share, Table, as_array
from stochastic.devices.base import Device, Expression, Step
from stochastic.devices.demand_response.flexible import FlagSeries
from stochastic.devices.grid import Grid, is_utility

PROGRAMME = "demand_response"
"""In a plan, the programme's decisions and its reward stand under this name, as a device's do."""


class DemandResponse(Table):
    """Events that the site may join, for a reward, by cutting or putting off some of its load."""

    events: FlagSeries = 0.0
    """1 in each step of an event, and otherwise 0."""
    strike_price: Series | None = None
    """An event is also called in each step in which buying electricity costs more than this."""
    reward: Series = 0.0
    """For each event step that the site joins."""
    min_reduction: Share = 0.0
    """Of that step's curtailable and shiftable electric demand."""
    utility_weight: Money = 0.0
    """Money per unit of utility and hour."""

    def _called(self, devices: Iterable[Device], horizon: Horizon) -> Bools:
        """Which steps are events. Of several grids, the cheapest sets the price."""
        called = as_array(self.events) > 0
        grids = [d for d in devices if isinstance(d, Grid) and is_utility(d) and d.max_buy_kw != 0]
        if self.strike_price is not None and grids:
            prices = [grid._prices(horizon)[0] for grid in grids]
            called = called | (np.min(prices, axis=0) > as_array(self.strike_price))
        return np.broadcast_to(called, horizon.steps)

    def _join(self, step: Step) -> Expression:
        """Written before the devices' equations."""
        step.tally["events"] = step.value(step.context.events)
        joined = step.variable("joined", upper=step.tally["events"], integer=True, commitment=True)
        step.pay("reward", -step.at(self.reward) * joined)
        return joined

    def _settle(self, step: Step) -> None:
        """Written after them. A site that stays out may pass its demand, to catch up."""
        tally, joined = step.tally, step.joined
        if "reduction_kw" in tally:
            least_kw = self.min_reduction * tally["flexible_kw"] * joined
            least_kw -= tally["catch_up_kw"] * (1 - joined)
            step.require("min_reduction", tally["reduction_kw"] >= least_kw)
