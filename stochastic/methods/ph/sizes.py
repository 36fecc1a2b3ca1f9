"""Progressive hedging of a design: sizes at the root, then each period, and then its own tree.

A yearly limit ties all bundles together, so they pay for it at the relaxation's multiplier, which
keeps the Lagrangian bound valid. Plans are priced on the whole program, which holds the limit.
"""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from markov.arrays import Floats, Ints
from stochastic.lp.benders import Benders
from stochastic.lp.gap import closes
from stochastic.lp.program import Program, Solution
from stochastic.lp.solver import solve
from stochastic.methods.ph.bundles import Bundle
from stochastic.methods.ph.hedging import decisive, partition_of
from stochastic.methods.ph.incumbent import BundleSolution, Incumbent
from stochastic.methods.ph.loop import Hedged, Loop, on_enough_ranks
from stochastic.methods.ph.rho import worth_of
from stochastic.methods.ph.sppy import Hedger
from stochastic.methods.ph.weights import balance
from stochastic.methods.sizing_program import SizingProgram, joined
from stochastic.model.assemble import GIVEN
from stochastic.runtime.settings import Job

_ROOT = -1


class Periods:
    """The bundles of all periods. Each costs what a year would, were all of it like that bundle."""

    def __init__(self, sizing: SizingProgram, duals: Floats, cost: float, job: Job) -> None:
        self._sizing, limits = sizing, len(sizing.limits)
        self._multipliers = (-duals[len(duals) - limits :]).clip(0)
        ends = np.cumsum([len(part.model.row_edge) for part in sizing.parts])
        self._charges, self._gradients, self._partitions, self._worth = [], [], [], []
        for n, (part, own) in enumerate(zip(sizing.parts, np.split(duals, ends), strict=False)):
            rows = np.array([by_part[n] for by_part, _ in sizing.scaled_limits])
            charges = np.tensordot(self._multipliers, rows, 1) + np.zeros(part.model.columns.shape)
            self._charges.append(charges / sizing.weights[n])
            gradients = part.model.gradients(own / sizing.weights[n]) + self._charges[n]
            fewest, common = -(-job.comm.size // len(ends)), decisive(part.model, gradients, cost)
            self._partitions.append(partition_of(part.model, job, fewest, common))
            self._gradients.append(gradients)
            self._worth.append(worth_of(part.model, gradients))
        self._order = [(n, i) for n, own in enumerate(self._partitions) for i in range(len(own))]
        self._period: dict[Bundle, int] = {}
        # mpi-sppy wants as many forks and hedged variables in every scenario, so some are idle.
        own_forks = [own.bundle(0).hedged for own in self._partitions]
        depth, length = max(map(len, own_forks)), max(sum(map(len, own)) for own in own_forks)
        self._idle = [
            [np.full(length - sum(map(len, own)), GIVEN), *[np.arange(0)] * (depth - len(own))]
            for own in own_forks
        ]

    def __len__(self) -> int:
        return len(self._order)

    def lineage(self, index: int) -> tuple[int, ...]:
        period, own = self._order[index]
        first, *later = self._partitions[period].lineage(own)
        nodes = [first] * len(self._idle[period]) + later
        return _ROOT, *((node + 1) * len(self._partitions) + period for node in nodes)

    def probability(self, node: int) -> float:
        if node == _ROOT:
            return 1.0
        own, period = divmod(node, len(self._partitions))
        return self._sizing.weights[period] * self._partitions[period].probability(own - 1)

    def bundle(self, index: int) -> Bundle:
        (period, number), sizing = self._order[index], self._sizing
        own = self._partitions[period].bundle(number)
        charges = own.model.expectation(self._charges[period][own.nodes])
        allowed = self._multipliers @ [most for _, most in sizing.scaled_limits]
        offset = own.program.offset + charges[-1] - allowed
        charged = replace(own.program, cost=own.program.cost + charges[:-1], offset=offset)
        places, *forks = self._idle[period]
        bundle = replace(
            own,
            program=joined(sizing.root, [charged], [1.0]),
            probability=sizing.weights[period] * own.probability,
            hedged=[
                np.arange(len(sizing.paths)),
                np.append(own.hedged[0], places),
                *forks,
                *own.hedged[1:],
            ],
        )
        self._period[bundle] = period
        return bundle

    def slopes(self, bundle: Bundle) -> Floats:
        return bundle.total(self._gradients[self._period[bundle]])

    def places(self, bundle: Bundle) -> Ints:
        period = self._period[bundle]
        return self._sizing.places[period][bundle.places(self._sizing.parts[period].model)]

    def worth(self, bundle: Bundle) -> Floats:
        """A size is worth its price."""
        worth, prices = self._worth[self._period[bundle]][bundle.kinds], self._sizing.root.cost
        span = bundle.span[: len(prices)]
        least = max(float(prices @ span), 1.0) / 100 / span
        worth[: len(prices)] = np.maximum(prices, least)
        return worth


def hedge_sizes(sizing: SizingProgram, job: Job) -> Hedged:
    """Across seasons and their scenario trees.

    Hedging tends to keep the whole sizes that it first agrees on, and the other sizes then suit
    those. So while the gap is open, it starts again with each held above or below its value.
    """
    whole = np.flatnonzero(sizing.root.integer).tolist()
    first = replace(job, deadline=job.deadline.part(0.5)) if whole else job
    best, history = _hedge_trees(sizing, first)
    if whole and best.x is None and not (best.infeasible or job.comm.any(job.deadline.exhausted)):
        best, history = _hedge_trees(sizing, job)
    bound, gap = best.bound, job.settings.gap
    for column, side in product(whole, (-1, 1)):
        if best.x is None or job.comm.any(closes(best.cost, bound, gap) or job.deadline.exhausted):
            break
        ends = [sizing.root.lower[column], sizing.root.upper[column]]
        ends[side < 0] = round(best.x[column]) + side
        if ends[0] <= ends[1]:
            job.say(f"  again, with {'more' if side > 0 else 'less'} {sizing.paths[column]}")
            narrowed = replace(sizing, narrowed=(column, ends[0], ends[1]))
            other, _ = _hedge_trees(narrowed, job, to_beat=best.cost - gap * abs(best.cost))
            best = other if other.x is not None and other.cost < best.cost else best
    return replace(best, bound=bound), history


def _hedge_trees(sizing: SizingProgram, job: Job, to_beat: float = np.inf) -> Hedged:
    """From the weights of the linear relaxation, unless that shows it to be of no use."""
    relaxed = job.comm.once(
        lambda: solve(sizing.program.relaxed(), deadline=job.deadline.part(0.5))
    )
    if relaxed.infeasible or relaxed.bound > to_beat:
        return Solution(bound=relaxed.bound), []
    periods = Periods(sizing, _duals(sizing, relaxed), relaxed.cost, job)

    def run(job: Job) -> Hedged:
        with closing(
            Loop(periods, job, sizing.money, periods.worth, lambda: sizing.program)
        ) as loop:
            bundles = loop.ph.bundles.items()
            balance(loop.ph, {name: periods.slopes(bundle) for name, bundle in bundles})
            places = {name: periods.places(bundle) for name, bundle in bundles}
            return loop.iterate(Incumbent(sizing.program, places, loop.ph, job), relaxed.bound)

    return on_enough_ranks(periods, job, run)


def hedge_years(sizing: SizingProgram, job: Job) -> Hedged:
    """Across recorded years, each by cutting planes. Of the whole numbers, only sizes are kept."""
    count, relaxed = len(sizing.paths), Solution()
    if sizing.limits:
        relaxed = job.comm.once(lambda: Benders(sizing.program, count).minimise(0.01, job.deadline))
    periods = Periods(sizing, _duals(sizing, relaxed), relaxed.cost, job)

    def run(job: Job) -> Hedged:
        with closing(
            _YearLoop(periods, job, sizing.money, periods.worth, sizing.program.relaxed)
        ) as loop:
            loop.sizes = count
            places = {name: periods.places(bundle) for name, bundle in loop.ph.bundles.items()}
            return loop.iterate(
                _AtMeanSizes(sizing.program, places, loop.ph, job, count), relaxed.bound
            )

    return on_enough_ranks(periods, job, run)


def _duals(sizing: SizingProgram, relaxed: Solution) -> Floats:
    rows = len(sizing.program.row_lower)
    return np.zeros(rows) if relaxed.row_duals is None else relaxed.row_duals


class _YearLoop(Loop):
    sizes: int

    def _solve_bundle(self, program: Program, waiting: int) -> Solution:
        deadline = self._job.deadline.part(1 / (waiting + 2))
        return Benders(program, self.sizes).minimise(self._job.settings.gap / 5, deadline)


class _AtMeanSizes(Incumbent):
    """With the sizes fixed the years fall apart, and their linear program is quick."""

    def __init__(
        self, whole: Program, places: Mapping[str, Ints], ph: Hedger, job: Job, count: int
    ) -> None:
        super().__init__(whole, places, ph, job)
        self._sizes = np.arange(count)

    def round_off(self, solutions: Sequence[BundleSolution]) -> None:
        wanted = np.array([own.values[self._sizes] for own in solutions])
        mean = [own.probability for own in solutions] @ wanted
        mean = np.where(self._program.integer[self._sizes], np.ceil(mean - 0.25), mean)
        for sizes in (mean, wanted.max(axis=0)):  # the worst year's may be all that is feasible
            fixed = self._program.relaxed().fixing(self._sizes, sizes)
            self._consider([priced := self._job.comm.once(partial(solve, fixed))], "mean")
            if priced.x is not None:
                return

    def finish(self, solutions: Sequence[BundleSolution]) -> None:
        """Whole numbers are settled afterwards, by windows."""
