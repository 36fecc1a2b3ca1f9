"""A policy of cuts: planes under the cost of the future, for each step and Markov state."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from markov.arrays import Floats, Ints
from markov.process import Process
from stochastic.model.stage import Stage
from stochastic.model.stages import Stages
from stochastic.policies.cuts.convex_hull import ConvexHull
from stochastic.policies.cuts.decision import Decision
from stochastic.policies.cuts.feasibility import Feasibility
from stochastic.policies.cuts.table import CutTable, FeasibilityTable
from stochastic.policies.cuts.warm_start import FeasibilityCut, Mode, as_solved, modes_of

T = TypeVar("T")
Problem = Decision | ConvexHull | Feasibility
P = TypeVar("P", Decision, ConvexHull, Feasibility)

_AT_ONCE = 256


class Cut(NamedTuple):
    """For each Markov state, a plane under the cost from a step on, in one mode or in all."""

    step: int
    mode: Mode | None
    planes: Floats


class Exclusion(NamedTuple):
    """A feasibility cut on the state before a step, should one Markov state come."""

    step: int
    markov_state: int
    cut: FeasibilityCut


class Cuts:
    """Decides each step by its own cost plus the expected cost of the future, as the cuts have it.

    With `by_mode`, and few enough ways to commit, each mode can have cuts of its own. That is what
    lets them see whole units, which any one convex function of the states would blur.

    The stages are elastic. If `hard`, the cuts are of the problem in which no limit may be missed,
    and a step misses one only where it has no other way. Otherwise a miss is one more cost, which
    counts `steepness` times in a decision.
    """

    def __init__(
        self,
        stages: Stages,
        process: Process,
        *,
        hard: bool,
        by_mode: bool = False,
        steepness: float = 1.0,
    ) -> None:
        self.stages, self.process, self.hard, layout = stages, process, hard, stages.layout
        self.solved = as_solved(stages, hard, steepness)
        self.initial = layout.initial[layout.unscheduled]
        """The states before the first step, without those that the schedule fixes."""
        self.handed_on = layout.after[layout.unscheduled]
        self._in_mode = layout.integer[self.handed_on]
        self.modes = modes_of(stages[0]) if by_mode else []
        self.cuts: list[Cut] = []
        self.exclusions: list[Exclusion] = []
        self._regions: dict[Decision, list[FeasibilityCut]] = {}
        self._planes: dict[tuple[int, Mode | None], Floats] = {}
        self._takers: list[Sequence[Mapping[int, Problem]]] = []
        self.problems = self._for_each_state(Decision)
        """By step and Markov state. States that are alike share one."""

    @cached_property
    def convex_hulls(self) -> list[dict[int, ConvexHull]]:
        """Likewise. Only training by mode needs them."""
        return self._for_each_state(ConvexHull)

    @cached_property
    def feasibility(self) -> list[dict[int, Feasibility]]:
        """Likewise. Only training needs them."""
        return self._for_each_state(Feasibility)

    @property
    def infeasible(self) -> bool:
        """Whether it is proved that no policy keeps the limits on every day."""
        return any(exclusion.step == 0 for exclusion in self.exclusions)

    def allows(self, step: int, markov_state: int, state: Floats) -> bool:
        """Whether no feasibility cut forbids a step to end in this state."""
        if not self.exclusions or step + 1 == self.process.steps:
            return True
        coming = np.flatnonzero(self.process.moves(step + 1)[markov_state]).tolist()
        return not any(self.excludes(step + 1, later, state) for later in coming)

    def excludes(self, step: int, markov_state: int, state: Floats) -> bool:
        """Whether a step is known to have no way on from this state, in this Markov state."""
        own = self._regions.get(self.problems[step][markov_state], ())
        return any(cut.holds(state) for cut in own)

    def decide(self, step: int, states: Floats, values: Floats, markov_states: Ints) -> Floats:
        points, free = defaultdict(list), self.free(states)
        for point, problem in enumerate(self.at(step, values, markov_states)):
            points[problem].append(point)
        decided = np.empty((len(states), len(self.stages.layout.columns)))
        for problem, own in points.items():
            decided[own] = problem.decide_all(free[own], values[own, 0])
        return decided

    def at(self, step: int, values: Floats, markov_states: Ints) -> Iterator[Decision]:
        """The problem of each point. Measured series, which no state has, need a new one."""
        stages, which = self.solved.at(step, values)
        for number, markov_state in zip(which.tolist(), markov_states.tolist(), strict=True):
            problem = self.problems[step][markov_state]
            if problem.stage is not stages[number]:
                problem = Decision(stages[number], 0.0, self.modes)
                for cut in self._on(step + 1):
                    self._hand_back(cut, {markov_state: problem})
            yield problem

    def cost_to_go(self, step: int, states: Floats) -> Floats:
        if not self.cuts:
            return np.zeros((len(states), len(self.process.probabilities[step])))
        free = self.free(states)
        points, modes = np.column_stack([np.ones(len(free)), free]), free[:, self._in_mode].round()
        to_go = np.full((len(free), len(self.process.probabilities[step])), -np.inf)
        for (own_step, mode), planes in self._planes.items():
            if own_step == step:
                own = np.flatnonzero((modes == mode).all(axis=1) if mode else points[:, 0])
                for part in np.split(own, range(_AT_ONCE, len(own), _AT_ONCE)):
                    to_go[part] = np.maximum(to_go[part], (planes @ points[part].T).max(axis=0).T)
        return to_go

    def free(self, states: Floats) -> Floats:
        """Cuts are functions of those states alone that the schedule does not fix."""
        return states[:, self.stages.layout.unscheduled]

    def mode(self, state: Floats) -> Mode | None:
        return tuple(map(round, state[self._in_mode].tolist())) if self.modes else None

    def add(self, cuts: Iterable[Cut | Exclusion]) -> None:
        for cut in cuts:
            if isinstance(cut, Exclusion):
                self.exclusions.append(cut)
                self._regions.setdefault(self.problems[cut.step][cut.markov_state], []).append(
                    cut.cut
                )
            else:
                self.cuts.append(cut)
                known = self._planes.get((cut.step, cut.mode), np.zeros((0, *cut.planes.shape)))
                self._planes[cut.step, cut.mode] = np.concatenate([known, cut.planes[np.newaxis]])
            for problems in self._takers if cut.step else ():
                self._hand_back(cut, problems[cut.step - 1])

    def _for_each_state(self, kind: Callable[[Stage, float, list[Mode]], P]) -> list[dict[int, P]]:
        problems, process = [], self.process
        for step in range(process.steps):
            states, alike = process.reachable(step).tolist(), process.alike(step)
            values = process.values(step)[apart := np.unique(alike[states])]
            stages, which = self.solved.at(step, values)
            made = zip(apart, which, values[:, 0], strict=True)
            own = {state: kind(stages[number], sun, self.modes) for state, number, sun in made}
            problems.append({state: own[alike[state]] for state in states})
        self._takers.append(problems)
        for cut in list[Cut | Exclusion]([*self.cuts, *self.exclusions]):
            if cut.step:
                self._hand_back(cut, problems[cut.step - 1])
        return problems

    def _on(self, step: int) -> list[Cut | Exclusion]:
        return [c for c in list[Cut | Exclusion]([*self.cuts, *self.exclusions]) if c.step == step]

    def _hand_back(self, cut: Cut | Exclusion, problems: Mapping[int, Problem]) -> None:
        """Each state of the step before averages over its own moves, so no cut crosses a zero."""
        moves, alike = self.process.moves(cut.step), self.process.alike(cut.step)
        for problem, markov_state in distinct(problems).items():
            if isinstance(cut, Exclusion):
                if moves[markov_state, alike == alike[cut.markov_state]].any():
                    problem.exclude(cut.cut)
            elif not isinstance(problem, Feasibility):
                problem.add_cut(moves[markov_state] @ cut.planes, cut.mode)

    def estimate(self, step: int, state: Floats) -> Floats:
        """The cost from this step on, at least, for each Markov state."""
        return np.asarray(self._heights(step, state).max(axis=0, initial=-np.inf))

    def foreseen(self, step: int, state: Floats) -> Floats:
        """That cost as each Markov state of the step before sees it: by one cut for all moves."""
        expected = self._heights(step, state) @ self.process.moves(step).T
        return np.asarray(expected.max(axis=0, initial=-np.inf))

    def _heights(self, step: int, state: Floats) -> Floats:
        """Of each cut (row) that holds at a state, for each Markov state."""
        point, heights = (
            np.append(1.0, state),
            [np.zeros((0, len(self.process.probabilities[step])))],
        )
        for mode in {None, self.mode(state)}:
            if (planes := self._planes.get((step, mode))) is not None:
                heights.append(planes @ point)
        return np.concatenate(heights)

    def bound(self) -> float:
        """In the case's currency: the expected least cost of the first step, with its cuts.

        They lie under the cost of the future, so no policy costs less on the full chain, under
        these stages' schedule if they have one. If `hard`, that is of policies that miss no limit.
        """
        if self.infeasible:
            return np.inf
        first, shares = self.problems[0].items(), self.process.probabilities[0]
        least = sum(shares[state] * problem.decide(self.initial)[0] for state, problem in first)
        return float(self.stages.layout.money * least)

    def table(self, penalty_per_kwh: float) -> CutTable:
        """In the case's own units."""
        unit, slope_unit = self._units()
        columns = [self.stages.layout.columns[index] for index in self.handed_on]
        most = max(map(len, self.process.probabilities))
        planes = np.zeros((len(self.cuts), most, 1 + len(columns)))
        modes = np.zeros((len(self.cuts), self._in_mode.sum()), dtype=np.int64)
        for row, cut in enumerate(self.cuts):
            planes[row, : len(cut.planes)], modes[row] = cut.planes, cut.mode or 0
        feasibility = None
        if self.exclusions:
            steps, markov_states, regions = zip(*self.exclusions, strict=True)
            walls, lower, upper = map(np.array, zip(*regions, strict=True))
            feasibility = FeasibilityTable(
                np.array(steps),
                np.array(markov_states),
                walls * slope_unit,
                lower * unit,
                upper * unit,
            )
        return CutTable(
            states=tuple(column.path for column in columns),
            penalty_per_kwh=penalty_per_kwh,
            step=np.array([cut.step for cut in self.cuts], dtype=np.int64),
            planes=planes * slope_unit,
            in_one_mode=np.array([cut.mode is not None for cut in self.cuts], dtype=bool),
            mode=modes,
            hard=self.hard,
            feasibility=feasibility,
        )

    def load(self, table: CutTable) -> None:
        unit, slope_unit = self._units()
        if (own := table.feasibility) is not None:
            regions = map(
                FeasibilityCut, own.planes / slope_unit, own.lower / unit, own.upper / unit
            )
            self.add(map(Exclusion, own.step.tolist(), own.weather.tolist(), regions))
        rows = (
            table.step.tolist(),
            table.in_one_mode,
            table.mode.tolist(),
            table.planes / slope_unit,
        )
        self.add(
            Cut(
                step,
                tuple(mode) if in_one else None,
                planes[: len(self.process.probabilities[step])],
            )
            for step, in_one, mode, planes in zip(*rows, strict=True)
        )

    def _units(self) -> tuple[Floats, Floats]:
        """Of each state, and of a plane's height and slopes."""
        layout = self.stages.layout
        unit = layout.unit[self.handed_on]
        return unit, layout.money / np.append(1.0, unit)


def distinct(problems: Mapping[int, T]) -> dict[T, int]:
    """Each problem of a step once, with the last Markov state that it serves."""
    return {problem: markov_state for markov_state, problem in problems.items()}
