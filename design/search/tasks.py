"""The work that a search deals out, and what comes back."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from design.case.sizes import Sizes
from design.year.outages import Riding
from stochastic.model.plan import Plan
from stochastic.site.totals import Totals
from stochastic.sizing import Change

Kind = Literal[
    "operate",  # through the year by the search's method, which decides any sizes that it can
    "screen",  # the same, on representative periods
    "bound",  # by the linear relaxation
    "start",  # where a search for a policy's sizes begins
    "simulate",
    "record",  # through the record that the typical days were made from
    "rule",
    "existing",  # the site as it stands
    "isolated",
    "conventional",
]


class Task(NamedTuple):
    """One kind of work on some designs. Rules take many at once, and other methods one."""

    kind: Kind
    designs: Sequence[Sizes]
    connection: str | None = None
    """If the best sizes depend on it."""


@dataclass(frozen=True)
class Finding:
    """What a task found out about one design. Costs are those of a year's operation.

    Those of `usage` are at today's prices, and all others are levelised.
    """

    usage: Totals | None = None
    bound: float | None = None
    solved: bool = True
    simulated: tuple[float, float] | None = None
    """The mean, and the half-width of its 95 % interval."""
    reason: str = ""
    """Why there is nothing else to tell."""
    infeasible: bool = False
    chosen: Sizes = field(default_factory=dict)
    """The sizes that the task decided. What others would save in owning comes off the bound."""
    nearby: tuple[Change, ...] = ()
    riding: Riding = field(default_factory=Riding)
    plans: Sequence[Plan] = field(default=(), compare=False, repr=False)
    """Of an operated design, on their way to the checkpoint, which keeps very few."""
