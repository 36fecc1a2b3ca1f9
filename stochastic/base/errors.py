"""What can go wrong, in words meant for the user."""

import difflib
import warnings
from collections.abc import Iterable

ODD_NUMBERS = "Check for numbers in the case that are far larger or smaller than the rest."
"""The advice when a solver fails where it should not."""


class HedgegridError(Exception):
    """The base of every error that hedgegrid raises on purpose."""


class InputError(HedgegridError, ValueError):
    """A case, a file or an option is wrong. The message says where, and what to do."""


class InfeasibleError(HedgegridError):
    """No operation of the site meets all its rules. The message says what falls short."""


class NoSolutionError(HedgegridError):
    """The search ended before it had a plan that passes verification."""


class Interrupted(NoSolutionError):
    """Ctrl-C ended work that is worth nothing unless it is finished."""


class HedgegridWarning(UserWarning):
    """Something is allowed, but is unlikely to be what was meant."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or all of them when none is near."""
    by_case = {choice.lower(): choice for choice in choices}
    near = difflib.get_close_matches(word.lower(), by_case, n=1, cutoff=0.6)
    if near:
        return f"Did you mean {by_case[near[0]]!r}?"
    names = list(by_case.values())
    return f"Choose from: {', '.join(names[:20])}{', …' if len(names) > 20 else ''}."


def warn(message: str) -> None:
    warnings.warn(message, HedgegridWarning, stacklevel=3)
