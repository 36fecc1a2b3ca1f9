"""The result of a search."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Integral
from typing import TYPE_CHECKING, Literal

from design.case.case import Case
from design.case.seasons import with_sizes
from design.economics.appraisal import Appraisal
from design.economics.survival_costs import SurvivalCost
from design.year.books import DesignYear
from stochastic.base.equality import Record
from stochastic.base.errors import InputError
from stochastic.runtime.settings import Settings
from stochastic.sizing import Change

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
    "unserved_share",
    "capital",
    "basis",
    "record_cost",
    "rule_cost",
    "foresight_cost",
    "npv",
    "irr",
    "discounted_payback_years",
    "survival",
    "survival_hours",
)


@dataclass(frozen=True)
class LeftOut:
    """A design that is not ranked."""

    sizes: Mapping[str, int | float]
    why: Literal["infeasible", "unsolved", "ruled_out", "interrupted", "requirement"]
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
    nearby: tuple[Change, ...] = field(default=(), repr=False)
    """How flat the optimum is: what other values of the best design's ranges add to its cost."""
    year: DesignYear | None = field(default=None, repr=False)
    """What the best design does, if the search kept that. `year_of` gives it as tables."""
    existing: Appraisal | None = field(default=None, repr=False)
    """The site as it stands, if the case has sizes and the site can serve its load at today's."""
    survival_costs: tuple[SurvivalCost, ...] = field(default=(), repr=False)
    """If survival is required: what each day of it adds to the lifetime cost."""

    @property
    def baseline(self) -> Literal["existing", "conventional"] | None:
        """Which of those two the NPV, the IRR and the paybacks are against."""
        return "existing" if self.existing else "conventional" if self.conventional else None

    @property
    def best(self) -> Appraisal:
        return self.designs[0]

    def case_of(self, place: int = 1) -> Case:
        """The case with the sizes and the connection of the design in this place, from 1."""
        design = self._at(place)
        case = with_sizes(self.case, design.sizes)
        named = case.reliability.connections
        own = {name: named[name] for name in named if name == design.connection}
        return case.replace(reliability=case.reliability.replace(connections=own))

    def _at(self, place: int) -> Appraisal:
        if (
            isinstance(place, bool)
            or not isinstance(place, Integral)
            or not 0 < place <= len(self.designs)
        ):
            raise InputError(
                f"There is no design {place!r}. Give a place from 1 to {len(self.designs):,}."
            )
        return self.designs[place - 1]

    def _baselines(self) -> dict[str, Appraisal]:
        named = {
            "existing": self.existing,
            "isolated": self.isolated,
            "conventional": self.conventional,
        }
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
