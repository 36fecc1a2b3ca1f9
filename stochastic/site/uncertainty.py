"""An `[uncertainty.NAME]` table: one process, and the series that it drives."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from markov.arrays import Floats
from markov.reduction import merged, parts_at_once
from markov.tabulated import Tabulated, of_scenarios
from stochastic.base.errors import InputError, suggest
from stochastic.base.horizon import Horizon
from stochastic.base.schema import Name, Number, Share, as_array
from stochastic.devices import Device
from stochastic.site.fitted_form import FittedKeys, Flag, first_slot, refuse_unlike
from stochastic.site.fitting import features_of
from stochastic.site.weather import SUM_TOLERANCE

_FORMS = {
    "a chain": ("initial", "transitions", "factors", "offsets"),
    "scenarios": ("paths", "probabilities", "cluster"),
    "a fitted chain": tuple(FittedKeys.model_fields),
}
_BY_NAME = {"availability": (0.0, 1.0), "demand_kw": (0.0, np.inf)}
"""The range of these keys, whichever device has them."""


def _matrices(value: Any) -> Any:
    """One matrix, as a list of one."""
    value = value.tolist() if isinstance(value, np.ndarray) else value
    try:
        return [value] if np.ndim(value[0]) == 1 else value
    except (TypeError, LookupError, ValueError):
        return value


Row = Annotated[tuple[Number, ...], Field(min_length=1)]
Distribution = Annotated[tuple[Share, ...], Field(min_length=1)]
Matrix = tuple[Distribution, ...]
Matrices = Annotated[
    tuple[Matrix, ...],
    BeforeValidator(_matrices, json_schema_input_type=Matrix | tuple[Matrix, ...]),
]


class Uncertainty(FittedKeys):
    """One process, independent of the weather and of other such tables.

    It names series as "device.key", and is a given chain, scenarios, or a fitted chain.
    """

    initial: Distribution | None = None
    """A chain: the distribution of its state in the first step."""
    transitions: Matrices = ()
    """A chain: one matrix (row = from), or one for each step after the first."""
    factors: dict[Name, Row] = Field(default_factory=dict)
    """A chain: by series, what the case's own value is multiplied by in each state."""
    offsets: dict[Name, Row] = Field(default_factory=dict)
    """A chain: by series, what is then added in each state."""
    paths: dict[Name, Annotated[tuple[Row, ...], Field(min_length=1)]] = Field(default_factory=dict)
    """Scenarios: by series, a list of them with a value for each step. They replace the case's."""
    probabilities: Distribution | None = None
    """Of the scenarios. Left out: equal."""
    cluster: Flag = False
    """Scenarios: whether like pasts are merged into a tree, and not only equal ones."""

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        is_set = self.model_dump(exclude_defaults=True)
        given = {form: [key for key in keys if key in is_set] for form, keys in _FORMS.items()}
        forms = [f"{keys[0]} is a key of {form}" for form, keys in given.items() if keys]
        if len(forms) > 1:
            raise ValueError(f"{' and '.join(forms)}. Give each a table of its own.")
        if not self._names():
            raise ValueError(
                "it names no series. Give series, factors, offsets or paths, "
                'with "device.key" in quotes.'
            )
        faults = self._scenario_faults if self.paths else self._chain_faults
        for fault in self._fitted_faults() if self.series else faults():
            raise ValueError(fault)
        return self

    def _chain_faults(self) -> Iterator[str]:
        if self.initial is None:
            yield "a chain needs initial, the probability of each state in the first step. Add it."
            return
        states, rows = len(self.initial), {"initial": self.initial}
        for number, matrix in enumerate(self.transitions, start=1):
            which = f"matrix {number} of " * (len(self.transitions) > 1) + "transitions"
            if len(matrix) != states:
                yield f"{which} needs a row for each of the {states} states of initial."
            rows |= {f"row {n} of {which}": row for n, row in enumerate(matrix, start=1)}
        by_series = {"factors": self.factors, "offsets": self.offsets}
        values = {f'{k}."{n}"': row for k, own in by_series.items() for n, row in own.items()}
        for name, row in (rows | values).items():
            if len(row) != states:
                yield f"{name} needs a value for each of the {states} states of initial."
        yield from _sum_faults(rows)

    def _scenario_faults(self) -> Iterator[str]:
        first = next(iter(self.paths))
        count = len(self.paths[first])
        for name, paths in self.paths.items():
            if len(paths) != count:
                yield (
                    f'paths."{name}" has {len(paths)} scenarios, and paths."{first}" has {count}. '
                    "Give each series as many."
                )
        if self.probabilities is not None:
            if len(self.probabilities) != count:
                yield f"probabilities needs a value for each of the {count} scenarios."
            yield from _sum_faults({"probabilities": self.probabilities})

    def _names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self.factors, *self.offsets, *self.paths, *self.series]))

    def _misfits(self, devices: Mapping[str, Device], steps: int) -> Iterator[str]:
        """What keeps it from driving these devices over so many steps."""
        known = [f"{name}.{key}" for name, d in devices.items() for key in sorted(d._series_keys())]
        for name in self._names():
            device, _, key = name.rpartition(".")
            if name not in known:
                yield f"{name!r} is no series of a device. {suggest(name, known)}"
            elif getattr(devices[device], key) is None and key != "clear_sky":
                yield f"devices.{device} has no {key}. Give it one too."
        if self.initial and len(self.transitions) not in (1, steps - 1):
            yield (
                f"transitions has {len(self.transitions)} matrices. Give one, or one for each of "
                f"the {steps - 1:,} steps after the first."
            )
        for name, paths in self.paths.items():
            for number, path in enumerate(paths, start=1):
                where = f'scenario {number} of paths."{name}"'
                if len(path) != steps:
                    yield f"{where} has {len(path):,} values. Give one for each of {steps:,} steps."
                elif name in known:
                    device, _, key = name.rpartition(".")
                    lowest, highest = devices[device]._range_of(key)
                    for value in (v for v in (min(path), max(path)) if not lowest <= v <= highest):
                        yield f"{where} holds {value:g}. Give from {lowest:g} to {highest:g}."

    def _process(self, devices: Mapping[str, Device], horizon: Horizon) -> Tabulated:
        names, steps = self._names(), horizon.steps
        for fault in self._misfits(devices, steps):
            raise InputError(fault)
        if self.paths:
            return of_scenarios(names, *self._scenarios(devices))
        if self.series:
            return self._fitted(devices, horizon)._laid_on(devices, horizon)
        assert self.initial is not None
        values = np.stack([self._by_state(name, devices, steps) for name in names], axis=-1)
        first, *later = (own / own.sum(axis=1, keepdims=True) for own in self._matrices())
        return Tabulated(names, list(values), [first, *(later * steps)[: steps - 1]])

    def _scenarios(self, devices: Mapping[str, Device]) -> tuple[Floats, Floats]:
        """The values by scenario, step and series, and the weights, of those that can occur."""
        paths = np.stack([*self.paths.values()], axis=-1)
        weights = np.array(self.probabilities or [1.0] * len(paths))
        paths, weights = paths[weights > 0], weights[weights > 0]
        if not self.cluster:
            return paths, weights
        features = features_of(devices, self._names(), paths.reshape(-1, paths.shape[2]))
        shares = merged(features.as_shares(paths), features.of(paths), weights)
        return features.as_speeds(shares), weights

    def _gives_foresight(self) -> bool:
        return bool(self.paths) and not self.cluster and parts_at_once(self._scenarios({})[0])

    def _laid_on(self, devices: Mapping[str, Device], horizon: Horizon) -> Tabulated:
        """The fitted chain over a horizon. Errors of forecasts are added to the case's series."""
        assert self.chain is not None
        chain, steps, slot = self.chain._chain(self.series), horizon.steps, first_slot(horizon)
        process, values = chain.over(slot, steps), []
        moves = [process.moves(step) for step in range(steps)]
        if initial := self.chain.initial:
            if len(initial) != moves[0].size or abs(sum(initial) - 1) > SUM_TOLERANCE:
                raise InputError("chain.initial is not of the horizon's first step. Remove it.")
            moves[0] = np.array([initial]) / sum(initial)
        outcomes = chain.outcome_values[(slot + np.arange(steps)) % chain.period]
        for name, own in zip(self.series, np.moveaxis(outcomes, -1, 0), strict=True):
            device, _, key = name.rpartition(".")
            if name in self.chain.errors_of:
                own = own + np.reshape(as_array(getattr(devices[device], key)), (-1, 1))
            else:
                used = chain.outcome_values[chain.outcome_states >= 0]
                refuse_unlike(devices, name, used[:, self.series.index(name)], "its chain")
            values.append(clipped(own, devices[device], key))
        tables = [own[: len(process.values(t))] for t, own in enumerate(np.stack(values, axis=-1))]
        return Tabulated(self.series, tables, moves)

    def _matrices(self) -> list[Floats]:
        return [np.array([self.initial]), *map(np.array, self.transitions)]

    def _by_state(self, name: str, devices: Mapping[str, Device], steps: int) -> Floats:
        """A series of a chain, by step and state."""
        device, _, key = name.rpartition(".")
        own = np.broadcast_to(as_array(getattr(devices[device], key)), steps)[:, np.newaxis]
        values = own * np.array(self.factors.get(name, 1.0)) + np.array(self.offsets.get(name, 0.0))
        return clipped(values, devices[device], key)


