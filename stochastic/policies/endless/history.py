"""The uncertain series of a record, and what is known of them at each step."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from markov.arrays import Floats, Ints
from stochastic.policies.mpc.record_stages import Key


@dataclass(frozen=True, eq=False)
class History:
    """The series begin at a midnight, `lead` steps before the replay's step 0."""

    series: Mapping[Key, Floats]
    lead: int
    period: int
    """The steps in a day."""
    training_steps: int
    """How many of the latest steps are learnt from."""
    published: Mapping[Key, Ints]
    """Of some series, by step of the replay: the first step that is not yet published."""

    @property
    def hidden(self) -> list[Key]:
        """The series that are not known until their step comes."""
        return [key for key in self.series if key not in self.published]

    def slot(self, step: int) -> int:
        """A step's time of day."""
        return (self.lead + step) % self.period

    def seen(self, step: int) -> Floats:
        """The value of each hidden series in a step. That of step −1 is the history's last."""
        return np.array([self.series[key][self.lead + step] for key in self.hidden])

    def before(self, key: Key, step: int) -> Floats:
        """The values to learn from as a step begins."""
        return self.series[key][: self.lead + step][-self.training_steps :]

    def announced(self, step: int, now: int) -> dict[Key, float]:
        """Each published series at a step, as it looks `now`: itself, or last week's mean day."""

        def value(key: Key) -> float:
            if step < self.published[key][now]:
                return float(self.series[key][self.lead + step])
            latest_first = self.before(key, now)[::-1][: 7 * self.period]
            return float(latest_first[(now - 1 - step) % self.period :: self.period].mean())

        return {key: value(key) for key in self.published}
