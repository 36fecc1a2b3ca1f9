"""What a planner is trained for, and what it must answer."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from markov.arrays import Floats
from markov.daily import DailyChain
from stochastic.model.stage import Stage
from stochastic.policies.endless.history import History
from stochastic.policies.mpc.record_stages import RecordStages


@dataclass(frozen=True, eq=False)
class Stretch:
    """The steps from one refit to the next, and all that is known as they begin.

    A planner may look at any later step of the record, but only through `outcomes`: the record's
    own `books` hold what will really come, and no earlier decision may depend on them.
    """

    record: RecordStages
    history: History
    chain: DailyChain
    """Of the history's hidden series."""
    steps: range
    storage_ahead: bool
    lookahead_steps: int | None = None
    """How far past a day's end its plan is to see, if the user has said."""

    def slot(self, step: int) -> int:
        return self.history.slot(step)

    def outcomes(self, step: int, now: int | None = None) -> list[Stage]:
        """A step's stage at each of the chain's outcomes.

        Published series are as they look `now`, which is the stretch's start unless it is given.
        """
        values = self.chain.values(self.slot(step))
        announced = self.history.announced(step, self.steps.start if now is None else now)
        series = dict(zip(self.history.hidden, values.T, strict=True))
        series |= {key: np.full(len(values), value) for key, value in announced.items()}
        return self.record.outcomes(step, False, series)

    def typical(self, steps: range) -> list[Stage]:
        """The stages of these steps, with each hidden series at its mean for the time of day."""
        chain, slots = self.chain, [self.slot(step) for step in steps]
        means = np.array([chain.shares(slot) @ chain.values(slot) for slot in range(chain.period)])
        series = dict(zip(self.history.hidden, means[slots].T, strict=True))
        announced = [self.history.announced(step, self.steps.start) for step in steps]
        series |= {key: np.array([own[key] for own in announced]) for key in self.history.published}
        return self.record.believed(steps, series, ends=False)


class Planner(Protocol):
    """A policy for one stretch. States and columns are those of the record's stages."""

    def decide(self, step: int, stage: Stage, state: Floats, markov_state: int) -> Floats:
        """The columns of the `stage` as it really came, given the Markov state of what was seen.

        If stores were set ahead, the stage's bounds hold them there.
        """

    def set_ahead(self, step: int, state: Floats, markov_state_before: int) -> Floats:
        """Columns for a step that is not yet seen. Only those of the stores are used."""
