"""Stochastic dual dynamic programming: follow a day forward, and add cuts along it backward."""

from collections.abc import Callable, Iterator, Sequence
from itertools import count

import numpy as np

from markov.arrays import Floats, Ints
from stochastic.policies.cuts import Cut, Cuts
from stochastic.policies.envelope import Envelope
from stochastic.team import Team

_SEED = 2**62
"""Training never sees the days that judge it: those have the user's seed, which is far smaller."""

_DARK_BIAS = 4.0
_MOST_PASSES = 300
_EXPLORE = 0.8
"""How often a forward step follows the envelope, which the policy alone would leave untested."""

_WINDOW = 12
_SETTLED = 1e-4
"""Training has settled when, over a window of passes, it mends this share of the cost in each."""


class Training:
    """Passes over the full chain. Each rank of the team takes its own days, and shares its cuts.

    An `exact` pass keeps whole numbers and either-or rules, and a relaxed one does not. The cuts of
    both lie under the true cost. Where no such rule binds they converge to it.
    """

    def __init__(self, cuts: Cuts, team: Team | None = None) -> None:
        self._cuts, self._team = cuts, team or Team()
        self._days = self._draw()
        self._rng = np.random.default_rng(self._team.rank)
        self._errors: list[float] = []
        if not cuts.cuts:  # until a step has a cut, the one before it sees no future
            self._backward([cuts.initial] * cuts.sky.steps, exact=False)

    @property
    def settled(self) -> bool:
        recent, scale = self._errors[-_WINDOW:], max(abs(self._cuts.bound()), 1)
        return len(recent) == _WINDOW and float(np.mean(recent)) <= _SETTLED * scale

    def settle(self, exact: bool, give_up: Callable[[], bool] = lambda: False) -> None:
        self._errors.clear()
        for _ in range(_MOST_PASSES // self._team.size + 1):
            self.one_pass(exact)
            if self._team.any(self.settled or give_up()):
                return

    def one_pass(self, exact: bool) -> None:
        cuts, team = self._cuts, self._team
        passes = team.each(lambda: self._backward(self._forward(exact), exact))
        for rank, (found, error) in enumerate(passes):
            self._errors.append(error)
            if rank != team.rank:
                cuts.add(found)

    def _forward(self, exact: bool) -> list[Floats]:
        cuts, trial = self._cuts, [self._cuts.initial]
        for step, weather in enumerate(next(self._days)[:-1].tolist()):
            problem, state = cuts.problems[step][weather], trial[-1]
            if not exact:
                trial.append(problem.relax(state)[1][cuts.handed_on])
            elif cuts.modes and self._rng.random() < _EXPLORE:
                trial.append(cuts.envelopes[step][weather].follow(state, self._rng.random()))
            else:
                trial.append(problem.decide(state)[1][cuts.handed_on])
        return trial

    def _backward(self, trial: Sequence[Floats], exact: bool) -> tuple[list[Cut], float]:
        """The cuts that were added at the trial states, and the largest error that one mended."""
        cuts, sky, found, worst = self._cuts, self._cuts.sky, [], 0.0
        for step, state in reversed(list(enumerate(trial))):
            problems = (cuts.envelopes if exact and cuts.modes else cuts.problems)[step]
            planes = np.zeros((len(sky.levels(step)), 1 + len(state)))
            for weather, problem in problems.items():
                if exact or isinstance(problem, Envelope):
                    planes[weather] = problem.support(state)
                else:
                    planes[weather] = problem.relax(state)[0]
                if step >= sky.dusk:
                    planes[:] = planes[weather]
                    break
            values = planes @ np.append(1.0, state)
            error = (values - cuts.estimate(step, state))[list(problems)]
            # Though some cut is exact in each weather, no one cut need be in all of them.
            unforeseen = sky.moves(step) @ values - cuts.foreseen(step, state)
            unforeseen = unforeseen[sky.reachable(step - 1)] if step else unforeseen
            if max(error.max(), unforeseen.max()) > 1e-7 * (1 + abs(values).max()):
                worst = max(worst, error.clip(0) @ sky.probabilities[step][list(problems)])
                found.append(Cut(step, cuts.mode(state) if exact else None, planes))
                cuts.add(found[-1:])
        return found, worst

    def _draw(self) -> Iterator[Ints]:
        """Ordinary days, in turn with far darker ones, which are rare but dear."""
        sky = self._cuts.sky
        for batch in count():
            seed = _SEED + batch * self._team.size + self._team.rank
            days = sky.sample(64, seed)
            days[1::2] = sky.sample(64, seed, dark_bias=_DARK_BIAS)[1::2]
            yield from days
