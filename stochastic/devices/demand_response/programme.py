"""The `[demand_response]` table (Jin et al. 2017, eqs. 5 and 6)."""

from collections.abc import Mapping, Sequence

import numpy as np

from markov.arrays import Bools, Floats, Ints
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

    def _called(self, devices: Mapping[str, Device], horizon: Horizon) -> Bools:
        """Which steps are events."""
        grids = sellers(devices).values() if self.strike_price is not None else ()
        prices = [grid._prices(horizon)[0] for grid in grids]
        return self._called_at(np.arange(horizon.steps), prices, horizon.steps)

    def _called_at(self, index: Ints, prices: Sequence[Floats], steps: int) -> Bools:
        """At these steps, with each grid's price there. The cheapest grid sets the price."""
        called = np.broadcast_to(as_array(self.events), steps)[index] > 0
        if self.strike_price is not None and prices:
            strike_price = np.broadcast_to(as_array(self.strike_price), steps)[index]
            called |= np.min(prices, axis=0) > strike_price
        return called

    def _join(self, step: Step, called: Bools | None = None) -> Expression:
        """Written before the devices' equations. Of the possible events, some may not be `called`.

        A day-ahead schedule cannot know which, so it promises to join if the event comes.
        """
        is_possible = step.value(step.context.events)
        is_called = step.tally["events"] = is_possible if called is None else step.value(called)
        upper = is_possible if step.context.day_ahead else is_called
        joined = step.variable("joined", upper=upper, integer=True, commitment=True)
        joined = joined if is_called == upper else 0.0
        step.pay("reward", -step.at(self.reward) * joined)
        return joined

    def _settle(self, step: Step) -> None:
        """Written after them. A site that stays out may pass its demand, to catch up."""
        tally, joined = step.tally, step.joined
        if "reduction_kw" in tally:
            least_kw = self.min_reduction * tally["flexible_kw"] * joined
            least_kw -= tally["catch_up_kw"] * (1 - joined)
            step.require("min_reduction", tally["reduction_kw"] >= least_kw)


def sellers(devices: Mapping[str, Device]) -> dict[str, Grid]:
    """The grids whose price can call an event."""
    grids = {name: d for name, d in devices.items() if isinstance(d, Grid) and is_utility(d)}
    return {name: grid for name, grid in grids.items() if grid.max_buy_kw != 0}
