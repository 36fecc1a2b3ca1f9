"""For how many steps of an outage each generating unit works. None is repaired."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from markov.arrays import Floats, Ints
from stochastic.base.errors import InputError
from stochastic.devices import Generator
from stochastic.site.site import Site

_MOST_UNITS = 1000
_MOST_DRAWS = 2**23


@dataclass(frozen=True, eq=False)
class Histories:
    """The ways in which the units fail, for each start of an outage."""

    lives: Mapping[str, Ints]
    """By bank that can fail: the steps that each unit (row) works in each history (column)."""
    probability: Floats
    """Of each history of one start."""
    is_exact: bool
    """If so, all starts share all possible histories. Otherwise each has its own sample in turn."""


def fallible(site: Site) -> dict[str, Generator]:
    """The banks whose units may fail."""
    banks = ((name, d) for name, d in site.devices.items() if isinstance(d, Generator))
    return {n: d for n, d in banks if d._size() and (d.start_failure_probability or d.mttf_hours)}


def histories_of(site: Site, steps: int, starts: int, most_paths: float, seed: int) -> Histories:
    """All of them if that makes at most so many paths over all the starts, or else a sample."""
    banks = fallible(site)
    if (units := sum(bank.count for bank in banks.values())) > _MOST_UNITS:
        raise InputError(
            f"devices.{next(iter(banks))}.count: an outage follows each unit that can fail, and "
            f"there are {units:,}. Give at most {_MOST_UNITS:,}."
        )
    lasts = {name: _lasts(bank, steps, site.horizon.step_hours) for name, bank in banks.items()}
    chances = {name: -np.diff(own, prepend=1.0, append=0.0) for name, own in lasts.items()}
    ways = math.prod(
        math.comb(int(np.count_nonzero(chances[name])) + bank.count - 1, bank.count)
        for name, bank in banks.items()
    )
    each = max(min(most_paths, _MOST_DRAWS / max(units, 1)) / starts, 1)
    if ways <= each:
        return _all_of(banks, chances)

    count = int(each)
    draws = _evenly_spread(count * starts, np.random.default_rng([seed, 6]))
    lives = {
        name: np.array([np.searchsorted(-lasts[name], -next(draws)) for _ in range(bank.count)])
        for name, bank in banks.items()
    }
    return Histories(lives, np.full(count, 1 / count), is_exact=False)


def _evenly_spread(count: int, rng: np.random.Generator) -> Iterator[Floats]:
    """The coordinates of a shifted Kronecker sequence, which steps by the roots of the primes.

    The points of any one start are then evenly spread. So are those of every 24th, as a Sobol
    sequence's would not be.
    """
    for number in itertools.count(2):
        if all(number % divisor for divisor in range(2, math.isqrt(number) + 1)):
            yield (rng.random() + math.sqrt(number) * np.arange(count)) % 1


def _lasts(bank: Generator, steps: int, step_hours: float) -> Floats:
    """The probability that a unit works in each step. It can fail on entering the first too."""
    fails = min(step_hours / bank.mttf_hours, 1.0) if bank.mttf_hours else 0.0
    return (1 - bank.start_failure_probability) * (1 - fails) ** np.arange(1, steps + 1)


def _all_of(banks: Mapping[str, Generator], chances: Mapping[str, Floats]) -> Histories:
    """A bank's units are alike, so their order does not matter: the law is multinomial."""
    lives: dict[str, Ints] = {}
    probability = np.ones(1)
    for name, bank in banks.items():
        possible = np.flatnonzero(chances[name]).tolist()
        own = np.array([*itertools.combinations_with_replacement(possible, bank.count)]).T
        logs, equal = np.log(chances[name][own[0]]), np.ones(own.shape[1])
        for unit in range(1, bank.count):
            equal = np.where(own[unit] == own[unit - 1], equal + 1, 1)
            logs += np.log(chances[name][own[unit]] * (unit + 1) / equal)
        lives = {other: np.repeat(its, len(logs), axis=1) for other, its in lives.items()}
        lives[name] = np.tile(own, len(probability))
        probability = np.outer(probability, np.exp(logs)).ravel()
    return Histories(lives, probability, is_exact=True)
