"""Measured values of the uncertain series: the states that they point to, and what then remains."""

import reprlib
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from markov.arrays import Floats
from markov.tabulated import Tabulated
from stochastic.base.errors import InputError, suggest
from stochastic.base.schema import plain_number
from stochastic.site.site import Site
from stochastic.site.state import State
from stochastic.site.uncertainty import Uncertainty, clipped


class Observation(NamedTuple):
    """What is known of the tables in one step."""

    values: dict[str, float]
    """By "device.key": those that were measured, and those that can be nothing else."""
    beliefs: dict[str, Floats]
    """By table: the probability of each of its states."""

    @property
    def states(self) -> dict[str, int]:
        """The likeliest of each table, from 0."""
        return {title: int(belief.argmax()) for title, belief in self.beliefs.items()}


def observe(
    site: Site, tables: Mapping[str, Uncertainty], state: State, observed: object
) -> Observation:
    """Check what was measured in a state's step, and find each table's nearest states."""
    step, values = state.step - 1, checked_values(site, site.uncertain_series, observed)
    for title in state.markov_states.keys() - tables.keys():
        hint = suggest(title, tables) if tables else "The case has none."
        raise InputError(f"markov_states: {title!r} is no [uncertainty] table. {hint}")
    beliefs = {}
    for title, process in zip(tables, site.uncertainty, strict=True):
        before = state.markov_states.get(title)
        if before is not None and not (step and before - 1 in process.reachable(step - 1)):
            raise InputError(
                f"markov_states: {title!r} cannot be in state {before} before step {state.step}. "
                "Give what `act` returned, or leave it out."
            )
        seen = np.array([values.get(name, np.nan) for name in process.names])
        seen = tables[title]._as_outcome(site.devices, process.values(step), seen)
        beliefs[title] = process.given(step, seen, None if before is None else before - 1)
        for name, own in zip(
            process.names, process.values(step)[process.reachable(step)].T, strict=True
        ):
            if not np.ptp(own):
                values.setdefault(name, float(own[0]))
    return Observation(values, beliefs)


def checked_values(site: Site, known: Collection[str], observed: object) -> dict[str, float]:
    """What was measured, if each is a `known` series and has a value that it can take."""
    if not isinstance(observed, Mapping | None):
        raise InputError(
            f'observed: it is {reprlib.repr(observed)}. Give values by "device.key", in a dict.'
        )
    values = {}
    for path, given in (observed or {}).items():
        if path not in known:
            hint = suggest(str(path), known) if known else "The case has no [uncertainty] table."
            raise InputError(f"observed: {path!r} is no uncertain series. {hint}")
        name, _, key = path.rpartition(".")
        device = site.devices[name]
        try:
            value = values[path] = float(plain_number(given))
        except ValueError as error:
            raise InputError(f"observed: {path!r}: {error}") from None
        if (limit := float(clipped(np.array(value), device, key))) != value:
            side = "under" if value < limit else "over"
            raise InputError(
                f"observed: {path!r} is {value:g}, and cannot be {side} {limit:g}. "
                "Check the reading."
            )
        if fault := device._if_uncertain(key, np.array([value])):
            raise InputError(f"observed: {path!r}: {fault}")
    return values


class _RestOfATree(Uncertainty):
    """Its scenarios may have parted before its first step, as the whole tree meant them to."""

    def _gives_foresight(self) -> bool:
        return False


def remainder(table: Uncertainty, process: Tabulated, step: int, belief: Floats) -> Uncertainty:
    """The table from a step on, in which its states have these probabilities."""
    if table.paths:
        paths, probabilities = process.scenarios_from(step, belief)
        by_series = dict(zip(process.names, paths.transpose(2, 0, 1).tolist(), strict=True))
        return _RestOfATree(paths=by_series, probabilities=probabilities.clip(max=1).tolist())
    if table.chain:
        return table.replace(chain=table.chain.replace(initial=belief.clip(max=1).tolist()))
    matrices = table.transitions if len(table.transitions) == 1 else table.transitions[step:]
    return table.replace(initial=belief.tolist(), transitions=matrices)
