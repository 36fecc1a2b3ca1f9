"""The modes that a site can be in, and the changes between them that a step allows."""

import math
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from markov.arrays import Bools, Floats, Ints
from stochastic.base.errors import InputError
from stochastic.lp.batch import Batch
from stochastic.model.block import Block
from stochastic.model.stage import ONE
from stochastic.policies.dp.states import States

_MOST_CHANGES = 150_000
"""The modes, times the ways to commit."""


class Changes(NamedTuple):
    """In order of their source."""

    source: Ints
    target: Ints
    columns: Floats
    """The values of the discrete columns."""


class Modes:
    """All that can be reached from the first. No unit starts or stops without need."""

    def __init__(self, states: States, blocks: Sequence[Block]) -> None:
        layout = states.layout
        self._states, self._numbers = states, dict[tuple[float, ...], int]()
        self._before, self._after = layout.before[states.in_mode], layout.after[states.in_mode]
        self._chosen = self._after[layout.integer[self._after]]
        ranges = [
            range(round(states.lowest[c]), round(states.highest[c]) + 1) for c in self._chosen
        ]
        self._refuse_beyond(math.prod(map(len, ranges)) ** 2)
        self._choices = np.array([*product(*ranges)], dtype=float)
        rules = {_key(own): own for own in map(self._rules, blocks)}
        found = {key: list[Changes]() for key in rules}
        self._number(layout.initial[np.newaxis, states.in_mode])
        done = 0
        while done < len(self):
            self._refuse_beyond(len(self) * len(self._choices))
            sources, done = np.arange(done, len(self)), len(self)
            for key, own in rules.items():
                found[key].append(self._from(sources, own))
        self._changes = {
            key: Changes(*map(np.concatenate, zip(*own, strict=True))) for key, own in found.items()
        }

    def __len__(self) -> int:
        return len(self._numbers)

    def of(self, states: Floats) -> Ints:
        """The mode of each row of incoming states."""
        try:
            return np.array(
                [self._numbers[own] for own in _rounded(states[:, self._states.in_mode])]
            )
        except KeyError:
            raise InputError(
                "The units and their times are in a state that the plan could not have reached. "
                "Plan the rest of the day again, with `replan`."
            ) from None

    def changes(self, block: Block) -> Changes:
        return self._changes[_key(self._rules(block))]

    def leaving(self, changes: Changes, state: Floats) -> Changes:
        """Those from the mode of one incoming state."""
        own = changes.source == self.of(state[np.newaxis])
        return Changes(changes.source[own], changes.target[own], changes.columns[own])

    def own_rows(self, block: Block) -> Bools:
        """Which rows are about modes alone, and the same in every outcome."""
        matrix, others = block.dense, ~self._states.discrete
        others[ONE] = False
        whole = np.dstack([matrix, block.row_lower, block.row_upper])
        return np.asarray(
            ~matrix[..., others].any(axis=(0, 2)) & (whole == whole[0]).all(axis=(0, 2))
        )

    def _rules(self, block: Block) -> Batch:
        """Those rows, as a program that counts the starts and their records."""
        states, rows = self._states, self.own_rows(block)
        lower, upper = (
            np.where(states.discrete, own, 0.0) for own in (states.lowest, states.highest)
        )
        lower[ONE] = upper[ONE] = 1
        sides = block.row_lower[0, rows], block.row_upper[0, rows]
        return Batch.of(block.dense[0, rows], states.discrete.astype(float), lower, upper, *sides)

    def _from(self, sources: Ints, rules: Batch) -> Changes:
        source, choice = (
            np.repeat(sources, len(self._choices)),
            np.tile(self._choices, (len(sources), 1)),
        )
        batch = rules.take(np.zeros(len(source), dtype=np.int64))
        known = np.array([*self._numbers]).reshape(len(self), -1)
        batch = batch.fixing(self._before, known[source]).fixing(self._chosen, choice)
        points = batch.solved()
        points, source = points[kept := ~np.isnan(points[:, ONE])].round(9) + 0.0, source[kept]
        return Changes(
            source, self._number(points[:, self._after]), points[:, self._states.discrete]
        )

    def _number(self, modes: Floats) -> Ints:
        numbers = self._numbers
        return np.array(
            [numbers.setdefault(own, len(numbers)) for own in _rounded(modes)], np.int64
        )

    def _refuse_beyond(self, changes: int) -> None:
        if changes > _MOST_CHANGES:
            names = dict.fromkeys(repr(self._states.layout.columns[c].device) for c in self._chosen)
            raise InputError(
                f"method: the units of {', '.join(names)}, with their minimum up and down times, "
                "can be in too many states for `dp`. Use `sddp`."
            )


def _rounded(modes: Floats) -> list[tuple[float, ...]]:
    return [*map(tuple, modes.round(6).tolist())]


def _key(rules: Batch) -> bytes:
    parts = rules.pattern.indices, rules.entries, rules.row_lower, rules.row_upper
    return b"".join(part.tobytes() for part in parts)
