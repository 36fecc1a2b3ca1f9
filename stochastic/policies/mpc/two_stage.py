"""A step that is partly set before it is seen, and so must suit several outcomes of it.

On the forecast alone a plan charges right up to the peak so far, and each error raises that peak.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from markov.arrays import Bools, Floats
from stochastic.lp.curves import Curves
from stochastic.lp.program import Program
from stochastic.model.assemble import GIVEN, Model
from stochastic.model.stage import Layout, Role, Stage
from stochastic.policies.mpc.window import joined


class TwoStage:
    """Makes one stage of `count` outcomes of a step, which agree in the columns set `ahead`.

    Each outcome has a copy of the other columns. The stage begins with the step's own, which hold
    the mean of those copies, so it hands on the mean of each state. The copies are never whole
    numbers. If it is `lean`, they keep no either-or rule, and only states have their means.
    """

    def __init__(self, layout: Layout, ahead: Bools, count: int, lean: bool = False) -> None:
        shared = ahead | layout.having(Role.GIVEN) | layout.having(Role.INCOMING)
        self._shared, self._copied = shared, np.flatnonzero(~shared)
        self._averaged = np.intersect1d(self._copied, layout.after) if lean else self._copied
        self._columns = np.tile(np.arange(len(shared)), (count, 1))
        """By outcome: where each of its columns stands."""
        self._columns[:, ~shared] = len(shared) + np.arange(count * len(self._copied)).reshape(
            count, -1
        )
        copies = [layout.columns[index]._replace(integer=False) for index in self._copied]
        means = dict(zip(self._copied.tolist(), copies, strict=True))
        places = self._columns.tolist()
        pairs = [(own[a], own[b]) for own in places for a, b in layout.either_or]
        self.layout = replace(
            layout,
            columns=(*(means.get(i, c) for i, c in enumerate(layout.columns)), *copies * count),
            either_or=tuple(p for p in dict.fromkeys(pairs) if not lean or max(p) < len(shared)),
            squares=tuple(
                (own[z], own[p], own[n], c) for own in places for z, p, n, c in layout.squares
            ),
        )

    def stages(self, outcomes: Sequence[Stage], odds: Floats) -> list[Stage]:
        """One for each row of `odds`, which are the outcomes' probabilities."""
        costs, lowers, uppers = (
            np.array([getattr(own, name) for own in outcomes])
            for name in ("cost", "lower", "upper")
        )
        lower, upper = self._widest(lowers, uppers)
        rules, row_lower, row_upper = self._rules(outcomes)
        none = np.zeros(len(self._averaged))
        return [
            replace(
                outcomes[0],
                layout=self.layout,
                cost=np.append(own @ costs * self._shared, (own * costs[:, self._copied].T).T),
                lower=lower,
                upper=upper,
                matrix=sparse.vstack([rules, self._means(own)], format="csr"),
                row_lower=np.append(row_lower, none),
                row_upper=np.append(row_upper, none),
                row_names=("an outcome's rule",) * len(row_lower) + ("a mean",) * len(none),
            )
            for own in odds
        ]

    def _widest(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """What is shared keeps every outcome's limits, and a mean needs none but the widest."""
        return (
            np.append(np.where(self._shared, low.max(0), low.min(0)), low[:, self._copied]),
            np.append(np.where(self._shared, high.min(0), high.max(0)), high[:, self._copied]),
        )

    def _rules(self, outcomes: Sequence[Stage]) -> tuple[sparse.csr_array, Floats, Floats]:
        """Every outcome's rows. Those that only repeat another's are left out."""
        rows = np.vstack([own.matrix.toarray() for own in outcomes])
        lower = np.concatenate([own.row_lower for own in outcomes])
        upper = np.concatenate([own.row_upper for own in outcomes])
        owner = np.repeat(np.arange(len(outcomes)), [len(own.row_lower) for own in outcomes])
        whose = np.where(rows[:, self._copied].any(axis=1), owner, -1)
        keys = map(np.ndarray.tobytes, np.column_stack([rows, lower, upper, whose]))
        kept = np.array(list({key: number for number, key in enumerate(keys)}.values()))
        row, column = np.nonzero(rows[kept])
        entries = rows[kept[row], column], (row, self._columns[owner[kept[row]], column])
        shape = len(kept), len(self.layout.columns)
        return sparse.csr_array(entries, shape), lower[kept], upper[kept]

    def _means(self, odds: Floats) -> sparse.csr_array:
        columns = np.vstack([self._averaged, self._columns[:, self._averaged]]).T
        data = np.tile(np.append(1.0, -odds), len(columns))
        starts = np.arange(len(columns) + 1) * columns.shape[1]
        return sparse.csr_array(
            (data, columns.ravel(), starts), (len(columns), len(self.layout.columns))
        )


def hedged(
    outcomes: Sequence[Stage], later: Sequence[Stage], ahead: Bools, state: Floats, level: float
) -> tuple[Model, Program]:
    """The plan's line, and a program that begins with the line's own columns and rows.

    The line's first step is the mean of equally likely outcomes, which agree in the columns that
    are set `ahead`.
    """
    layout, count = outcomes[0].layout, len(outcomes)
    [both] = TwoStage(layout, ahead, count).stages(outcomes, np.full((1, count), 1 / count))
    own, added, none = slice(len(layout.columns)), slice(len(layout.columns), None), np.zeros(0)
    mean = replace(
        outcomes[0],
        cost=both.cost[own],
        lower=both.lower[own],
        upper=both.upper[own],
        matrix=outcomes[0].matrix[:0],
        row_lower=none,
        row_upper=none,
        row_names=(),
    )
    line = joined([mean, *later], state, level)
    base, first = line.program, line.columns[0]
    copies = len(base.cost) + np.arange(len(both.cost[added]))
    place = np.append(first, copies)  # in the program, of each column of the first step
    free = np.flatnonzero(place != GIVEN)
    moved = sparse.csr_array(
        (np.ones(len(free)), (free, place[free])), (len(place), len(base.cost) + len(copies))
    )
    given = both.matrix[:, own] @ (line.factors[0] * (first == GIVEN))
    rows = both.matrix @ moved, both.row_lower - given, both.row_upper - given
    program = base.extended(both.cost[added], both.upper[added], *rows)
    # A mean may both buy and sell, and lies on no curve.
    paired, curved, curves = len(layout.pairs), len(layout.squares), both.layout.curves
    z, p, n = (
        np.append(a[curved:], place[b]) for a, b in zip(base.curves[:3], curves[:3], strict=True)
    )
    return line, replace(
        program.within(copies, both.lower[added], both.upper[added]),
        pairs=np.vstack([base.pairs[paired:], place[both.layout.pairs]]),
        families=None,
        curves=Curves(z, p, n, np.append(base.curves.curvature[curved:], curves.curvature)),
    )
