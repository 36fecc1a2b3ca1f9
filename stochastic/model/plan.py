"""What a method returns: a decision for every node of its graph, and what they come to."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from markov.arrays import Floats
from markov.graph import Graph
from stochastic.base.digits import figure
from stochastic.base.equality import Record
from stochastic.lp.gap import relative_gap

if TYPE_CHECKING:
    from stochastic.model.stages import Stages


@dataclass(frozen=True, eq=False)
class Plan(Record):
    """Arrays have a value for each node of the graph; `graph.mean` gives their mean by step."""

    graph: Graph = field(repr=False)
    decisions: Mapping[str, Mapping[str, Floats]] = field(repr=False)
    """By device and variable, such as `decisions["battery"]["level_kwh"]`."""
    flows_kw: Mapping[str, Mapping[str, Floats]] = field(repr=False)
    """By device and carrier. What a device feeds in is positive, and what it draws is negative."""
    costs: Mapping[str, Mapping[str, float]]
    """The expected cost by device and kind."""
    co2_kg: float
    unserved_kwh: float
    discomfort_degree_hours: float = 0.0
    """By how much, and for how long, buildings are outside their limits."""
    money: float | None = None
    """What the plan comes to in money, where its objective and so its `costs` are imported kWh."""
    prices: Mapping[str, Floats] = field(default_factory=dict, repr=False)
    """By carrier: what a kWh more of demand would cost at each node, with the integers fixed."""
    storage_values: Mapping[str, Floats] = field(default_factory=dict, repr=False)
    """By store: what a kWh more in it at the end of each node's step would save."""
    constraint_prices: Mapping[str, Floats] = field(default_factory=dict, repr=False)
    """By constraint: what 1 more of its sum would cost. It is negative where a `min` binds."""

    @property
    def cost(self) -> float:
        return float(sum(cost for kinds in self.costs.values() for cost in kinds.values()))

    @property
    def _turnover(self) -> float:
        return float(sum(abs(cost) for kinds in self.costs.values() for cost in kinds.values()))

    @property
    def penalty(self) -> float:
        """The part of the cost that pays for missed loads and floors. Only `sddp` can have any."""
        return float(sum(kinds.get("penalty", 0.0) for kinds in self.costs.values()))


@dataclass(frozen=True)
class Risk:
    """A risk-averse plan's objective: (1 − weight) × its expected cost + weight × `cvar`."""

    cvar: float
    """The mean cost of the dearest 1 − level share of days, on the method's own tree."""
    objective: float
    lower_bound: float | None
    """Of the objective. None if the proof failed."""

    @property
    def gap(self) -> float | None:
        return None if self.lower_bound is None else relative_gap(self.objective, self.lower_bound)


class _Figures(NamedTuple):
    seconds: float
    cost: float
    """Of the best plan so far. It is infinite until there is one."""
    lower_bound: float
    residual: float = 0.0
    """How far the bundles are from agreeing, as a share of the hedged variables' ranges."""
    weight: float = 0.0
    """The expected size of the weights: the money that they put on those ranges."""
    rejected: int = 0
    """How many candidate plans so far were infeasible in some scenario."""


class Iteration(_Figures):
    """Where `ph` stood after an iteration, or `sddp` or `dp` after a round.

    As a tuple it is six numbers, which programs unpack. The fields below go by name alone.
    All from `residual` on are `ph`'s.
    """

    dual_residual: float = 0.0
    """How far the bundles' mean moved, as a share of the hedged variables' ranges."""
    bound_from: str = ""
    """`relaxation`, or the Lagrangian under the `starting weights` or `hedged weights`."""
    plan_from: str = ""
    """`mean`, `bundle`, `search`, `pilot` or `linear program`."""
    stop: str = ""
    """In the last: `gap`, `agreement`, `stall`, `iterations`, `callback`, `time` or `interrupt`."""

    def __new__(cls, *figures: Any, **named: Any) -> Self:
        more = {name: named.pop(name) for name in cls.__annotations__ if name in named}
        self = super().__new__(cls, *figures, **named)
        vars(self).update(more)
        return self

    def _asdict(self) -> dict[str, Any]:
        return super()._asdict() | {name: getattr(self, name) for name in Iteration.__annotations__}

    def __str__(self) -> str:
        cost = f"cost {figure(self.cost)}" if np.isfinite(self.cost) else "no plan yet"
        rejected = f", {self.rejected} candidates infeasible" if self.rejected else ""
        residual = f", residual {self.residual:.4f}" if self.weight else ""
        bound = figure(self.lower_bound, self.cost if np.isfinite(self.cost) else None)
        return f"{cost}, bound {bound}{residual}{rejected} ({self.seconds:.0f} s)"


def read_plan(stages: "Stages", graph: Graph, values: Floats) -> Plan:
    """Name the values along each edge, and do the books from them."""
    layout = stages.layout
    if not layout.misses(values).any():  # a high penalty would make a cost of rounding
        values = values * ~layout.slack
    books = np.zeros((len(values), len(layout.entries)))
    for stage, edges in stages.by_edge(graph).groups():
        books[edges] = values[edges] @ stage.ledger.toarray().T
    totals = graph.edge_probability @ books
    first_edge = np.searchsorted(graph.child, np.arange(len(graph.step)))
    share = graph.edge_probability / graph.probability[graph.child]

    def at_nodes(per_edge: Floats) -> Floats:
        """The mean over the edges into each node. It is exact where they all agree."""
        first = per_edge[first_edge]
        return first + np.bincount(graph.child, share * (per_edge - first[graph.child])) + 0.0

    decisions: dict[str, dict[str, Floats]] = {}
    for index in layout.decisions:
        column = layout.columns[index]
        decisions.setdefault(column.device, {})[column.name] = at_nodes(
            values[:, index] * column.unit
        )
    flows_kw: dict[str, dict[str, Floats]] = {}
    costs: dict[str, dict[str, float]] = {}
    for index, (book, device, item) in enumerate(layout.entries):
        if book == "flow":
            flows_kw.setdefault(device, {})[item] = at_nodes(books[:, index])
        elif book == "cost" and (item != "penalty" or totals[index]):
            costs.setdefault(device, {})[item] = float(totals[index]) + 0.0
    for device, derive in stages[0].derived:
        decisions[device] |= derive(graph, decisions[device])
    co2_kg, unserved_kwh, discomfort, money = (
        float(totals[layout.book(book)].sum())
        for book in ("co2", "unserved", "discomfort", "money")
    )
    rest = co2_kg, unserved_kwh, discomfort, money if layout.book("money").any() else None
    return Plan(graph, decisions, flows_kw, costs, *rest)
