"""A policy of cuts: planes under the cost of the future, for each step and weather state."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from markov.arrays import Floats
from markov.chain import Sky
from stochastic.cut_table import CutTable
from stochastic.policies.envelope import Envelope
from stochastic.policies.onestep import OneStep
from stochastic.policies.warm import Mode, modes_of, tightened
from stochastic.stage import Stage

P = TypeVar("P", OneStep, Envelope)


class Cut(NamedTuple):
    """For each weather state, a plane under the cost from a step on, in one mode or in all."""

    step: int
    mode: Mode | None
    planes: Floats


class Cuts:
    """Decides each step by its own cost plus the expected cost of the future, as the cuts have it.

    With `by_mode`, and few enough ways to commit, each mode can have cuts of its own. That is what
    lets them see whole units, which any one convex function of the states would blur.
    """

    def __init__(self, stages: Sequence[Stage], sky: Sky, by_mode: bool = False) -> None:
        self.stages, self.sky, layout = stages, sky, stages[0].layout
        self.initial = layout.initial[layout.unscheduled]
        """The states before the first step, without those that the schedule fixes."""
        self.handed_on = layout.after[layout.unscheduled]
        self._in_mode = layout.integer[self.handed_on]
        self.modes = modes_of(stages[0]) if by_mode else []
        self.cuts: list[Cut] = []
        self._planes: dict[tuple[int, Mode | None], Floats] = {}
        self._takers: list[Sequence[Mapping[int, OneStep | Envelope]]] = []
        self.problems = self._for_each_state(OneStep)
        """By step and weather state. After the last sunlit step, all states share one."""

    @cached_property
    def envelopes(self) -> list[dict[int, Envelope]]:
        """Likewise. Only training by mode needs them."""
        return self._for_each_state(Envelope)

    def decide(self, step: int, weather: int, state: Floats, level: float | None = None) -> Floats:
        return self.problems[step][weather].decide(state, level)[1]

    def mode(self, state: Floats) -> Mode | None:
        return tuple(map(round, state[self._in_mode].tolist())) if self.modes else None

    def add(self, cuts: Iterable[Cut]) -> None:
        for cut in cuts:
            self.cuts.append(cut)
            known = self._planes.get((cut.step, cut.mode), np.zeros((0, *cut.planes.shape)))
            self._planes[cut.step, cut.mode] = np.concatenate([known, cut.planes[np.newaxis]])
            for problems in self._takers:
                self._hand_back(cut, problems)

    def _for_each_state(self, kind: Callable[[Stage, float, list[Mode]], P]) -> list[dict[int, P]]:
        problems, sky = [], self.sky
        for step, stage in enumerate(map(tightened, self.stages)):
            states = sky.reachable(step).tolist()
            apart = states[:1] if step >= sky.dusk else states
            own = {state: kind(stage, sky.levels(step)[state], self.modes) for state in apart}
            problems.append({state: own.get(state, own[apart[0]]) for state in states})
        self._takers.append(problems)
        for cut in self.cuts:
            self._hand_back(cut, problems)
        return problems

    def _hand_back(self, cut: Cut, problems: Sequence[Mapping[int, OneStep | Envelope]]) -> None:
        """Each state of the step before averages over its own moves, so no cut crosses a zero."""
        if cut.step:
            expected = self.sky.moves(cut.step) @ cut.planes
            for problem, weather in {p: w for w, p in problems[cut.step - 1].items()}.items():
                problem.add_cut(expected[weather], cut.mode)

    def estimate(self, step: int, state: Floats) -> Floats:
        """The cost from this step on, at least, for each weather state."""
        return np.asarray(self._heights(step, state).max(axis=0, initial=-np.inf))

    def foreseen(self, step: int, state: Floats) -> Floats:
        """That cost as each weather state of the step before sees it: by one cut for all moves."""
        expected = self._heights(step, state) @ self.sky.moves(step).T
        return np.asarray(expected.max(axis=0, initial=-np.inf))

    def _heights(self, step: int, state: Floats) -> Floats:
        """Of each cut (row) that holds at a state, for each weather state."""
        point, heights = np.append(1.0, state), [np.zeros((0, len(self.sky.levels(step))))]
        for mode in {None, self.mode(state)}:
            if (planes := self._planes.get((step, mode))) is not None:
                heights.append(planes @ point)
        return np.concatenate(heights)

    def bound(self) -> float:
        """No policy for these stages costs less."""
        first, shares = self.problems[0].items(), self.sky.probabilities[0]
        return float(
            sum(shares[state] * problem.decide(self.initial)[0] for state, problem in first)
        )

    def table(self, penalty_per_kwh: float) -> CutTable:
        columns = [self.stages[0].layout.columns[index] for index in self.handed_on]
        planes = np.zeros((len(self.cuts), len(self.sky.chain.levels), 1 + len(columns)))
        modes = np.zeros((len(self.cuts), self._in_mode.sum()), dtype=np.int64)
        for row, cut in enumerate(self.cuts):
            planes[row, : len(cut.planes)], modes[row] = cut.planes, cut.mode or 0
        return CutTable(
            states=tuple(column.path for column in columns),
            penalty_per_kwh=penalty_per_kwh,
            step=np.array([cut.step for cut in self.cuts], dtype=np.int64),
            planes=planes,
            in_one_mode=np.array([cut.mode is not None for cut in self.cuts], dtype=bool),
            mode=modes,
        )

    def load(self, table: CutTable) -> None:
        rows = table.step.tolist(), table.in_one_mode, table.mode.tolist(), table.planes
        self.add(
            Cut(step, tuple(mode) if in_one else None, planes[: len(self.sky.levels(step))])
            for step, in_one, mode, planes in zip(*rows, strict=True)
        )
