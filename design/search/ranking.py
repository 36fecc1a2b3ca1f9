"""The result of a search, and what a planner should know before trusting it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from design.case.case import Case
from design.case.sizes import Sizes, describe, key_of
from design.economics.appraisal import Appraisal
from stochastic.base.digits import figure
from stochastic.base.equality import Record
from stochastic.runtime.settings import Settings

if TYPE_CHECKING:
    import pandas as pd

_FIGURES = (
    "connection",
    "lifetime_cost",
    "reliability_cost",
    "lower_bound",
    "simulated_cost",
    "simulated_ci95",
    "levelised_cost_per_kwh",
    "payback_years",
    "co2_kg_per_year",
    "renewable_share",
    "unserved_kwh_per_year",
    "status",
)


@dataclass(frozen=True)
class LeftOut:
    """A design that is not ranked."""

    sizes: Mapping[str, int | float]
    why: Literal["infeasible", "unsolved", "ruled_out", "interrupted"]
    reason: str


@dataclass(frozen=True, eq=False)
class Ranking(Record):
    """Designs, cheapest first."""

    case: Case = field(repr=False)
    settings: Settings
    designs: tuple[Appraisal, ...] = field(repr=False)
    left_out: tuple[LeftOut, ...] = field(repr=False)
    isolated: Appraisal | None = field(repr=False)
    """The best design's plant with no grid, if the site has one and could do without."""
    conventional: Appraisal | None = field(repr=False)
    """All loads served from the grid, if the site has one."""
    notes: tuple[str, ...]

    @property
    def best(self) -> Appraisal:
        return self.designs[0]

    def _baselines(self) -> dict[str, Appraisal]:
        named = {"isolated": self.isolated, "conventional": self.conventional}
        return {name: design for name, design in named.items() if design}

    def table(self) -> "pd.DataFrame":
        """A row for each design: its sizes, its figures, and its cost by kind."""
        import pandas as pd

        rows = pd.RangeIndex(1, len(self.designs) + 1, name="rank")
        sizes = pd.DataFrame([dict(design.sizes) for design in self.designs], rows)
        figures = pd.DataFrame([figures_of(design) for design in self.designs], rows)
        kinds = pd.DataFrame([design.costs_by_kind for design in self.designs], rows)
        kinds = kinds.drop(columns="reliability", errors="ignore").fillna(0.0).add_suffix("_cost")
        return pd.concat([sizes, figures, kinds], axis=1)


def figures_of(design: Appraisal) -> dict[str, object]:
    return {name: getattr(design, name) for name in _FIGURES}


def _widest(stopped: Sequence[Appraisal]) -> str:
    """A sentence on the design that is furthest from its bound."""
    gaps = [
        ((d.lifetime_cost - d.lower_bound) / (abs(d.lifetime_cost) or 1), d.lower_bound, d)
        for d in stopped
        if d.lower_bound is not None
    ]
    if not gaps:
        return ""
    gap, bound, design = max(gaps, key=lambda entry: entry[0])
    return (
        f" The widest gap is {gap:.2%} of the lifetime cost: {describe(design.sizes)} may cost as "
        f"little as {figure(bound, design.lifetime_cost, decimals=0, digits=5)}."
    )


def cautions(designs: Sequence[Appraisal], tried: Sequence[Sizes]) -> Iterator[str]:
    """Reasons to doubt that the first design is the best there is."""
    best = designs[0]
    for path, value in best.sizes.items():
        values = {sizes[path] for sizes in tried if path in sizes}
        if len(values) > 1 and value != 0 and value in (min(values), max(values)):
            edge, beyond = ("smallest", "less") if value == min(values) else ("largest", "more")
            yield f"The best {path} is the {edge} that was tried ({value:g}). Try {beyond}."

    others = [design for design in designs if design.sizes != best.sizes]
    to_beat = best.lifetime_cost - 1e-9 * abs(best.lifetime_cost)
    close = [d for d in others if d.lower_bound is not None and d.lower_bound < to_beat]
    if close:
        yield (
            f"The best design leads by less than the solver's gap: {describe(close[0].sizes)} "
            "may be cheaper. A smaller gap would tell them apart."
        )
    if stopped := [design for design in designs if design.status == "stopped"]:
        count = len({key_of(design.sizes) for design in stopped})
        yield f"For {count:,} of the sizings a dispatch stopped short of the gap.{_widest(stopped)}"

    # A sizing's connections share one dispatch, so the cheapest of them speaks for all.
    cheapest = {key_of(design.sizes): design for design in reversed(designs)}
    simulated = [
        d for d in designs if d.simulated_cost is not None and d is cheapest[key_of(d.sizes)]
    ]
    again = sorted(simulated, key=lambda design: design.simulated_cost or 0)
    for place, (was, now) in enumerate(zip(simulated, again, strict=True), start=1):
        if was is not now:
            lead = (was.simulated_cost or 0) - (now.simulated_cost or 0)
            noise = (was.simulated_ci95 or 0) + (now.simulated_ci95 or 0)
            by = figure(lead, best.lifetime_cost, decimals=0, digits=5)
            yield (
                f"On simulated days the order changes: {describe(now.sizes)} "
                f"takes place {place} among the sizings, "
                f"by {by}{', which is within the noise' if lead < noise else ''}."
            )
            break
