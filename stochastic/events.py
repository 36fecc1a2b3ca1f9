"""The `[demand_response]` table (Jin et al. 2017, eqs. 5 and 6)."""

from typing import TYPE_CHECKING

from stochastic.schema import Amount, AmountSeries, Series, Share, Table

if TYPE_CHECKING:
    from stochastic.step import Expression, Step

PROGRAMME = "demand_response"
"""In a plan, the programme's decisions and its reward stand under this name, as a device's do."""


class DemandResponse(Table):
    """Events that the site may join, for a reward, by cutting or putting off some of its load."""

    events: AmountSeries = 0.0
    """1 in each step of an event, and otherwise 0."""
    reward: Series = 0.0
    """For each event step that the site joins."""
    min_reduction: Share = 0.0
    """Of that step's curtailable and shiftable electric demand."""
    utility_weight: Amount = 0.0
    """Money per unit of utility and hour."""

    def _join(self, step: "Step") -> "Expression":
        """Written before the devices' equations."""
        joined = step.variable("joined", upper=step.at(self.events), integer=True, commitment=True)
        step.pay("reward", -step.at(self.reward) * joined)
        return joined

    def _settle(self, step: "Step") -> None:
        """Written after them."""
        least_kw = self.min_reduction * step.tally["flexible_kw"] * step.joined
        if step.tally["flexible_kw"]:
            step.require("min_reduction", step.tally["reduction_kw"] >= least_kw)
