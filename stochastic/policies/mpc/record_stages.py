"""A record's steps as stages: as they came to be, and as a plan believes that they will."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from markov.arrays import Bools, Floats
from stochastic.base.schema import as_array
from stochastic.devices import Storage
from stochastic.model.implied_bounds import bound_either_or, refuse_endless_profit
from stochastic.model.per_unit import per_unit_layout, rescaled
from stochastic.model.stage import Role, Stage
from stochastic.model.step import Step
from stochastic.site.penalty import penalty_per_kwh
from stochastic.site.site import Site

_BASE, _PROBE = 0.25, 0.75  # any series may have these values, and binary holds them exactly
_VECTORS = ("cost", "lower", "upper", "row_lower", "row_upper")
_AMPLE_KW = 1e5


class Key(NamedTuple):
    """A series of a device."""

    device: str
    name: str


class RecordStages:
    """The stages of a site whose series are a record. They are elastic, since forecasts fail.

    Most series enter a stage linearly. Then each step is compiled with the `uncertain` ones at a
    base value, once, and a forecast only moves its numbers. Otherwise it is compiled anew.
    """

    def __init__(self, site: Site, uncertain: Sequence[Key]) -> None:
        self.site, self.uncertain = site, tuple(uncertain)
        self.steps, self.step_hours = site.horizon.steps, site.horizon.step_hours
        self.level = float(site.chain.levels[0])
        self._bases: dict[tuple[int, bool], tuple[Stage, Floats, Floats]] = {}
        self._slopes: dict[tuple[bool, bytes], Floats] = {}
        self._ending: dict[int, Stage] = {}

        self._layout = Step(site, 0, penalty_per_kwh=1.0).compile().layout
        self.penalty_per_kwh = 1.0  # until every price has been seen
        drafts = [self._compile(site, t, t == self.steps - 1) for t in range(self.steps)]
        self.penalty_per_kwh = penalty_per_kwh(site, [_penalised(s, 0.0) for s in drafts])
        self._unbounded = [_penalised(stage, self.penalty_per_kwh) for stage in drafts]
        for index, stage in enumerate(self._unbounded):
            refuse_endless_profit(stage, index)
        self.layout = per_unit_layout(self._unbounded)
        self.books = [self._ready(stage) for stage in self._unbounded]
        """What really happened is verified and priced on these. Only the record's end is an end."""

    def actual(self, index: int, ends: bool) -> Stage:
        """A step as it came to be. If it `ends` a plan, final levels and backlogs fall due."""
        if not ends or index == self.steps - 1:
            return self.books[index]
        if index not in self._ending:
            self._ending[index] = self._ready(self._compile(self.site, index, ends))
        return self._ending[index]

    def believed(self, span: range, beliefs: Mapping[Key, Floats], ends: bool) -> list[Stage]:
        """The stages of a plan, given a value of each uncertain series at each of its steps."""
        last = span[-1] if ends else self.steps - 1
        if not beliefs:
            return [self.actual(index, index == last) for index in span]
        if self._is_linear:
            values = np.column_stack([beliefs[key] for key in self.uncertain])
            return [self._ready(self._updated(t, t == last, values[t - span[0]])) for t in span]
        site = _with(self.site, {key: self._spliced(key, span, beliefs[key]) for key in beliefs})
        return [self._ready(self._compile(site, index, index == last)) for index in span]

    def outcomes(self, index: int, ends: bool, values: Mapping[Key, Floats]) -> list[Stage]:
        """One step, at each of several values of the uncertain series."""
        span = range(index, index + 1)
        return [
            self.believed(span, dict(zip(values, row[:, np.newaxis], strict=True)), ends)[0]
            for row in np.column_stack([*values.values()])
        ]

    @cached_property
    def thrift(self) -> Floats:
        """A slight price on peaks and starts, or a plan might count one before it has come."""
        counts = self.layout.having(Role.EDGE)
        counts[[state.after for state in self.layout.states if state.worst_case]] = True
        return np.where(counts, 1e-4, 0.0)

    @cached_property
    def of_stores(self) -> Bools:
        """Which columns are the decisions of stores."""
        stores = {name for name, d in self.site.devices.items() if isinstance(d, Storage)}
        return np.array([c.device in stores and not c.slack for c in self.layout.columns])

    @cached_property
    def of_consumers(self) -> Bools:
        """Which columns are the states of devices that supply nothing, as loads and buildings."""
        consumers = {name for name, device in self.site.devices.items() if not device._supplies()}
        columns = enumerate(self.layout.columns)
        return np.array([c.device in consumers and i in self.layout.after for i, c in columns])

    @cached_property
    def _flat(self) -> dict[Key | None, Site]:
        """The site with every uncertain series at the base value, but one that is probed."""
        return {
            probed: _with(self.site, {k: _PROBE if k == probed else _BASE for k in self.uncertain})
            for probed in (None, *self.uncertain)
        }

    @cached_property
    def _is_linear(self) -> bool:
        """Whether updating gives what compiling does, at every step of the record."""
        actual = np.column_stack([self._series(key) for key in self.uncertain])
        return all(
            _alike(self._updated(index, index == self.steps - 1, actual[index]), stage)
            for index, stage in enumerate(self._unbounded)
        )

    def _updated(self, index: int, ends: bool, values: Floats) -> Stage:
        def compiled(probed: Key | None = None) -> Stage:
            return self._compile(self._flat[probed], index, ends)

        if (index, ends) not in self._bases:
            base = compiled()
            if (form := (ends, _form(base))) not in self._slopes:
                self._slopes[form] = np.array([_slope(base, compiled(k)) for k in self.uncertain])
            self._bases[index, ends] = base, _numbers(base), self._slopes[form]
        base, numbers, slopes = self._bases[index, ends]
        return _refilled(base, numbers + (values - _BASE) @ slopes)

    def _series(self, key: Key) -> Floats:
        return as_array(getattr(self.site.devices[key.device], key.name))

    def _spliced(self, key: Key, span: range, values: Floats) -> tuple[float, ...]:
        """The past as it was, then the plan's beliefs, whose last stands for all that follows."""
        known = np.append(self._series(key)[: span[0]], values)
        return tuple(np.pad(known, (0, self.steps - len(known)), "edge").tolist())

    def _compile(self, site: Site, index: int, ends: bool) -> Stage:
        step = Step(site, index, self.penalty_per_kwh)
        step.is_last = ends
        stage = step.compile()
        assert stage.layout == self._layout, "variables differ between steps"
        return replace(stage, layout=self._layout)  # one for all, to spare memory

    def _ready(self, stage: Stage) -> Stage:
        return rescaled(_bounded(stage), self.layout)


