"""How a site's states are put on grids, as read from its stages and from nothing else.

A *mode* is a value of all the discrete states: the units that run, and when they last switched.
One continuous state has a fine grid. It must be a *level*: a step's cost goes by its change alone.
One more may be of any kind, and has a coarse grid.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from markov.arrays import Bools, Floats, Ints
from stochastic.base.errors import InputError
from stochastic.devices.reserve import RESERVE
from stochastic.model.block import Block
from stochastic.model.stage import ONE, Layout, StateColumns


class Hinge(NamedTuple):
    """A column that is only the highest of some lines in a level, such as the miss of a floor."""

    rows: tuple[int, ...]
    column: int
    slopes: tuple[float, ...]
    heights: tuple[float, ...]
    """At a level of 0. One line is the column's own lower bound."""
    price: float

    def at(self, levels: Floats) -> Floats:
        highest = (levels[..., np.newaxis] * self.slopes + self.heights).max(axis=-1)
        return np.where(abs(highest) > 1e-9, highest, 0.0)

    def kinks(self) -> Floats:
        """Where any two of its lines cross."""
        rise, drop = (np.subtract.outer(own, own) for own in (self.slopes, self.heights))
        return np.asarray(-drop[rise > 0] / rise[rise > 0])


class Backing(NamedTuple):
    """The row in which a store's level limits the column of its operating reserve."""

    row: int
    reserve: int


class Level(NamedTuple):
    """A state that enters a step only as `after − kept × before`, but for the fields below."""

    kept: float
    price: float
    hinges: tuple[Hinge, ...] = ()
    backing: Backing | None = None

    def kinks(self) -> list[float]:
        return [float(kink) for hinge in self.hinges for kink in hinge.kinks()]

    def penalty(self, levels: Floats) -> Floats:
        """What its hinges cost."""
        return sum((hinge.price * hinge.at(levels) for hinge in self.hinges), 0 * levels)

    def least_penalty(self, lowest: Floats, highest: Floats) -> Floats:
        """Within each of these ranges. It is convex, so that is at an end or at a kink."""
        points = (lowest, highest, *(np.clip(kink, lowest, highest) for kink in self.kinks()))
        return np.asarray(np.min([self.penalty(own) for own in points], axis=0))


class Peak(NamedTuple):
    """A state that can only rise, at a price, and otherwise enters as the value that it reaches."""

    rise: int
    price: float


def as_level(block: Block, state: StateColumns) -> Level | None:
    """If the state is one in this step, and the same in all its outcomes."""
    matrix, layout, own = block.dense, block.layout, [state.before, state.after]
    is_used = np.asarray(matrix.any(axis=0))
    rows = np.flatnonzero(is_used[:, own].any(axis=1))
    links, others = rows[is_used[rows, state.before]], rows[~is_used[rows, state.before]]
    backing = _backing(layout, state, is_used, others)
    others = others[others != backing.row] if backing else others
    if len(links) != 1 or block.cost[:, state.before].any():
        return None
    before, after = matrix[:, links[0], own].T
    if np.isin(own, layout.pairs).any() or not (before * after < 0).all():
        return None
    is_rest = is_used[others] & ~np.isin(np.arange(is_used.shape[1]), [ONE, state.after])
    if (is_rest.sum(axis=1) != 1).any() or np.ptp(
        [before / after, block.cost[:, state.after]], 1
    ).any():
        return None
    hinges = []
    for column in np.flatnonzero(is_rest.any(axis=0)).tolist():
        is_private = is_used[:, column].sum() == is_rest[:, column].sum()
        hinge = (
            _hinge(block, state.after, column, others[is_rest[:, column]]) if is_private else None
        )
        if hinge is None:
            return None
        hinges.append(hinge)
    kept, price = float(-before[0] / after[0]), float(block.cost[0, state.after])
    return Level(kept, price, tuple(hinges), backing)


