"""A tree of pipes from the plant to its buildings (Jin et al. 2017, eqs. A.3 to A.6)."""

from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from stochastic.base.errors import suggest
from stochastic.base.schema import Amount, Efficiency, Name, Table
from stochastic.devices.base import HEAT, Device, Step
from stochastic.devices.batch import Keys, Value, When
from stochastic.devices.rule import Decisions, DeviceRule, Entry, Flow, Flows, State, branch


class Pipe(Table):
    """One segment. It may lose by its load, by its length, or by both."""

    source: Name
    """The network's carrier, or another segment's target."""
    target: Name
    """A junction; or, if no segment leaves it, the carrier that a building's loads draw on."""
    efficiency: Efficiency = 1.0
    """The share of what enters that arrives."""
    length_m: Amount = 0.0
    loss_kw_per_m: Amount = 0.0
    """What it loses whatever its load. The plant makes that up directly."""

    @model_validator(mode="after")
    def _check_loss(self) -> Self:
        if self.loss_kw_per_m and not self.length_m:
            raise ValueError("loss_kw_per_m needs a length_m. Add one.")
        return self


class Pipes(Device):
    """Takes a carrier to the ends of a tree, each of which is a carrier of its own."""

    type: Literal["pipes"] = "pipes"
    carrier: Name = HEAT
    """At the plant, which is the root."""
    segments: Annotated[tuple[Pipe, ...], Field(min_length=1)]

    @model_validator(mode="after")
    def _check_tree(self) -> Self:
        targets = [pipe.target for pipe in self.segments]
        for target in targets:
            if target == self.carrier or targets.count(target) > 1:
                raise ValueError(f"segments reach {target!r} in two ways. Make them a tree.")
        reached = self._reached()
        for pipe in self.segments:
            if pipe.source not in reached:
                raise ValueError(
                    f"no segments lead from {self.carrier!r} to {pipe.source!r}. "
                    + suggest(pipe.source, sorted(reached))
                )
        return self

    def _reached(self) -> dict[str, float]:
        """Wherever segments lead from the plant: the share that arrives of what is sent there."""
        kept = {self.carrier: 1.0}
        while onward := [p for p in self.segments if p.source in kept and p.target not in kept]:
            kept |= {pipe.target: kept[pipe.source] * pipe.efficiency for pipe in onward}
        return kept

    def _outlets(self) -> dict[str, float]:
        """Likewise, for the ends of the tree alone."""
        kept, junctions = self._reached(), {pipe.source for pipe in self.segments}
        return {p.target: kept[p.target] for p in self.segments if p.target not in junctions}

    def _standing_loss_kw(self) -> float:
        return sum(pipe.length_m * pipe.loss_kw_per_m for pipe in self.segments)

    def _draws(self) -> dict[str, str]:
        return {"carrier": self.carrier}

    def _supplies(self) -> tuple[str, ...]:
        return tuple(self._outlets())

    def _equations(self, step: Step) -> None:
        step.draw(self.carrier, self._standing_loss_kw())
        for outlet, kept in self._outlets().items():
            delivered_kw = step.variable(f"to_{outlet}_kw")
            step.supply(outlet, delivered_kw)
            step.draw(self.carrier, delivered_kw / kept)


class PipesRule(DeviceRule, runs=Pipes):
    """Its standing loss is a load that must be served."""

    def __init__(self, keys: Keys) -> None:
        super().__init__(keys)
        self.carrier, self.kept = keys.first.carrier, keys.first._outlets()
        self.loss_kw = float(keys.first._standing_loss_kw())

    def flows(self, when: When, clear_sky_index: Value, before: State) -> Flows:
        loss = Flow({self.carrier: 1.0}, self.loss_kw, given_kw=self.loss_kw)
        branches = {
            branch(self.name, outlet): Flow({outlet: 1.0, self.carrier: -1 / kept})
            for outlet, kept in self.kept.items()
        }
        return {(self.name, "demand"): loss, **branches}

    def read(self, flows: Flows, before: State) -> Decisions:
        return {f"to_{end}_kw": flows[branch(self.name, end)].kw for end in self.kept}

    def entries(self, when: When, done: Decisions) -> Iterator[Entry]:
        yield Entry("drawn", self.carrier, self.hours, self.loss_kw)
        for outlet, kept in self.kept.items():
            yield Entry("fed", outlet, self.hours, done[f"to_{outlet}_kw"])
            yield Entry("drawn", self.carrier, self.hours / kept, done[f"to_{outlet}_kw"])
