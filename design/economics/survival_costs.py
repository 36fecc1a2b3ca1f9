"""What each further day of survival costs."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from design.case.schema import Requirements
from design.economics.appraisal import Appraisal
from design.economics.requirements import why_missed


class SurvivalCost(NamedTuple):
    """The cheapest design found that survives so many days, as surely as is required."""

    days: int
    added_cost: float
    """Over the cheapest that need survive nothing."""
    sizes: Mapping[str, int | float]
    connection: str | None


def survival_costs(
    designs: Iterable[Appraisal], require: Requirements, most_days: int
) -> Iterator[SurvivalCost]:
    """From 0 days, for as long as some design lasts and meets the other requirements."""
    others = require.replace(survival=None)
    fit = sorted((d for d in designs if not why_missed(others, d)), key=lambda d: d.lifetime_cost)
    for days in range(most_days + 1):
        if best := next((d for d in fit if (d.survival_hours or 0) >= 24 * days - 1e-6), None):
            added = best.lifetime_cost - fit[0].lifetime_cost
            yield SurvivalCost(days, added, best.sizes, best.connection)
