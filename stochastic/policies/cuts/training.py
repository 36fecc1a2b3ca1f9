"""Stochastic dual dynamic programming: follow a day forward, and add cuts along it backward."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import count, islice

import numpy as np

from markov.arrays import Floats, Ints
from markov.process import Process
from markov.tree import tree
from stochastic.lp.gap import NEGLIGIBLE_COST
from stochastic.lp.warm import failure
from stochastic.model.stages import Stages
from stochastic.policies.cuts.value_function import Cut, Cuts, Exclusion, distinct
from stochastic.runtime.communicator import Communicator
from stochastic.runtime.settings import Job
from stochastic.simulation.run import Paths, Policy, run_policy

Trial = Sequence[Floats]
"""The state before each step of a day."""

_SEED = 2**62
"""Training never sees the days that judge it: those have the user's seed, which is far smaller."""

_ADVERSE_BIAS = 4.0
_MOST_PASSES = 300
_EXPLORE = 0.8
"""How often a forward step follows the convex hull, which the policy would leave untested."""

_WINDOW = 12
_SETTLED = 1e-4
"""Training has settled when, over a window of passes, it mends this share of the cost in each."""

_QUIET_PASSES, _MOST_PROBES = 4, 20
_REHEARSED_DAYS = 64
_DAYS_PER_LESSON, _MOST_LESSONS = 4, 40
"""Boxes may close in on a schedule that is barely infeasible without ever proving it."""


def never() -> bool:
    return False


