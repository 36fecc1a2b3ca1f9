"""The year of a ranked design, from the plans that a search kept or by running it again."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from design.case.sizes import Sizes
from design.economics.appraisal import Appraisal
from design.search.checkpoint import Checkpoint
from design.search.costing import Costing
from design.search.evaluate import Evaluator, Operated
from design.search.tasks import Finding, Kind
from design.year.books import Books, DesignYear, MonthlyBill, System
from design.year.timeline import Period
from stochastic.base.digits import figure
from stochastic.base.errors import (
    HedgegridError,
    InputError,
    Interrupted,
    NoSolutionError,
    warn,
)
from stochastic.devices import PV, Converter, Dump, Grid, Load
from stochastic.devices.wind import Wind
from stochastic.model.plan import Plan
from stochastic.policies import rules
from stochastic.policies.rules.trace import trace_designs
from stochastic.runtime.communicator import Communicator
from stochastic.runtime.deadline import Deadline
from stochastic.runtime.settings import Job
from stochastic.site.totals import totals_of, weighted_sum

_AGREES = 1e-4
"""Two runs agree if their lifetime costs differ by less than this share."""
_NOTHING_KWH = 1e-3
_PASSIVE = Grid, Load, PV, Wind, Converter, Dump


class Rerun:
    """It works in this process alone."""

    def __init__(self, evaluator: Evaluator, deadline: Deadline) -> None:
        self._evaluator, self._case, self._year = evaluator, evaluator.case, evaluator.year
        self._job = Job(evaluator.settings, deadline, Communicator())
        self._by_rule: dict[Kind, Operated] = {}

    def year(self, place: int, design: Appraisal, plans: Sequence[Plan] = ()) -> DesignYear:
        """Without `plans` it is run again, and a warning says if its cost then differs."""
        if not plans:
            finding, _, plans = self._run("operate", design.sizes)
            if finding.usage is None:
                raise NoSolutionError(f"Run again, design {place} has no plan. {finding.reason}")
            self._check(place, design, finding)
        periods = self._year.periods(design.sizes)
        books = Books(self._case, periods, plans, self._year.is_timeline)
        after = [*books.bills("design", self._job.settings.seed)]
        has_bills = any(isinstance(device, Grid) for device in self._case.devices.values())
        before = self._bills_before(design.sizes) if has_bills else []
        if self._job.deadline.interrupted:  # a plan was cut short
            raise Interrupted("Interrupted.")
        return books.year(place, design.sizes, before + after)

    def _bills_before(self, sizes: Sizes) -> list[MonthlyBill]:
        """Of the site with those sizes at 0 if that serves its loads, or else the conventional."""
        systems: dict[System, Sizes] = {"baseline": _baseline(sizes)} if sizes else {}
        systems |= {"conventional": sizes} if self._evaluator.ownership.has_grid else {}
        for system, own in systems.items():
            assert system != "design"
            with suppress(HedgegridError):  # 0 is no value for some keys, such as an efficiency
                finding, _, plans = self._run(system, own)
                usage, is_last = finding.usage, system == "conventional"
                if usage and (is_last or usage.unserved_kwh < _NOTHING_KWH):
                    periods = self._evaluator.periods(system, own)
                    books = Books(self._case, periods, plans, self._year.is_timeline)
                    return [*books.bills(system, self._job.settings.seed)]
        return []

    def _is_ruled(self, kind: Kind, sizes: Sizes) -> bool:
        """Where a baseline has nothing to decide, a rule runs its year far sooner."""
        if kind == "operate" or self._job.settings.method == "rule":
            return self._job.settings.method == "rule"
        site = self._evaluator.periods(kind, sizes)[0].site
        is_passive = all(type(d) in _PASSIVE or d._size() == 0 for d in site.devices.values())
        is_passive |= kind == "conventional"
        return self._year.is_timeline and is_passive and rules.can_run(site)

    def _run(self, kind: Kind, sizes: Sizes) -> Operated:
        job = self._job
        if self._is_ruled(kind, sizes):
            return self._ruled(kind, sizes)
        if kind == "conventional":  # nothing carries over, so a lattice is exact
            periods = self._evaluator.periods(kind, sizes)
            method = "markov" if rules.can_run(periods[0].site) else "expected"
            job = replace(job, settings=job.settings.replace(method=method))
            return self._evaluator._optimised(kind, periods, job)
        return self._evaluator.operate(kind, sizes, None, job)

    def _ruled(self, kind: Kind, sizes: Sizes) -> Operated:
        """A design's baseline goes in the same batch, where it takes no more time."""
        if kind not in self._by_rule:
            years = {kind: self._evaluator.periods(kind, sizes)[0]}
            with suppress(InputError):
                if kind == "operate":
                    years["baseline"] = self._year.periods(_baseline(sizes))[0]
            runs = self._job.interruptible(lambda: [*_by_rule([*years.values()])])
            self._by_rule |= zip(years, runs, strict=True)
        return self._by_rule.pop(kind)

    def _check(self, place: int, design: Appraisal, finding: Finding) -> None:
        costing = Costing(self._evaluator, Checkpoint())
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


def _baseline(sizes: Sizes) -> Sizes:
    """The site as it stands, before a design with these sizes is built."""
    return dict.fromkeys(sizes, 0)


def _by_rule(years: Sequence[Period]) -> Iterator[Operated]:
    for year, plan in zip(years, trace_designs([year.site for year in years]), strict=True):
        if isinstance(plan, str):
            yield Operated(Finding(reason=plan, infeasible=True))
        else:
            usage = weighted_sum([(year.repeats, totals_of(year.site, plan))])
            yield Operated(Finding(usage), [year], [plan])
