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


class Floor(NamedTuple):
    """A lower limit that an elastic step may miss."""

    row: int
    slack: int
    least: float
    price: float


class Backing(NamedTuple):
    """The row in which a store's level limits the column of its operating reserve."""

    row: int
    reserve: int


class Level(NamedTuple):
    """A state that enters a step only as `after − kept × before`, but for the fields below."""

    kept: float
    price: float
    floor: Floor | None
    backing: Backing | None = None

    def shortfall(self, levels: Floats) -> Floats:
        under = self.floor.least - levels if self.floor else 0 * levels
        return np.where(under > 1e-9, under, 0.0)

    def penalty(self, levels: Floats) -> Floats:
        return self.shortfall(levels) * (self.floor.price if self.floor else 0.0)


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
    if len(links) != 1 or len(others) > 1 or block.cost[:, state.before].any():
        return None
    before, after = matrix[:, links[0], own].T
    if np.isin(own, layout.pairs).any() or not (before * after < 0).all():
        return None
    floor, same = None, [before / after, block.cost[:, state.after]]
    for row in others.tolist():
        rest = np.setdiff1d(np.flatnonzero(is_used[row]), [ONE, state.after])
        if len(rest) != 1 or not layout.slack[rest[0]] or is_used[:, rest[0]].sum() > 1:
            return None
        share = matrix[:, row, state.after]
        side = np.where(share > 0, block.row_lower[:, row], block.row_upper[:, row])
        same.append((side - matrix[:, row, ONE]) / share)
        if not np.isfinite(same[-1]).all() or (matrix[:, row, rest[0]] != share).any():
            return None
        floor = Floor(row, int(rest[0]), float(same[-1][0]), float(block.cost[0, rest[0]]))
    if np.ptp(same, axis=1).any():
        return None
    return Level(float(-before[0] / after[0]), float(block.cost[0, state.after]), floor, backing)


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