class Training:
    """Passes over the full chain. Each rank takes its own days, and shares its cuts.

    An `exact` pass keeps whole numbers and either-or rules, and a relaxed one does not. The cuts of
    both lie under the true cost. Where no such rule binds they converge to it. Without `costs`, it
    adds feasibility cuts alone, and without `checks` it begins with no search for those.
    """

    def __init__(
        self, cuts: Cuts, comm: Communicator | None = None, costs: bool = True, checks: bool = True
    ) -> None:
        self.cuts, self._comm, self._costs = cuts, comm or Communicator(), costs
        self._days = _draw(cuts.process, _SEED + self._comm.rank, self._comm.size)
        self._rehearsed = _draw(cuts.process, _SEED - 1, -1)
        self._rng = np.random.default_rng(self._comm.rank)
        self._errors: list[float] = []
        self._lessons = 0
        self._quiet_passes = 0
        """How many have gone by since the last feasibility cut."""
        # Until a step has a cut, the one before it sees no future.
        self._backward([cuts.initial] * cuts.process.steps, exact=False, check=checks)

    @property
    def settled(self) -> bool:
        recent, cost = self._errors[-_WINDOW:], self.cuts.bound() / self.cuts.stages.layout.money
        enough = _SETTLED * max(abs(cost), NEGLIGIBLE_COST)
        return len(recent) == _WINDOW and float(np.mean(recent)) <= enough

    def settle(self, exact: bool, give_up: Callable[[], bool] = never) -> None:
        """Probe, train until the cuts stop changing, and if `exact`, until no rehearsal misses."""
        self.probe(give_up)
        for _ in range(_MOST_PASSES // self._comm.size + 1):
            self.one_pass(exact)
            if self._gives_up(give_up):
                return
            if self._comm.any(self.settled) and not (exact and self.rehearse(give_up)):
                return
        if exact:
            self.rehearse(give_up)

    def one_pass(self, exact: bool) -> None:
        # The search for feasibility cuts is slow, so it goes on only while it finds some.
        check = self._quiet_passes < _QUIET_PASSES
        self._errors += self._shared(
            lambda: [self._forward(self.cuts.initial, exact)], exact, check
        )

    def pass_from(self, start: Floats) -> Trial:
        """A relaxed pass from any state, on this rank alone, which adds no feasibility cut."""
        self._backward(trial := self._forward(start, False), exact=False, check=False)
        return trial

    def probe(self, give_up: Callable[[], bool] = never) -> None:
        """Add cuts along days that push the states to their extremes, until all have a way on.

        Where cuts are flat, a policy may drift to states that its own passes never met.
        """
        cuts = self.cuts

        def trial() -> list[Trial]:
            states = [cuts.initial]
            for step, markov_state in enumerate(next(self._days)[:-1].tolist()):
                states.append(cuts.feasibility[step][markov_state].farthest(states[-1], direction))
            return [states]

        direction = np.ones(len(cuts.initial))
        for number in range(_MOST_PROBES if len(direction) else 0):
            if self._quiet_passes >= _QUIET_PASSES or self._gives_up(give_up):
                return
            is_fresh = number % 2 == 0 and number + self._comm.rank > 0
            direction = self._rng.standard_normal(len(direction)) if is_fresh else -direction
            self._shared(trial, exact=False, check=True)

    def rehearse(self, give_up: Callable[[], bool] = never, policy: Policy | None = None) -> bool:
        """Run a policy on days of its own, and learn from its misses. Says if it learnt any."""
        cuts, job, known = self.cuts, Job(comm=self._comm), len(self.cuts.exclusions)
        while cuts.hard and len(cuts.initial) and self._lessons < _MOST_LESSONS:
            if self._gives_up(give_up):
                break
            paths = Paths.under(cuts.process, self._days_to_rehearse())
            run = run_policy(policy or cuts, cuts.stages, paths, job, keep=True)
            if not self.learn(stranded(cuts, run.decisions)):
                break
        return len(cuts.exclusions) > known

    def learn(self, trials: Sequence[Trial]) -> bool:
        """Add cuts along days that missed a limit, and say whether any is a feasibility cut."""
        comm, known = self._comm, len(self.cuts.exclusions)
        own = trials[comm.rank :: comm.size][:_DAYS_PER_LESSON]
        self._shared(lambda: own, exact=False, check=True)
        if learnt := len(self.cuts.exclusions) > known:
            self._errors.clear()
            self._lessons += 1
        return learnt

    def _gives_up(self, give_up: Callable[[], bool]) -> bool:
        return self._comm.any(self.cuts.infeasible or give_up())

    def _shared(
        self, trials: Callable[[], Sequence[Trial]], exact: bool, check: bool
    ) -> list[float]:
        """Each rank passes backward along its own trials, and takes the others' cuts."""
        known = len(self.cuts.exclusions)
        ranks = self._comm.each(lambda: [self._backward(t, exact, check) for t in trials()])
        for rank, passes in enumerate(ranks):
            for found, _ in passes if rank != self._comm.rank else ():
                self.cuts.add(found)
        errors = [error for passes in ranks for _, error in passes]
        is_quiet = len(self.cuts.exclusions) == known
        self._quiet_passes = self._quiet_passes + len(errors) if is_quiet else 0
        return errors

    def _forward(self, start: Floats, exact: bool) -> Trial:
        cuts, trial = self.cuts, [start]
        for step, markov_state in enumerate(next(self._days)[:-1].tolist()):
            problem, state, left = cuts.problems[step][markov_state], trial[-1], None
            if not exact and (relaxed := problem.relax(state)):
                left = relaxed[1][cuts.handed_on]
            elif cuts.modes and self._rng.random() < _EXPLORE:
                left = cuts.convex_hulls[step][markov_state].follow(state, self._rng.random())
            trial.append(problem.decide(state)[1][cuts.handed_on] if left is None else left)
        return trial

    def _backward(
        self, trial: Trial, exact: bool, check: bool
    ) -> tuple[list[Cut | Exclusion], float]:
        """The cuts that were added at the trial states, and the largest error that one mended.

        With `check`, each state is first searched for a way on in each Markov state.
        """
        cuts, process, worst = self.cuts, self.cuts.process, 0.0
        found: list[Cut | Exclusion] = []
        for step, state in reversed(list(enumerate(trial))):
            for problem, markov_state in distinct(cuts.feasibility[step]).items() if check else ():
                if not cuts.excludes(step, markov_state, state) and (cut := problem.cut_off(state)):
                    found.append(Exclusion(step, markov_state, cut))
                    cuts.add(found[-1:])
            if not self._costs:
                continue
            planes, markov_states = self._planes(step, state, exact), list(cuts.problems[step])
            values = planes @ np.append(1.0, state)
            error = (values - cuts.estimate(step, state))[markov_states]
            # Though some cut is exact in each Markov state, no one cut need be in all of them.
            unforeseen = process.moves(step) @ values - cuts.foreseen(step, state)
            unforeseen = unforeseen[process.reachable(step - 1)] if step else unforeseen
            if max(error.max(), unforeseen.max()) > 1e-7 * (1 + abs(values).max()):
                worst = max(worst, error.clip(0) @ process.probabilities[step][markov_states])
                found.append(Cut(step, cuts.mode(state) if exact else None, planes))
                cuts.add(found[-1:])
        return found, worst

    def _planes(self, step: int, state: Floats, exact: bool) -> Floats:
        """A cut for each Markov state, by the strongest means that the state is feasible for."""
        cuts = self.cuts
        planes = np.zeros((len(alike := cuts.process.alike(step)), 1 + len(state)))
        for problem, markov_state in distinct(cuts.problems[step]).items():
            plane = None
            if exact:
                plane = (cuts.convex_hulls[step][markov_state] if cuts.modes else problem).support(
                    state
                )
            if plane is None and (relaxed := problem.relax(state) or problem.relax(None)):
                plane = relaxed[0]
            if plane is None:
                raise failure()
            planes[alike == alike[markov_state]] = plane
        return planes

    def _days_to_rehearse(self) -> Ints:
        """Every day that there is, or fresh ones. All ranks get the same."""
        process = self.cuts.process
        if process.count_paths() > 2 * _REHEARSED_DAYS:
            return np.array(list(islice(self._rehearsed, _REHEARSED_DAYS)))
        whole = tree(process, 2 * _REHEARSED_DAYS)
        return whole.state[whole.paths].clip(0)


def trained(
    stages: Stages, process: Process, exact: bool, give_up: Callable[[Cuts], bool] | None = None
) -> Cuts:
    """Cuts for the hard problem, or if that is proved to have no policy, for the penalised one."""
    for hard in (True, False):
        cuts = Cuts(stages, process, hard=hard, by_mode=exact)
        Training(cuts).settle(exact, partial(give_up, cuts) if give_up else never)
        if not cuts.infeasible:
            break
    return cuts


def stranded(cuts: Cuts, decisions: Sequence[Floats]) -> list[Trial]:
    """The distinct days that missed a limit."""
    missed = np.any([cuts.stages.layout.misses(step) for step in decisions], axis=0)
    after = np.stack([step[missed][:, cuts.handed_on] for step in decisions], axis=1)
    return [[cuts.initial, *day[:-1]] for day in {day.tobytes(): day for day in after}.values()]


def _draw(process: Process, seed: int, stride: int) -> Iterator[Ints]:
    """Ordinary days, in turn with far more adverse ones, which are rare but dear."""
    for own in count(seed, stride):
        days = process.sample(64, own)
        days[1::2] = process.sample(64, own, bias=_ADVERSE_BIAS)[1::2]
        yield from days
