"""What a design is measured against: the site as it stands, or else the conventional system."""

from collections.abc import Iterable
from dataclasses import replace

from design.case.case import Case
from design.case.sizes import Sizes, resize
from design.economics.appraisal import Appraisal
from design.economics.cash_flow import payback_years, rate_of_return
from stochastic.base.errors import InputError

_UNITS_OF_SIZE = "count", "_kw", "_kwh", "_m2"
_MOST_UNSERVED = 0.05
"""A site that sheds more than this share of its load is not one that stands."""


def existing_sizes(case: Case, sized: Iterable[str]) -> Sizes:
    """`[design.baseline]`, and 0 for all other sizes. A key such as a tilt keeps its value.

    There are none if some device cannot be without its size.
    """
    sizes: dict[str, int | float] = {}
    for path in sized:
        name, _, key = path.rpartition(".")
        device = case.devices[name]
        is_size = key.endswith(_UNITS_OF_SIZE) and "_per_" not in key
        if is_size and key not in device._series_keys():
            sizes[path] = 0
    try:
        resize(case.devices, sizes := sizes | case.design.baseline)
    except InputError:
        return {}
    return sizes


def serves(unserved_share: float | None) -> bool:
    return (unserved_share or 0) <= _MOST_UNSERVED


def against(baseline: Appraisal, design: Appraisal) -> Appraisal:
    """The design, with what it gains on the baseline."""
    rate = design.real_rate
    real_irr = rate_of_return(baseline.payments, design.payments, rate)
    return replace(
        design,
        npv=baseline.lifetime_cost - design.lifetime_cost,
        irr=None if real_irr is None else (1 + real_irr) * (1 + design.inflation_rate) - 1,
        payback_years=payback_years(baseline._outlay(), design._outlay()),
        discounted_payback_years=payback_years(baseline._outlay(rate), design._outlay(rate)),
    )
