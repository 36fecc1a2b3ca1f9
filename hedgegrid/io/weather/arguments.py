"""Checks of what a caller asks of a weather file, made before it is read."""

import reprlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from stochastic.base.errors import InputError

_MOST_STATES = 100


def check_states(states: object) -> None:
    if not _is_whole(states, _MOST_STATES):
        raise _wrong("states", states, f"Give a whole number from 1 to {_MOST_STATES}.")


def check_months(months: Any) -> None:
    if months is not None:
        listed = months.tolist() if isinstance(months, np.ndarray) else months
        if not (isinstance(listed, Sequence) and listed and all(_is_whole(m, 12) for m in listed)):
            raise _wrong("months", months, "Give a list of months from 1 to 12, such as [6, 7, 8].")


def check_step(minutes: Any) -> None:
    is_number = isinstance(minutes, int | float | np.integer | np.floating) and minutes is not True
    if not (is_number and 1e-3 <= minutes <= 1e6):  # NaN fails too
        raise _wrong("step_minutes", minutes, "Give a number from 0.001 to a million, such as 60.")


def _is_whole(value: object, most: int) -> bool:
    return isinstance(value, int | np.integer) and value is not True and 1 <= int(value) <= most


def _wrong(name: str, value: object, remedy: str) -> InputError:
    return InputError(f"{name}: it is {reprlib.repr(value)}. {remedy}")