def _with(site: Site, series: Mapping[Key, float | tuple[float, ...]]) -> Site:
    """The site with other values in some series. They are not checked, which would be slow."""
    devices = dict(site.devices)
    for (name, key), values in series.items():
        devices[name] = devices[name].model_construct(None, **dict(devices[name]) | {key: values})
    return replace(site, devices=devices)


def _penalised(stage: Stage, factor: float) -> Stage:
    """With each penalty so many times as high."""
    layout, ledger = stage.layout, stage.ledger.copy()
    costs = np.repeat(layout.book("cost"), np.diff(ledger.indptr))
    ledger.data[costs & layout.slack[ledger.indices]] *= factor
    return replace(stage, cost=stage.cost * np.where(layout.slack, factor, 1.0), ledger=ledger)


def _bounded(stage: Stage) -> Stage:
    """With a big M for each either-or flow, and open to any state that a missed limit has left."""
    if (stage.upper[stage.layout.pairs] >= _AMPLE_KW).any():  # else its own limit will do
        stage = bound_either_or(stage)
    lower, upper = stage.lower.copy(), stage.upper.copy()
    lower[stage.layout.before], upper[stage.layout.before] = -np.inf, np.inf
    return replace(stage, lower=lower, upper=upper)


def _form(stage: Stage) -> bytes:
    """Stages of one form differ in their `_numbers` alone."""
    return stage.matrix.indptr.tobytes() + stage.matrix.indices.tobytes()


def _numbers(stage: Stage) -> Floats:
    return np.concatenate([*(getattr(stage, name) for name in _VECTORS), stage.matrix.data])


def _refilled(stage: Stage, numbers: Floats) -> Stage:
    """The stage with these `_numbers`. Its ledger is left as it was, as plans keep no books."""
    parts, old = {}, stage.matrix
    for name in _VECTORS:
        size = len(getattr(stage, name))
        parts[name], numbers = numbers[:size], numbers[size:]
    parts["upper"] = np.maximum(parts["upper"], parts["lower"])  # rounding may cross them
    matrix = sparse.csr_array((numbers, old.indices, old.indptr), shape=old.shape)
    return replace(stage, matrix=matrix, **parts)  # type: ignore[arg-type]


def _slope(base: Stage, probe: Stage) -> Floats:
    old = _numbers(base)
    new = _numbers(probe) if _form(probe) == _form(base) else old
    return np.subtract(new, old, out=np.zeros(len(old)), where=new != old) / (_PROBE - _BASE)


def _alike(one: Stage, other: Stage) -> bool:
    return (
        one.row_names == other.row_names
        and all(np.allclose(getattr(one, n), getattr(other, n), rtol=1e-9) for n in _VECTORS)
        and np.allclose(one.matrix.toarray(), other.matrix.toarray(), rtol=1e-9)
    )
