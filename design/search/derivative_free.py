"""The best sizes in some ranges, where no program can decide them and each must be run."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from itertools import product
from typing import Any, Literal, NamedTuple

import numpy as np

from design.case.sizes import Key, Sizes, key_of
from markov.arrays import Floats
from stochastic.base.errors import Interrupted
from stochastic.model.context import Range
from stochastic.sizing import Change, values_near

Effort = Literal["batches", "single", "few"]
"""Whether many sizings cost no more time than one, each takes seconds, or each takes minutes."""

_MOST_LISTED = 40
_POPULATION, _GENERATIONS = 20, 25
_FIRST_RADIUS, _LAST_RADIUS = 0.3, 0.02
"""Of the trust region, as a share of each size."""
_WORTH_MOVING = 1e-3
_COARSE, _FINE = 0.02, 1e-3
"""Shares of a size, to which the edge of a requirement is found."""


class Score(NamedTuple):
    cost: float
    """Infinite if the sizing has no plan."""
    excesses: Sequence[float]
    """One for each requirement. It is met if that is not above 0."""
    survival_hours: float = 0.0

    @property
    def rank(self) -> tuple[float, float]:
        missed = sum(max(excess, 0.0) for excess in self.excesses)
        return math.inf if self.cost == math.inf else missed, self.cost


def every_sizing(ranges: Mapping[str, Range]) -> list[Sizes] | None:
    """All that the ranges hold, if they are whole and that is few."""
    ends = [(own.least, own.most) for own in ranges.values() if own.whole or own.least == own.most]
    if (
        len(ends) < len(ranges)
        or math.prod(most - least + 1 for least, most in ends) > _MOST_LISTED
    ):
        return None
    values = ([least + n for n in range(int(most - least) + 1)] for least, most in ends)
    return [dict(zip(ranges, own, strict=True)) for own in product(*values)]


class Minimiser:
    """It remembers all that it has tried, so the best so far outlasts an interruption."""

    def __init__(
        self, ranges: Mapping[str, Range], score: Callable[[list[Sizes]], list[Score]], seed: int
    ) -> None:
        self._ranges, self._score, self._seed = ranges, score, seed
        self._least, self._most, whole = np.array([*ranges.values()], dtype=float).T
        self._whole = whole > 0
        self._tried: dict[Key, tuple[Sizes, Score]] = {}
        self.best: Sizes | None = None

    def run(self, start: Sizes, effort: Effort) -> None:
        """A library's search, and then steps in one size at a time for as long as they pay."""
        with suppress(Interrupted):
            if listed := every_sizing(self._ranges):
                self._scores(listed)
                return
            [first] = (
                self._scores([self._sizes(self._vector(start))]) if effort != "few" else [None]
            )
            if first and first.cost == math.inf:
                self._scores([self._sizes(self._most)])
            if effort == "batches":
                self._evolve()
            else:
                self._model(self.best or start, 3 if effort == "few" else 15)
            while self._poll():
                if effort == "single" and self._whole.any() and self.best:
                    self._model(self.best, 6)

    def secure(self, start: Sizes) -> None:
        """From sizes that are best but for outages. Survival jumps, so its edge is bisected."""
        with suppress(Interrupted):
            [first] = self._scores([start := self._sizes(self._vector(start))])
            missed = [number for number, excess in enumerate(first.excesses) if excess > 0]

            def meets(score: Score) -> bool:
                return all(score.excesses[number] <= 0 for number in missed)

            if missed:
                self._grow(start, meets)
            self._model(self.best or start, 8)
            while self._poll():
                pass
            best = self.best or start
            lines = [(less, best) for less in self._ends(best, self._least)]
            self._bisect(lines, lambda own: not own.rank[0], _FINE)
            self._scores([sizes for _, sizes in self._neighbours(self.best or start)])

    def explore(self, days: int) -> None:
        """Seek the cheapest sizing that survives each number of days, on lines through the best."""
        with suppress(Interrupted):
            for hours in range(24, 24 * days + 1, 24):
                if (best := self.best) is None:
                    return

                def lasts(score: Score, hours: int = hours) -> bool:
                    return score.survival_hours >= hours - 1e-6

                if not lasts(self._known(best)):
                    self._grow(best, lasts)
                    continue
                cheapest = min(self._tried.values(), key=lambda own: own[1].cost)[0]
                ends = [cheapest, *self._ends(best, self._vector(cheapest))]
                self._bisect([(end, best) for end in ends], lasts, _COARSE)

    def nearby(self) -> list[Change]:
        """Of the neighbours that were tried. One that misses a requirement adds infinity."""
        if self.best is None:
            return []
        here, changes = self._known(self.best).cost, []
        for path, sizes in self._neighbours(self.best):
            if key_of(sizes) in self._tried:
                missed, cost = self._known(sizes).rank
                changes.append(Change(path, sizes[path], math.inf if missed else cost - here))
        return changes

    def _ends(self, sizes: Sizes, point: Floats) -> list[Sizes]:
        """With one size at a time as the point has it."""
        return [{**sizes, path: value} for path, value in self._sizes(point).items()]

    def _grow(self, start: Sizes, meets: Callable[[Score], bool]) -> None:
        ends = [self._sizes(self._most), *self._ends(start, self._most)]
        self._bisect([(start, end) for end in ends], meets, _COARSE)

    def _bisect(
        self, lines: Sequence[tuple[Sizes, Sizes]], meets: Callable[[Score], bool], share: float
    ) -> None:
        """Along each, from sizes that miss to sizes that meet, while it may beat the cheapest."""

        score = self._known
        self._scores([end for line in lines for end in line])
        lines = [(low, high) for low, high in lines if meets(score(high)) > meets(score(low))]
        while lines:
            cheapest = min(own.cost for _, own in self._tried.values() if meets(own))
            halves = []
            for low, high in lines:
                a, b = self._vector(low), self._vector(high)
                middle = self._sizes((a + b) / 2)
                is_wide = (abs(b - a) > share * np.maximum(a, b)).any()
                may_win = min(score(low).cost, score(high).cost) <= cheapest
                if is_wide and middle not in (low, high) and (may_win or score(low).cost == np.inf):
                    halves.append((low, middle, high))
            scores = self._scores([middle for _, middle, _ in halves])
            lines = [
                (low, middle) if meets(own) else (middle, high)
                for (low, middle, high), own in zip(halves, scores, strict=True)
            ]

    def _evolve(self) -> None:
        """Differential evolution, whose whole population is run as one batch."""
        from scipy.optimize import Bounds, NonlinearConstraint, differential_evolution

        def scores(points: Floats) -> list[Score]:
            return self._scores([*map(self._sizes, points.reshape(len(self._least), -1).T)])

        # SciPy's types know no functions of a whole population.
        costs: Any = lambda x: np.array([score.cost for score in scores(x)])  # noqa: E731
        missed: Any = lambda x: [[min(score.rank[0], 1e9) for score in scores(x)]]  # noqa: E731
        differential_evolution(
            costs,
            Bounds(self._least, self._most),
            maxiter=_GENERATIONS,
            popsize=_POPULATION,
            tol=_WORTH_MOVING / 5,
            rng=self._seed,
            polish=False,
            updating="deferred",
            constraints=NonlinearConstraint(missed, -np.inf, 0),
            integrality=self._whole,
            vectorized=True,
        )

    def _model(self, start: Sizes, more_each: int) -> None:
        """COBYQA, which fits a quadratic model in a trust region. Whole sizes stay as they are."""
        from scipy.optimize import Bounds, NonlinearConstraint, minimize

        centre, free = self._vector(start), ~self._whole & (self._least < self._most)
        if not free.any():
            self._scores([self._sizes(centre)])
            return
        span = self._most - self._least
        scale = np.clip(abs(centre), span / 10, span)[free]
        bounds = Bounds(self._least[free] / scale, self._most[free] / scale)
        first, stencil = centre[free] / scale, 2 * int(free.sum()) + 1

        def sizes(x: Floats) -> Sizes:
            point = centre.copy()
            point[free] = x * scale
            return self._sizes(point)

        def search(
            cost: Callable[[Floats], float], most: int, *limits: NonlinearConstraint
        ) -> None:
            radii = {"initial_tr_radius": _FIRST_RADIUS, "final_tr_radius": _LAST_RADIUS}
            options: Any = radii | {"maxfev": most}
            minimize(
                cost, first, method="COBYQA", bounds=bounds, constraints=limits, options=options
            )

        # Its first points do not depend on the costs, so a dry run gives them, to run side by side.
        points: list[Sizes] = []

        def noted(x: Floats) -> float:
            points.append(sizes(x))
            return 0.0

        search(noted, stencil)
        costs = [abs(score.cost) for score in self._scores(points) if score.cost < math.inf]
        worst = max(costs, default=0.0) or 1.0

        def cost(x: Floats) -> float:
            return min(self._scores([sizes(x)])[0].cost / worst, 1.5)

        def excesses(x: Floats) -> Floats:
            return np.array([-1.0, *self._scores([sizes(x)])[0].excesses]).clip(max=10)

        search(
            cost, stencil + more_each * int(free.sum()), NonlinearConstraint(excesses, -np.inf, 0)
        )

    def _poll(self) -> bool:
        """Run the best sizing's neighbours, and say whether one of them has taken its place."""
        if (here := self.best) is None:
            return False
        missed, cost = self._known(here).rank
        self._scores([sizes for _, sizes in self._neighbours(here)])
        assert self.best is not None
        if self._known(self.best).rank >= (missed, cost - _WORTH_MOVING * abs(cost)):
            self.best = here  # whose neighbours are known
        return self.best != here

    def _neighbours(self, sizes: Sizes) -> list[tuple[str, Sizes]]:
        return [
            (path, self._sizes(self._vector({**sizes, path: value})))
            for path, within in self._ranges.items()
            for value in values_near(sizes[path], within)
        ]

    def _scores(self, sizings: list[Sizes]) -> list[Score]:
        if new := [*{key_of(s): s for s in sizings if key_of(s) not in self._tried}.values()]:
            for sizes, score in zip(new, self._score(new), strict=True):
                self._tried[key_of(sizes)] = sizes, score
                if self.best is None or score.rank < self._known(self.best).rank:
                    self.best = sizes
        return [self._known(sizes) for sizes in sizings]

    def _known(self, sizes: Sizes) -> Score:
        return self._tried[key_of(sizes)][1]

    def _vector(self, sizes: Sizes) -> Floats:
        return np.array([sizes[path] for path in self._ranges], dtype=float).clip(
            self._least, self._most
        )

    def _sizes(self, point: Floats) -> Sizes:
        """To about a ten-thousandth of each range, which is all that a search can tell apart."""
        sizes: dict[str, int | float] = {}
        for (path, (least, most, whole)), value in zip(
            self._ranges.items(), point.tolist(), strict=True
        ):
            digits = 4 - math.ceil(math.log10(most - least or 1))
            sizes[path] = (
                round(value) if whole else float(min(max(round(value, digits), least), most))
            )
        return sizes
