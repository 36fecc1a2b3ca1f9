"""A record's steps as stages: as they came to be, and as a plan believes that they will."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from markov.arrays import Bools, Floats, Ints
from stochastic.base.schema import as_array
from stochastic.devices import Storage
from stochastic.devices.constraint import refuse_coupling
from stochastic.model.block import Block, in_order
from stochastic.model.implied_bounds import bound_either_or, has_vast_pair, refuse_endless_profit
from stochastic.model.per_unit import per_unit_layout, rescaled
from stochastic.model.stage import Role, Stage
from stochastic.model.stages import Stages
from stochastic.site.compile import Compiler
from stochastic.site.penalty import penalty_per_kwh
from stochastic.site.site import Site, with_series


class Key(NamedTuple):
    """A series of a device."""

    device: str
    name: str


class RecordStages:
    """The stages of a site whose series are a record. They are elastic, since forecasts fail.

    A forecast gives other values to the stages' parameters. If something was worked out from the
    series as a whole, as a building's temperatures are, the site is compiled anew.
    """

    def __init__(self, site: Site) -> None:
        refuse_coupling(site.devices, "a run along one record")
        self.site, self.level = site, float(site.chain.levels[0])
        self.steps, self.step_hours = site.horizon.steps, site.horizon.step_hours
        self.penalty_per_kwh = penalty_per_kwh(site)
        self._compiler = Compiler(site, self.penalty_per_kwh)
        self._ending: dict[int, Stage] = {}
        blocks = self._compiler.blocks(np.arange(self.steps))
        refuse_endless_profit(blocks)
        layout = per_unit_layout(blocks)  # along one path, no decision waits on a schedule
        columns = tuple(column._replace(scheduled=False) for column in layout.columns)
        self.layout = replace(layout, columns=columns)
        self.books = Stages(in_order([*map(self._ready, blocks)]))
        """What really happened is verified and priced on these. Only the record's end is an end."""

    def actual(self, index: int, ends: bool) -> Stage:
        """A step as it came to be. If it `ends` a plan, final levels and backlogs fall due."""
        if not ends or index == self.steps - 1:
            return self.books[index]
        if index not in self._ending:
            [self._ending[index]] = in_order(self._blocks(np.array([index]), index, {}))
        return self._ending[index]

    def believed(self, span: range, beliefs: Mapping[Key, Floats], ends: bool) -> list[Stage]:
        """The stages of a plan, given a value of each uncertain series at each of its steps."""
        last = span[-1] if ends else self.steps - 1
        if not beliefs:
            return [self.actual(index, index == last) for index in span]
        return in_order(self._blocks(np.array(span), last, beliefs))

    def outcomes(self, index: int, ends: bool, values: Mapping[Key, Floats]) -> list[Stage]:
        """One step, at each of several values of the uncertain series."""
        if not values:
            return [self.actual(index, ends)]
        count, last = len(next(iter(values.values()))), index if ends else self.steps - 1
        batches = (
            [slice(count)]
            if self.are_parameters(values)
            else [slice(n, n + 1) for n in range(count)]
        )
        return [
            stage
            for own in batches
            for block in self._blocks(
                np.full(count, index)[own], last, {k: v[own] for k, v in values.items()}
            )
            for stage in block.stages()
        ]

    @cached_property
    def thrift(self) -> Floats:
        """A slight price on peaks and starts, or a plan might count one before it has come."""
        counts = self.layout.having(Role.EDGE)
        counts[[state.after for state in self.layout.states if state.worst_case]] = True
        return np.where(counts, 1e-4, 0.0)

    @cached_property
    def hoarding(self) -> Floats:
        """A slight reward on levels: what a plan has no use for is still better kept than spilt."""
        is_level = np.isin(np.arange(len(self.of_stores)), self.layout.after) & self.of_stores
        return np.where(is_level, -1e-6, 0.0)

    @cached_property
    def caution(self) -> Floats:
        """How many times a plan counts each cost.

        The default penalty bills a miss. A plan must not take it as the cheap way round a start.
        """
        is_default = self.site.operation.penalty_per_kwh is None
        return np.where(self.layout.slack & is_default, 30.0, 1.0)

    @cached_property
    def of_stores(self) -> Bools:
        """Which columns are the decisions of stores."""
        stores = {name for name, d in self.site.devices.items() if isinstance(d, Storage)}
        columns = self.layout.columns
        return np.array([c.device in stores and not (c.slack or c.hidden) for c in columns])

    @cached_property
    def of_consumers(self) -> Bools:
        """Which columns are the states of devices that supply nothing, as loads and buildings."""
        consumers = {name for name, device in self.site.devices.items() if not device._supplies()}
        columns = enumerate(self.layout.columns)
        return np.array([c.device in consumers and i in self.layout.after for i, c in columns])

    def are_parameters(self, keys: Iterable[Key]) -> bool:
        """Whether these series can be given other values without compiling anew."""
        return {".".join(key) for key in keys} <= self._compiler.parameters

    def _blocks(self, steps: Ints, last: int, values: Mapping[Key, Floats]) -> list[Block]:
        if self.are_parameters(values):
            blocks = self._compiler.blocks(steps, last, {".".join(k): v for k, v in values.items()})
        else:
            series = {".".join(k): self._spliced(k, steps[0], v) for k, v in values.items()}
            site = replace(self.site, devices=with_series(self.site.devices, series))
            blocks = Compiler(site, self.penalty_per_kwh).blocks(steps, last)
        return [*map(self._ready, blocks)]

    def _spliced(self, key: Key, first: int, values: Floats) -> Floats:
        """The past as it was, then the plan's beliefs, whose last stands for all that follows."""
        past = as_array(getattr(self.site.devices[key.device], key.name))[:first]
        known = np.append(past, values)
        return np.pad(known, (0, self.steps - len(known)), "edge")

    def _ready(self, block: Block) -> Block:
        """With a big M for each either-or flow, and open to any state that a miss has left."""
        lower, upper = block.lower.copy(), block.upper.copy()
        if (is_vast := has_vast_pair(block, upper)).any():  # else its own limit will do
            upper[is_vast] = bound_either_or(block).upper[is_vast]
        lower[:, self.layout.before], upper[:, self.layout.before] = -np.inf, np.inf
        return rescaled(replace(block, lower=lower, upper=upper), self.layout)