def _hinge(block: Block, level: int, column: int, rows: Ints) -> Hinge | None:
    """If these rows only push the column up, at a price, and alike in all outcomes."""
    layout, matrix = block.layout, block.dense[:, rows]
    is_plain = layout.continuous[column] and column not in (*layout.pairs.flat, *layout.after)
    if not (is_plain and matrix[..., column].all()) or column in layout.before:
        return None
    lower, upper = block.row_lower[:, rows], block.row_upper[:, rows]
    side, other = np.where(matrix[..., column] > 0, [lower, upper], [upper, lower])
    slopes = np.pad(-matrix[..., level] / matrix[..., column], [(0, 0), (0, 1)])
    heights = np.column_stack(
        [(side - matrix[..., ONE]) / matrix[..., column], block.lower[:, column]]
    )
    numbers = np.column_stack([slopes, heights, block.cost[:, column]])
    if np.isfinite(other).any() or not np.isfinite(numbers).all() or np.ptp(numbers, axis=0).any():
        return None
    hinge = Hinge(
        tuple(rows.tolist()),
        column,
        tuple(slopes[0]),
        tuple(heights[0]),
        float(block.cost[0, column]),
    )
    ends = np.array([block.lower[:, level], block.upper[:, level]]).clip(-1e30, 1e30)
    return hinge if hinge.price >= 0 and (hinge.at(ends) <= block.upper[:, column]).all() else None


def _backing(layout: Layout, state: StateColumns, is_used: Bools, rows: Ints) -> Backing | None:
    device = layout.columns[state.after].device
    for index in np.flatnonzero(layout.hidden).tolist():
        if layout.columns[index][:2] == (device, RESERVE) and is_used[rows, index].any():
            return Backing(int(rows[is_used[rows, index]][0]), index)
    return None


def as_peak(block: Block, state: StateColumns) -> Peak | None:
    """If the state is a demand charge's, and goes on after this step."""
    layout, matrix = block.layout, block.dense[0]
    name = layout.columns[state.after].path.removesuffix("_kw") + "_rise_kw"
    rise = next((n for n, column in enumerate(layout.columns) if column.path == name), None)
    if (
        not state.worst_case
        or rise is None
        or not matrix[:, [state.before, state.after]].all(1).any()
    ):
        return None
    return Peak(rise, float(block.cost[0, rise]))


@dataclass(frozen=True, eq=False)
class States:
    layout: Layout
    fine: StateColumns | None
    coarse: StateColumns | None
    lowest: Floats
    highest: Floats
    """Of each column, over all steps and outcomes."""

    @classmethod
    def of(cls, blocks: Sequence[Block]) -> "States":
        """From a block for each step, which has its outcomes."""
        layout = blocks[0].layout
        lower, upper = (np.vstack([getattr(b, n) for b in blocks]) for n in ("lower", "upper"))
        lowest, highest = lower.min(axis=0), upper.max(axis=0)
        continuous = [state for state in layout.states if not _is_discrete(layout, state)]
        moving = [s for s in continuous if np.ptp([lowest[s.after], highest[s.after], s.initial])]
        levels = [
            state
            for state in moving
            if not state.worst_case
            and np.isfinite(highest[state.after])
            and not np.ptp([lower[:, state.after], upper[:, state.after]], axis=1).any()
            and all(as_level(block, state) for block in blocks)
        ]
        fine = max(levels, key=lambda state: _weight(blocks[0], state), default=None)
        if len(others := [state for state in moving if state != fine]) > 1:
            names = ", ".join(layout.columns[state.after].path for state in moving)
            raise InputError(
                f"method: `dp` takes one store and one more continuous state, and this site has "
                f"{len(moving)}: {names}. Use `sddp`."
            )
        return cls(layout, fine, next(iter(others), None), lowest, highest)

    @cached_property
    def in_mode(self) -> Ints:
        """Which of the layout's states make up a mode. One that cannot move counts as such."""
        others = (self.fine, self.coarse)
        return np.flatnonzero([state not in others for state in self.layout.states])

    @cached_property
    def discrete(self) -> Bools:
        """Which columns a change of mode settles."""
        layout = self.layout
        settled = layout.commitment & ~layout.integer
        settled[layout.before[self.in_mode]] = settled[layout.after[self.in_mode]] = True
        return settled

    def values(self, state: StateColumns | None, states: Floats) -> Floats:
        """One state of each point. One that the site lacks is 0."""
        return states[:, self.layout.states.index(state)] if state else np.zeros(len(states))


def _is_discrete(layout: Layout, state: StateColumns) -> bool:
    return bool(layout.integer[state.after] or layout.commitment[state.after])


def _weight(block: Block, state: StateColumns) -> tuple[bool, float]:
    """A kWh of electricity is worth the most, so its largest store gets the fine grid."""
    device = block.layout.columns[state.after].device
    is_electric = ("flow", device, "electricity") in block.layout.entries
    return is_electric, float(block.upper[0, state.after])
