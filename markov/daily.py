"""A Markov chain of any series, which repeats every day."""

from dataclasses import dataclass

import numpy as np

from markov.arrays import Floats, Ints
from markov.tabulated import Tabulated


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

    def over(self, first_slot: int, steps: int, before: int | None = None) -> Tabulated:
        """The process of these steps, after the Markov state `before`. Its states are outcomes."""
        slots = range(first_slot, first_slot + min(steps, self.period))
        values = [self.values(slot) for slot in slots]
        moves = [self.odds(slot)[self.states(slot - 1)] for slot in slots]
        first = self.shares(first_slot) if before is None else self.odds(first_slot)[before]
        later = [moves[step % self.period] for step in range(1, steps)]
        every = [values[step % self.period] for step in range(steps)]
        return Tabulated(self.names, every, [first[np.newaxis], *later])
