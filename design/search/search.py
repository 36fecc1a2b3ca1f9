"""The search: find the best sizes for each candidate, rank them, and look closer at the leaders."""

import bisect
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from design.case.case import Case
from design.case.sizes import Sizes, by_device, describe, key_of
from design.case.sunlight import Sun
from design.economics.appraisal import Appraisal
from design.economics.requirements import limits_of, why_missed
from design.economics.survival_costs import SurvivalCost, survival_costs
from design.economics.tax import warn_of_no_depreciation
from design.search import notes
from design.search.baseline import existing_sizes
from design.search.checkpoint import Checkpoint
from design.search.costing import Costing
from design.search.decisions import largest, linear_ranges
from design.search.derivative_free import Effort, every_sizing
from design.search.evaluate import Evaluator
from design.search.ranking import LeftOut, Ranking
from design.search.rerun import Rerun
from design.search.screening import LEADERS, Screening
from design.search.tasks import Finding, Kind, Task
from design.search.trials import Trials
from design.search.work import RULES_AT_ONCE, Candidate, Work
from design.year.books import DesignYear
from stochastic.base.digits import figure
from stochastic.base.errors import InfeasibleError, InputError, Interrupted, NoSolutionError
from stochastic.devices import Generator
from stochastic.lp.backends import require_solver
from stochastic.model.context import Range
from stochastic.plan_cost import refuse_oversize
from stochastic.policies.rules import can_run
from stochastic.runtime.settings import Job, Tick
from stochastic.runtime.task_pool import TaskPool
from stochastic.sizing import Change


class _Entry(NamedTuple):
    design: Appraisal
    finding: Finding
    nearby: Sequence[Change]


