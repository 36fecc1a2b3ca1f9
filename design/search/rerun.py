"""The year of a ranked design, from the plans that a search kept or by running it again."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from design.case.sizes import Sizes
from design.economics.appraisal import Appraisal
from design.search.checkpoint import Checkpoint
from design.search.costing import Costing
from design.search.evaluate import Evaluator, Operated
from design.search.ranking import Ranking
from design.search.tasks import Finding, Kind
from design.year.books import Books, DesignYear, MonthlyBill
from design.year.timeline import Period
from markov.arrays import Floats
from stochastic.base.digits import figure
from stochastic.base.errors import (
    InputError,
    Interrupted,
    NoSolutionError,
    warn,
)
from stochastic.devices import Grid
from stochastic.model.plan import Plan
from stochastic.policies import rules
from stochastic.policies.rules.trace import trace_designs
from stochastic.runtime.communicator import Communicator
from stochastic.runtime.deadline import Deadline
from stochastic.runtime.settings import Job
from stochastic.site.totals import totals_of, weighted_sum

_AGREES = 1e-4
"""Two runs agree if their lifetime costs differ by less than this share."""


class Rerun:
    """It works in this process alone. What the checkpoint has plans of is not run again."""

    def __init__(
        self, ranking: Ranking, evaluator: Evaluator, checkpoint: Checkpoint, deadline: Deadline
    ) -> None:
        self._ranking, self._evaluator, self._checkpoint = ranking, evaluator, checkpoint
        self._job = Job(evaluator.settings, deadline, Communicator())
        self._by_rule: dict[Kind, Operated] = {}

    def year(self, place: int) -> DesignYear:
        """A warning says if the design costs more or less when it is run again."""
        design = self._ranking._at(place)
        if not (plans := self._checkpoint.plans_of("operate", design.sizes)):
            run = self._run("operate", design.sizes)
            finding, _, plans = self._evaluator.ridden("operate", design.sizes, run)
            if finding.usage is None:
                raise NoSolutionError(f"Run again, design {place} has no plan. {finding.reason}")
            self._check(place, design, finding)
        books = self._books("operate", design.sizes, plans)
        bills = [*self._bills_before(), *books.bills("design", self._job.settings.seed)]
        if self._job.deadline.interrupted:  # a plan may have been cut short
            raise Interrupted("Interrupted.")
        year = books.year(place, design.sizes, bills)
        return replace(year, survival=self._survival(design, plans))

    def _survival(self, design: Appraisal, plans: Sequence[Plan]) -> Floats | None:
        """Only a site that can run apart from its grid has a curve to show."""
        evaluator = self._evaluator
        can_island = evaluator.case.reliability._can_island(design.connection)
        if not (can_island and (evaluator.ownership.has_grid or evaluator.outages.count)):
            return None
        try:
            return evaluator.outages.curve(evaluator.periods("operate", design.sizes), plans)
        except InputError:  # too many units or supply paths to follow, and nobody has asked
            return None

    def _bills_before(self) -> Iterable[MonthlyBill]:
        """Of the baseline that the ranking measures its designs against."""
        ranking = self._ranking
        if ranking.year:
            return (bill for bill in ranking.year.bills if bill.system != "design")
        has_bills = any(isinstance(device, Grid) for device in ranking.case.devices.values())
        if not has_bills or (kind := ranking.baseline) is None:
            return ()
        sizes = (ranking.existing or ranking.best).sizes
        plans = self._checkpoint.plans_of(kind, sizes) or self._run(kind, sizes).plans
        return self._books(kind, sizes, plans).bills(kind, self._job.settings.seed) if plans else ()

    def _books(self, kind: Kind, sizes: Sizes, plans: Sequence[Plan]) -> Books:
        evaluator = self._evaluator
        periods = evaluator.periods(kind, sizes)
        return Books(evaluator.case, periods, plans, evaluator.year.is_timeline)

    def _run(self, kind: Kind, sizes: Sizes) -> Operated:
        evaluator, job = self._evaluator, self._job
        if job.settings.method == "rule":
            return self._ruled(kind, sizes)
        if kind != "conventional":
            return evaluator.operate(kind, sizes, None, job)
        periods = evaluator.periods(kind, sizes)
        if evaluator.year.is_timeline and rules.can_run(periods[0].site):
            return self._ruled(kind, sizes)
        return evaluator.conventional_plans(periods, job)

    def _ruled(self, kind: Kind, sizes: Sizes) -> Operated:
        """The site as it stands goes in a design's batch, where it takes no more time."""
        if kind not in self._by_rule:
            years = {kind: self._evaluator.periods(kind, sizes)[0]}
            if existing := self._ranking.existing:
                years["existing"] = self._evaluator.periods("existing", existing.sizes)[0]
            runs = self._job.interruptible(lambda: [*_by_rule([*years.values()])])
            self._by_rule |= zip(years, runs, strict=True)
        return self._by_rule.pop(kind)

    def _check(self, place: int, design: Appraisal, finding: Finding) -> None:
        costing = Costing(self._evaluator, self._checkpoint)
        again = costing.appraisals(finding, design.sizes, design.connection)[0].lifetime_cost
        share = abs(again - design.lifetime_cost) / max(abs(design.lifetime_cost), 1)
        if share < _AGREES:
            return
        why = "Plans may differ within the solver's gap, and between releases."
        if design.basis == "screened":
            why = "It was ranked on representative periods, and this is the whole record."
        elif design.status == "stopped" or not finding.solved:
            why = "A dispatch stopped short of the gap."
        cost = figure(again, decimals=0, digits=5)
        way = "more" if again > design.lifetime_cost else "less"
        warn(
            f"Run again, design {place} costs {cost}: {share:.2%} {way} than in the ranking. " + why
        )


def _by_rule(years: Sequence[Period]) -> Iterator[Operated]:
    for year, plan in zip(years, trace_designs([year.site for year in years]), strict=True):
        if isinstance(plan, str):
            yield Operated(Finding(reason=plan, infeasible=True))
        else:
            usage = weighted_sum([(year.repeats, totals_of(year.site, plan))])
            yield Operated(Finding(usage), [year], [plan])
