"""Figures as text, with their significant digits in any currency and at any size of site."""

import math

_NOISE = 1e-10
"""A total under this is what rounding left of zero."""


def figure(value: float, total: float | None = None, decimals: int = 2, digits: int = 3) -> str:
    """With `decimals` decimals, or more if its total would then have under `digits` digits.

    `total` is what the figure belongs with, or else the figure itself. Figures of one total line up
    in a column, and a solver's noise prints as zero.
    """
    size = abs(total or value)
    if _NOISE < size < math.inf:
        exponent = int(f"{size:.{digits - 1}e}".partition("e")[2])  # once rounded: 0.9999 is 1.00
        decimals = max(decimals, digits - 1 - exponent)
    return f"{value:z,.{decimals}f}"


def trimmed(value: float, total: float | None = None, digits: int = 2) -> str:
    """With no trailing zeros, for a sentence or an axis."""
    text = figure(value, total, 0, digits)
    return text.rstrip("0").rstrip(".") if "." in text else text


def prints_as_zero(value: float, total: float | None = None) -> bool:
    """Whether a figure is too small, beside its total, to deserve a line."""
    return not figure(value, total).strip("0.")
