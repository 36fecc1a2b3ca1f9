"""Which ranges a program can decide, and which are left to a search."""

from collections.abc import Mapping

from design.case.sizes import Sizes, by_device
from design.year.periods import Year
from stochastic.model.context import Range
from stochastic.price_equilibrium import unpriced


def linear_ranges(year: Year, sizes: Sizes, ranges: Mapping[str, Range]) -> dict[str, Range]:
    """Those of the ranges that `sizes` leaves open in which equations and costs are linear."""
    ranges = {path: own for path, own in ranges.items() if path not in sizes}
    site = year.periods({**sizes, **largest(ranges)})[0].site
    if unpriced(site):  # its prices come from a fixed point of whole dispatches
        return {}
    linear = {
        f"{name}.{key}"
        for name, own in by_device(ranges).items()
        for key in site.devices[name]._linear_in(own, site.context)
    }
    return {path: own for path, own in ranges.items() if path in linear}


def largest(ranges: Mapping[str, Range]) -> dict[str, float]:
    return {path: own.most for path, own in ranges.items()}