def clipped(values: Floats, device: Device, key: str) -> Floats:
    """Values of a series, within what its key can be."""
    return np.asarray(values.clip(*device._range_of(key)).clip(*_BY_NAME.get(key, (-np.inf, None))))


def refuse_replaced(
    tables: Mapping[str, Uncertainty], varied: Iterable[str], scaled: Collection[str] = ()
) -> None:
    """To vary a series that is replaced would show no effect. A record can be `scaled` with it."""
    for name in varied:
        for title, table in tables.items():
            errors_of = table.chain.errors_of if table.chain else table.forecasts
            is_fixed = table.chain or (table.record and name not in scaled)
            if is_fixed and name in table.series and name not in errors_of:
                raise InputError(
                    f"the chain of uncertainty.{title} replaces {name!r}, so its own value has no "
                    'effect. Fit the chain to a record, and vary it by factors such as "x1.1".'
                )
        for title in (title for title, table in tables.items() if name in table.paths):
            raise InputError(
                f"the scenarios of uncertainty.{title} replace {name!r}, so its own value has no "
                "effect. Change the scenarios, or give it a chain of factors."
            )


def _sum_faults(rows: Mapping[str, tuple[float, ...]]) -> Iterator[str]:
    for name, row in rows.items():
        if abs(sum(row) - 1) > SUM_TOLERANCE:
            yield f"{name} sums to {sum(row):g}. Make its probabilities sum to 1."


def table_faults(
    tables: Mapping[str, Uncertainty], devices: Mapping[str, Device], steps: int
) -> Iterator[str]:
    owners: dict[str, str] = {}
    for title, table in tables.items():
        yield from (f"uncertainty.{title}: {fault}" for fault in table._misfits(devices, steps))
        for name in table._names():
            if owners.setdefault(name, title) != title:
                yield (
                    f"uncertainty.{title}: {name!r} is in uncertainty.{owners[name]} already. "
                    "A series belongs to one table, so remove it from the other."
                )
