"""A Markov chain of any series, which repeats every day."""

from dataclasses import dataclass

import numpy as np

from markov.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class DailyChain:
    """At each time of day, or slot, one of a few outcomes occurs. Each belongs to a Markov state.

    The outcomes of a state are its noise: they differ in their values, and not in what follows
    them. Slots count from midnight, and wrap around. The arrays are padded to the largest slot.
    """

    names: tuple[str, ...]
    outcome_values: Floats
    """Slots × outcomes × series."""
    outcome_states: Ints
    """Slots × outcomes. They never fall within a slot, and the padding is −1."""
    outcome_shares: Floats
    """Slots × outcomes: how often each occurs."""
    transitions: Floats
    """Slots × states of the slot before × states of this slot."""

    @property
    def period(self) -> int:
        """The steps in a day."""
        return len(self.outcome_states)

    def states(self, slot: int) -> Ints:
        """The Markov state of each outcome. They count from 0, and each is used."""
        padded = self.outcome_states[slot % self.period]
        return np.asarray(padded[padded >= 0])

    def values(self, slot: int) -> Floats:
        """Of each series (column), in each outcome (row)."""
        return np.asarray(self.outcome_values[slot % self.period, : len(self.states(slot))])

    def shares(self, slot: int) -> Floats:
        """The probability of each outcome, when nothing is known of the past."""
        return np.asarray(self.outcome_shares[slot % self.period, : len(self.states(slot))])

    def odds(self, slot: int) -> Floats:
        """The probability of each outcome (column), given the state of the slot before (row)."""
        states, shares = self.states(slot), self.shares(slot)
        moves = self.transitions[slot % self.period, : self.states(slot - 1)[-1] + 1]
        return np.asarray(moves[:, states] * shares / np.bincount(states, shares)[states])
