"""The days of a stretch: how far each must look ahead, and which are alike."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from markov.arrays import Floats
from stochastic.devices import Storage
from stochastic.devices.grid import billed_grids
from stochastic.model.stage import ONE, Stage
from stochastic.policies.endless.stretch import Stretch
from stochastic.policies.mpc.record_stages import RecordStages
from stochastic.site.compile import tariff_terms

_MOST_DAYS_AHEAD = 7
_MOST_STAGES = 2000
"""Of an outlook, over its steps and Markov states. Each keeps a solver, of 0.2 MB or more."""
_DAYS_TO_TRAIN = 12
"""In the outlooks of all kinds together, so that the longer they are, the fewer kinds there are."""
_ALIKE = 0.02
"""Days are of one kind if no number of theirs differs by more than this share, over their steps."""


@dataclass(frozen=True, eq=False)
class Outlook:
    """A day, and the steps after it that give its end a value."""

    steps: range
    weights: Floats
    """By step and column: the share of its cost that these steps must bear."""


def outlooks(stretch: Stretch) -> list[Outlook]:
    """One for each day from the stretch's start. Days of a kind share their most central one's."""
    record, period, days = stretch.record, stretch.chain.period, stretch.steps
    length = period + (stretch.lookahead_steps or _steps_to_cycle(stretch))
    typical = stretch.typical(range(days.start, min(days.stop + length, record.steps)))
    spans = [range(first, min(first + length, record.steps)) for first in days[::period]]
    own = [Outlook(span, _weights(record, span)) for span in spans]
    # Each day that sees the record's end, and so its final levels, is of its own kind.
    usual = [outlook for outlook in own if outlook.steps.stop < record.steps]
    if len(usual) < 2:
        return own
    costs, rest = np.array([s.cost for s in typical]), np.array([*map(_numbers, typical)])
    within = [np.array(outlook.steps) - days.start for outlook in usual]
    profiles = [
        np.hstack([costs[at] * o.weights, rest[at]]) for o, at in zip(usual, within, strict=True)
    ]
    kinds = max(_DAYS_TO_TRAIN * period // length, 2)
    return [usual[central] for central in _medoids(np.array(profiles), kinds)] + own[len(usual) :]


def _steps_to_cycle(stretch: Stretch) -> int:
    """The whole days in which the slowest store could be filled, and then be used up."""
    record, period, hours = stretch.record, stretch.chain.period, stretch.record.step_hours
    first, layout, longest = stretch.steps.start, record.layout, 0.0
    day = stretch.typical(range(first, min(first + period, record.steps)))
    drawn_kw = -np.mean([stage.ledger.toarray()[:, ONE] for stage in day], axis=0).clip(max=0)
    for store in record.site.devices.values():
        if isinstance(store, Storage) and all(limits_kw := store._power_limits_kw(hours)):
            own = [e.book == "flow" and e.item == store.carrier for e in layout.entries]
            out_kw = min(limits_kw[1], drawn_kw[own].sum() or math.inf)
            cycle = (
                1 / (limits_kw[0] * store.charge_efficiency) + store.discharge_efficiency / out_kw
            )
            longest = max(longest, store.capacity_kwh * cycle)
    room = (
        _MOST_STAGES // sum(int(stretch.chain.states(slot)[-1]) + 1 for slot in range(period)) - 1
    )
    return period * max(min(math.ceil(longest / 24), _MOST_DAYS_AHEAD, room), 1)


def _weights(record: RecordStages, span: range) -> Floats:
    """A higher peak serves the rest of its month, so these steps bear only their part of it."""
    paths = [column.path for column in record.layout.columns]
    weights = np.ones((len(span), len(paths)))
    for grid in billed_grids(record.site.devices):
        for state, registers in tariff_terms(record.site, grid).states.items():
            for peak in (register for register in registers if not register.adds_up):
                left = range(max(peak.first, span.start), peak.last + 1)
                if seen := range(left.start, min(left.stop, span.stop)):
                    rise = paths.index(f"{grid}.{state.removesuffix('_kw')}_rise_kw")
                    weights[np.array(seen) - span.start, rise] = len(seen) / len(left)
    return weights


def _numbers(stage: Stage) -> Floats:
    """Where the known series show, prices aside: in its limits and its books."""
    books = stage.ledger @ np.ones(len(stage.cost)) * ~stage.layout.book("cost")
    numbers = np.concatenate([stage.lower, stage.upper, books])
    return np.where(np.isfinite(numbers), numbers, 0.0)


def _medoids(profiles: Floats, most: int) -> Sequence[int]:
    """For each day, the most central of its kind. The profiles go by day, step and number."""
    from scipy.cluster.hierarchy import fcluster, linkage
    from scipy.spatial.distance import pdist, squareform

    scaled = profiles / abs(profiles).max(axis=(0, 1)).clip(1e-12)
    apart = np.max([pdist(one) for one in scaled.transpose(2, 0, 1)], axis=0)
    apart /= math.sqrt(profiles.shape[1])
    merges = linkage(apart, "complete")
    enough = merges[-most, 2] if len(merges) >= most else 0.0
    kinds = fcluster(merges, max(enough, _ALIKE), "distance")
    alike = kinds[:, np.newaxis] == kinds
    remoteness = (squareform(apart) * alike).sum(axis=1)
    return [int(day) for day in np.where(alike, remoteness, np.inf).argmin(axis=1)]
