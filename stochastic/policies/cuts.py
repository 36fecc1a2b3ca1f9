"""A policy of cuts: the cost of the future, learnt on the full chain by backward passes."""

from collections.abc import Sequence

import numpy as np

from markov.arrays import Floats, Ints
from markov.chain import Chain, Sky
from stochastic.policies.onestep import OneStep
from stochastic.stage import Stage

_TRAINING_SEED = 2**63 - 1
"""Training never sees the days that judge it: those have the user's seed, which is far smaller."""

_DARK_BIAS = 4.0
_MOST_PASSES = 300
_WINDOW = 12
_SETTLED = 1e-4
"""Training ends when, over a window of passes, the mean error found is this share of the cost."""


class Cuts:
    """Stochastic dual dynamic programming on the relaxation, with a value per weather state.

    With the schedule fixed, and no either-or rule that binds, the relaxation is the problem itself
    and the policy converges to the best there is. Otherwise the cuts still lie below the truth.
    """

    def __init__(self, stages: Sequence[Stage], sky: Sky) -> None:
        layout = stages[0].layout
        self._sky = sky
        self.initial = layout.initial[~layout.scheduled[layout.after]]
        """The states before the first step, without those that the schedule fixes."""
        self.problems = [
            {int(state): OneStep(stage, sky.levels(step)[state]) for state in sky.reachable(step)}
            for step, stage in enumerate(stages)
        ]
        # For each step: planes × weather states × (intercept, slopes), under the cost from there.
        self._planes = [
            np.zeros((0, len(sky.levels(step)), 1 + len(self.initial))) for step in range(sky.steps)
        ]
        self._train()

    def decide(self, step: int, weather: int, state: Floats) -> Floats:
        return self.problems[step][weather].decide(state)

    def estimate(self, step: int, states: Floats) -> Floats:
        """The cost from this step on, for each row of incoming states and each weather state."""
        points = np.column_stack([np.ones(len(states)), states])
        best = np.full((len(points), self._planes[step].shape[1]), -np.inf)
        for planes in self._planes[step]:
            np.maximum(best, points @ planes.T, out=best)
        return best

    def _train(self) -> None:
        trial = [self.initial] * self._sky.steps
        self._backward(trial)
        errors = []
        for day in training_days(self._sky, _MOST_PASSES):
            for step in range(self._sky.steps - 1):
                trial[step + 1] = self.problems[step][day[step]].relax(trial[step])[2]
            errors.append(self._backward(trial))
            bound = self.estimate(0, self.initial[np.newaxis])[0] @ self._sky.probabilities[0]
            recent = errors[-_WINDOW:]
            if len(recent) == _WINDOW and np.mean(recent) <= _SETTLED * max(abs(bound), 1):
                return

    def _backward(self, trial: Sequence[Floats]) -> float:
        """Add cuts at the trial states, last step first. Returns the largest error mended."""
        worst = 0.0
        for step in reversed(range(self._sky.steps)):
            planes = np.zeros(self._planes[step].shape[1:])
            for weather, problem in self.problems[step].items():
                value, slope, _ = problem.relax(trial[step])
                planes[weather] = value - slope @ trial[step], *slope
            reachable = self._sky.reachable(step)
            values = planes[reachable] @ np.append(1.0, trial[step])
            error = values - self.estimate(step, trial[step][np.newaxis])[0, reachable]
            if (error <= 1e-7 * (1 + abs(values))).all():
                continue
            worst = max(worst, error @ self._sky.probabilities[step][reachable])
            self._planes[step] = np.concatenate([self._planes[step], planes[np.newaxis]])
            if step:
                # Each state averages over its own row of moves, so no cut crosses a zero.
                expected = self._sky.moves(step) @ planes
                for weather, problem in self.problems[step - 1].items():
                    problem.add_cut(expected[weather, 0], expected[weather, 1:])
        return worst


def training_days(sky: Sky, count: int) -> Ints:
    """Ordinary days, in turn with far darker ones: those are rare, but that is where cost lies."""
    chain = sky.chain
    odds = np.vstack([chain.initial, chain.transitions]) * np.exp(-_DARK_BIAS * chain.levels)
    odds /= odds.sum(axis=1, keepdims=True)
    days = sky.sample(count, _TRAINING_SEED)
    days[1::2] = Sky(Chain(chain.levels, odds[1:], odds[0]), sky.sunlit).sample(
        count, _TRAINING_SEED
    )[1::2]
    return days
