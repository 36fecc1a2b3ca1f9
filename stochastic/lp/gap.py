"""A cost beside its lower bound: when the two are close enough, and when the proof has failed."""

import math

from stochastic.base.errors import ODD_NUMBERS, warn

NEGLIGIBLE_COST = 1e-3
"""In per-unit. A gap is a share of the cost, or of this if the cost is smaller still."""

_ROUNDING, _TOLERANCE = 1e-7, 1e-5
"""What a solver's arithmetic, and its tolerances, may add to a bound."""


def relative_gap(cost: float, bound: float, least: float = 1.0) -> float:
    """How far above its bound a cost may be, as a share of the cost or of `least`."""
    return max(cost - bound, 0) / max(abs(cost), least) if math.isfinite(cost) else math.inf


def closes(cost: float, bound: float, gap: float, money: float = 1.0) -> bool:
    """The stopping rule, which is the same in any currency. `money` is the per-unit base."""
    return relative_gap(cost, bound + _ROUNDING * money, NEGLIGIBLE_COST * money) <= gap + 1e-8


def checked(bound: float, cost: float, turnover: float, ci95: float = 0.0) -> float | None:
    """The bound to report beside the cost of a verified plan, or None if that plan refutes it.

    Rounding goes by the `turnover`, since sales may cancel purchases. A sampled cost may fall
    under a true bound by chance, so it refutes one only from three times its interval.
    """
    if bound > cost + 3 * ci95 + _TOLERANCE * turnover:
        warn(
            f"A proof failed: the lower bound {bound:.7g} is above the cost {cost:.7g} of a "
            f"verified plan. The plan stands, but it has no bound. {ODD_NUMBERS} If there are "
            "none, please report the case."
        )
        return None
    return None if bound == -math.inf else float(bound if ci95 else min(bound, cost))