class Search:
    """Every rank makes one and calls `run`. All do the work, and the leader records the findings.

    With `top`, a sizing is skipped if a proved bound keeps it out of that many cheapest designs.
    """

    def __init__(
        self,
        case: Case,
        sun: Sun,
        designs: Sequence[Sizes],
        ranges: Mapping[str, Range],
        job: Job,
        checkpoint: Checkpoint,
        top: int | None,
    ) -> None:
        self._case, self._designs, self._ranges = case, designs, ranges
        self._job, self._checkpoint, self._by_rule = job, checkpoint, job.settings.method == "rule"
        self._top = None if self._by_rule or ranges else top  # no bound is known, or none needed
        self._evaluator = evaluator = Evaluator(case, sun, job.settings, ranges)
        self._costing, year = Costing(evaluator, checkpoint), evaluator.year
        checkpoint.keep_best_plans(self._costing.appraisals, case.design.require)
        self._ruled_out: dict[int, float] = {}
        self._searches: dict[int, Trials] = {}
        self._bounds: dict[int, float | None] = {}
        """Of the candidates that were searched on from a program's sizes."""

        if not self._by_rule:
            require_solver(job.settings.solver)
        if not designs:
            raise InputError("designs: there are none. Give at least one.")
        warn_of_no_depreciation(case.devices, case.economics)
        for sizes in designs:
            try:
                year.periods({**sizes, **largest(ranges)})
            except InputError as error:
                raise InputError(f"The design {describe(sizes)}: {error}") from None
        sized = dict.fromkeys(path for sizes in (*designs, ranges) for path in sizes)
        self._existing = existing_sizes(case, sized)
        self._candidates = [Candidate(sizes, c) for sizes in designs for c in self._connections()]
        self._searched = [self._left_to_search(sizes) for sizes, _ in self._candidates]
        may_screen = year.is_record and not case.design.year and evaluator.has_a_program
        is_many = len(designs) > LEADERS + 1 and not ranges
        self._screens = may_screen and (
            is_many or any(o and not every_sizing(o) for o in self._searched)
        )
        foreseen = year.is_timeline and not self._by_rule  # its optimiser knows the year's weather
        self._simulates = job.settings.paths > 0 and not foreseen and not year.is_certain
        if self._simulates and not self._by_rule:
            refuse_oversize(year.periods({})[0].site)

    def run(self, workers: int) -> Ranking:
        job = self._job
        tasks = len(self._candidates) // (RULES_AT_ONCE if self._by_rule else 1)
        secures = self._ranges and self._evaluator.has_a_program and self._evaluator.outages.count
        is_searched = secures or (any(self._searched) and not self._by_rule)
        workers = workers if is_searched else min(workers, tasks)
        what = f"{len(self._designs):,} sizings" if not self._ranges else ", ".join(self._ranges)
        job.say(f"{'Sizing' if self._ranges else 'Operating'} {what} by {job.settings.method}")
        with TaskPool(self._evaluator, job.comm, workers, job.deadline) as pool:
            self._work = Work(self._evaluator, self._checkpoint, job, pool)
            for number in (number for number, own in enumerate(self._searched) if own):
                self._search(number)
            if self._screens:
                self._screen()
            elif self._ranges and not self._searches and self._takes_turns(workers):
                self._work.together([*self._work.tasks("operate", self._candidates)])
            else:
                self._operate()
            for number in range(len(self._candidates)) if secures else ():
                self._secure(number)
            last = (t for kind, own in self._last_work() for t in self._work.tasks(kind, own))
            self._work.do("leaders and baselines", [*last])
        return job.comm.once(self._ranking)

    def best_year(self, ranking: Ranking) -> DesignYear:
        """On the leader alone. A design whose plans an earlier run had is run again."""
        return Rerun(ranking, self._evaluator, self._checkpoint, self._job.deadline).year(1)

    def _connections(self) -> list[str | None]:
        """Each has its own best sizes, if its cost, its survival or a budget goes by them."""
        names, case = list[str | None](self._case.reliability.connections), self._case
        is_priced = any(isinstance(case.devices[n], Generator) for n in by_device(self._ranges))
        shares = self._ranges and case.design.require.max_capital is not None
        rides = self._ranges and self._evaluator.outages.count
        return names if names and (is_priced or shares or rides) else [None]

    def _left_to_search(self, sizes: Sizes) -> dict[str, Range]:
        """The ranges that no program decides."""
        left = dict(self._ranges)
        if left and self._evaluator.has_a_program:
            decided = linear_ranges(self._evaluator.year, sizes, left)
            left = {path: own for path, own in left.items() if path not in decided}
        return left

    def _takes_turns(self, workers: int) -> bool:
        """Whether all processes work on one candidate at a time, which can then show progress."""
        return self._job.settings.method == "ph" if self._job.comm.size > 1 else workers < 2

    def _trials(self, held: Candidate, ranges: Mapping[str, Range], is_screened: bool) -> Trials:
        kind: Kind = "screen" if is_screened else "operate"
        require = self._case.design.require
        return Trials(held, ranges, kind, self._work, self._costing, require, self._job)

    def _search(self, number: int) -> None:
        """Puts the best sizes that a search finds in a candidate's place."""
        trials = self._trials(self._candidates[number], self._searched[number], self._screens)
        effort: Effort = "few" if self._evaluator.is_policy_on_record else "single"
        trials.minimiser.run(start := self._start(number), "batches" if self._by_rule else effort)
        outages = self._evaluator.outages
        if outages.days and not self._evaluator.has_a_program and effort != "few":
            trials.minimiser.secure(trials.minimiser.best or start)
            trials.minimiser.explore(outages.days)
        self._candidates[number], self._searches[number] = trials.best, trials

    def _secure(self, number: int) -> None:
        """A program knows nothing of outages, so a search goes on from its sizes if they count."""
        job, held, outages = self._job, self._candidates[number], self._evaluator.outages
        first = job.comm.once(partial(self._before_outages, number))
        if first is None or not self._case.reliability._can_island(held.connection):
            return
        job.say("Searching on from those sizes, for the outages")
        self._bounds[number] = first.lower_bound
        trials = self._trials(held, self._ranges, is_screened=False)
        trials.minimiser.secure(first.sizes)
        trials.minimiser.explore(outages.days)
        if trials.tried:  # or it was interrupted, and the program's sizes stand
            self._candidates[number], self._searches[number] = trials.best, trials

    def _before_outages(self, number: int) -> Appraisal | None:
        """A candidate's design, unless it is within the gap of all that outages could change."""
        candidate = self._candidates[number]
        whole = self._work.found("operate", candidate)
        finding = whole or self._work.found("screen", candidate)
        if finding is None or not (designs := self._costing.appraisals(finding, *candidate)):
            return None
        design, riding = designs[0], finding.riding
        spared = riding._replace(lost_hours=riding.uncritical_hours)
        ideal = self._costing.appraisals(replace(finding, riding=spared), *candidate)[0]
        at_stake = design.lifetime_cost - ideal.lifetime_cost
        gap = max(self._job.settings.gap, 1e-6) * abs(design.lifetime_cost)
        if at_stake <= gap and not self._evaluator.outages.days:
            return None
        if number in self._searches:
            return replace(design, lower_bound=self._bound_of_all(number, design))
        return design if whole else replace(design, lower_bound=None)

    def _start(self, number: int) -> Sizes:
        """The case's own sizes. A policy starts from those that are best with foresight."""
        (listed, connection), ranges = self._candidates[number], self._searched[number]
        start = {}
        for path, within in ranges.items():
            name, _, key = path.rpartition(".")
            own = getattr(self._case.devices[name], key)
            own = own if isinstance(own, int | float) else within.most
            start[path] = min(max(own, within.least), within.most)
        if self._by_rule or self._evaluator.has_a_program or every_sizing(ranges):
            return start
        linear = linear_ranges(self._evaluator.year, listed, ranges)
        held = Candidate(
            {**listed, **{p: v for p, v in start.items() if p not in linear}}, connection
        )
        self._work.do(None, [*self._work.tasks("start", [held] * bool(linear))])
        found = self._job.comm.once(lambda: self._work.found("start", held))
        return {**start, **(found.chosen if found else {})}

    def _screen(self) -> None:
        job, work = self._job, self._work
        work.do("sizings on representative periods", [*work.tasks("screen", self._candidates)])
        while not job.comm.any(job.deadline.interrupted):
            if not (due := job.comm.once(self._screening().to_confirm)):
                return
            work.do("leaders on the whole record", [*work.tasks("operate", due)])

    def _screening(self) -> Screening:
        return Screening(self._candidates, self._work, self._costing, self._case.design.require)

    def _operate(self) -> None:
        work, candidates = self._work, self._candidates
        if self._top:
            work.do("bounds", [*work.tasks("bound", candidates)])
        cheapest: list[float] = []
        found = [candidate for candidate in candidates if work.found("operate", candidate)]
        count = 0

        def done(finished: Sequence[Candidate]) -> None:
            nonlocal count
            count += len(finished)
            for candidate in finished if self._top else ():
                for design in self._costing.appraisals(
                    work.found("operate", candidate), *candidate
                ):
                    if not why_missed(self._case.design.require, design):
                        bisect.insort(cheapest, design.lifetime_cost)
            self._job.say(Tick("sizings", count + len(self._ruled_out), len(candidates)))

        def within_reach(top: int) -> Iterator[Task]:
            floors = sorted((self._costing.floor(c.sizes), n) for n, c in enumerate(candidates))
            for floor, number in floors:
                for task in work.tasks("operate", [candidates[number]]):
                    if len(cheapest) < top or floor <= cheapest[top - 1]:
                        yield task
                    else:
                        self._ruled_out[number] = floor
                        done([])

        if found and not self._searches:
            self._job.say(f"Resuming: {len(found):,} are in the archive already")
        done(found)
        tasks = within_reach(self._top) if self._top else work.tasks("operate", candidates)
        work.stream(tasks, lambda t: done([Candidate(sizes, t.connection) for sizes in t.designs]))

    def _findings(self) -> list[tuple[Finding | None, bool]]:
        """Of each candidate, and whether that is from its whole year."""
        if self._screens:
            return self._screening().findings()
        return [(self._work.found("operate", candidate), True) for candidate in self._candidates]

    def _sorted(self) -> tuple[list[_Entry], list[LeftOut]]:
        """Cheapest first. Ties go by the order given, not by which rank was quicker."""
        entries, left_out, annuity = [], [], self._evaluator.ownership.annuity
        for number, (finding, is_whole) in enumerate(self._findings()):
            candidate = self._candidates[number]
            if finding is None or finding.usage is None:
                left_out.append(self._why_not(number, finding))
                continue
            nearby = [c._replace(added_cost=annuity * c.added_cost) for c in finding.nearby]
            nearby += self._searches[number].minimiser.nearby() if number in self._searches else []
            for design in self._costing.appraisals(finding, *candidate):
                design = design if is_whole else replace(design, basis="screened")
                if number in self._searches:
                    design = replace(design, lower_bound=self._bound_of_all(number, design))
                if reason := why_missed(self._case.design.require, design):
                    under = f"With the connection {design.connection}: " * bool(design.connection)
                    on = "On representative periods: " * (not is_whole)
                    left_out.append(LeftOut(design.sizes, "requirement", on + under + reason))
                else:
                    entries.append(_Entry(design, finding, nearby))
        return sorted(entries, key=lambda entry: entry.design.lifetime_cost), left_out

    def _bound_of_all(self, number: int, best: Appraisal) -> float | None:
        """A search proves a bound only if it has run every sizing, and each has one."""
        if number in self._bounds:
            return self._bounds[number]
        tried = self._searches[number].tried
        if len(tried) != len(every_sizing(self._searched[number]) or ()):
            return None
        bounds = []
        for candidate in tried:
            if (finding := self._work.found("operate", candidate)) is None:
                return None
            designs = self._costing.appraisals(finding, candidate.sizes, best.connection)
            bounds += [d.lower_bound for d in designs] or [math.inf if finding.infeasible else None]
        proved = [bound for bound in bounds if bound is not None]
        return min(proved) if len(proved) == len(bounds) else None

    def _why_not(self, number: int, finding: Finding | None) -> LeftOut:
        sizes = self._candidates[number].sizes
        if (floor := self._ruled_out.get(number)) is not None:
            least = figure(floor, decimals=0, digits=5)
            return LeftOut(sizes, "ruled_out", f"It is proved to cost at least {least}.")
        if finding is None:
            return LeftOut(sizes, "interrupted", "The search was interrupted before its turn.")
        return LeftOut(sizes, "infeasible" if finding.infeasible else "unsolved", finding.reason)

    def _last_work(
        self, entries: Sequence[_Entry] | None = None
    ) -> list[tuple[Kind, list[Candidate]]]:
        evaluator = self._evaluator
        ranked = (
            entry.design.sizes for entry in (self._sorted()[0] if entries is None else entries)
        )
        leaders = [*map(Candidate, {key_of(sizes): sizes for sizes in ranked}.values())][:LEADERS]
        is_ruled = evaluator.is_policy_on_record and can_run(evaluator.year.periods({})[0].site)
        wanted: list[tuple[Kind, bool, int]] = [
            ("isolated", evaluator.ownership.has_grid, 1),
            ("simulate", self._simulates, LEADERS),
            ("record", evaluator.year.averages_a_record, 1),
            ("rule", is_ruled, LEADERS),
            ("bound", evaluator.is_policy_on_record, LEADERS),
            ("conventional", evaluator.ownership.has_grid, 1),
        ]
        work = [(kind, leaders[:count]) for kind, applies, count in wanted if applies]
        return [*work, ("existing", [Candidate(self._existing)] * bool(self._existing and leaders))]

    def _ranking(self) -> Ranking:
        entries, left_out = self._sorted()
        if not entries:
            raise _none_ranked(left_out)
        costing, best, settings = self._costing, entries[0].design, self._job.settings
        isolated, usual = costing.isolated(best.sizes), costing.conventional(best.sizes)
        existing = costing.existing(self._existing)
        designs = [costing.completed(d, finding, existing or usual) for d, finding, _ in entries]
        ends = [{path: own[end] for path, own in self._ranges.items()} for end in (0, 1)]
        said = [*notes.cautions(designs, [*self._designs, *ends]), *self._gaps(entries, left_out)]
        if recorded := costing.rerun("record", best):
            said.append(notes.on_the_record(best, recorded))
        said += notes.on_money(existing, usual, bool(self._existing))
        said += notes.on_peaks(self._case, self._evaluator.year, settings.method)
        if self._simulates and not self._by_rule and limits_of(self._case.design.require, {}):
            said.append(
                "Simulated days are run for the least cost, without the yearly requirements."
            )
        if self._bounds:
            said.append(notes.ON_OUTAGES)
        results = tuple(designs), tuple(left_out), isolated, usual, tuple(said)
        ranking = Ranking(self._case, settings, *results, (*entries[0].nearby,), existing=existing)
        return replace(ranking, survival_costs=self._survival_costs())

    def _survival_costs(self) -> tuple[SurvivalCost, ...]:
        """Among all the sizings that were run."""
        if not (days := self._evaluator.outages.days):
            return ()
        designs = [design for trials in self._searches.values() for design in trials.designs()]
        for (finding, _), candidate in zip(self._findings(), self._candidates, strict=True):
            designs += self._costing.appraisals(finding, *candidate)
        return tuple(survival_costs(designs, self._case.design.require, days))

    def _gaps(self, entries: Sequence[_Entry], left_out: Sequence[LeftOut]) -> Iterator[str]:
        """What the ranking lacks."""
        if self._ruled_out:
            yield f"Below place {self._top}, the order lacks the sizings that were ruled out."
        if unknown := sum(design.why in ("unsolved", "interrupted") for design in left_out):
            yield f"{unknown:,} of the sizings were not finished, and one of them may be cheaper."
        last = [(kind, candidate) for kind, own in self._last_work(entries) for candidate in own]
        findings = [self._work.found(kind, candidate) for kind, candidate in last]
        if None in findings:
            yield "The search was interrupted before the leaders and baselines were all priced."
        for (kind, (sizes, _)), finding in zip(last, findings, strict=True):
            if finding and finding.reason and kind != "existing":
                how = {
                    "simulate": "Simulated",
                    "record": "On the whole record",
                    "rule": "By the rule",
                }
                what = f"{how[kind]}, {describe(sizes)}" if kind in how else f"The {kind} system"
                yield f"{what} has no plan. {finding.reason}"


def _none_ranked(left_out: Sequence[LeftOut]) -> Exception:
    if any(design.why == "interrupted" for design in left_out):
        return Interrupted("Interrupted before any sizing had a plan.")
    whys = {design.why for design in left_out}
    lacks = "meets the requirements" if "requirement" in whys else "has a plan"
    lines = [f"{describe(d.sizes)}: " * bool(d.sizes) + d.reason for d in left_out[:3]]
    which = f"None of the {len(left_out):,} sizings" if len(left_out) > 1 else "No sizing"
    lines.insert(0, f"{which} {lacks}.")
    return (NoSolutionError if "unsolved" in whys else InfeasibleError)("\n".join(lines))
