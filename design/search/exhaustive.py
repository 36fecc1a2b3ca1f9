"""Rank designs: operate each sizing once, then check the leaders and run the baselines."""

import bisect
import math
from collections.abc import Iterator, Sequence

from design.case.case import Case
from design.case.seasons import Sun
from design.case.sizes import Key, Sizes, describe, key_of
from design.economics.appraisal import Appraisal
from design.search.checkpoint import Checkpoint
from design.search.costing import Costing
from design.search.evaluate import Evaluator, Finding, Kind, Task
from design.search.ranking import LeftOut, Ranking, cautions
from design.year.periods import Year
from stochastic.base.digits import figure
from stochastic.base.errors import InfeasibleError, InputError, Interrupted, NoSolutionError
from stochastic.devices import Storage
from stochastic.devices.grid import billed_grids
from stochastic.lp.backends import require_solver
from stochastic.plan_cost import refuse_oversize
from stochastic.runtime.settings import Job, Tick
from stochastic.runtime.task_pool import TaskPool

_LEADERS = 3
_RULES_AT_ONCE = 1000


class Search:
    """Every rank makes one and calls `run`. All do the work, and the leader records the findings.

    With `top`, a sizing is skipped if a proved bound keeps it out of that many cheapest designs.
    """

    def __init__(
        self,
        case: Case,
        sun: Sun,
        designs: Sequence[Sizes],
        job: Job,
        checkpoint: Checkpoint,
        top: int | None,
    ) -> None:
        self._case, self._designs, self._job, self._checkpoint = case, designs, job, checkpoint
        self._by_rule = job.settings.method == "rule"
        self._top = None if self._by_rule else top  # no bound is known for a rule, and none needed
        year = Year(case, sun, job.settings)
        self._evaluator = Evaluator(year, job.settings, case.design.conventional)
        self._costing = Costing(case, self._evaluator, checkpoint)
        self._ranked: dict[Key, list[Appraisal]] = {}
        self._cheapest: list[float] = []
        self._ruled_out: dict[Key, float] = {}

        if not self._by_rule:
            require_solver(job.settings.solver)
        if not designs:
            raise InputError("designs: there are none. Give at least one.")
        for sizes in designs:
            try:
                year.periods(sizes)
            except InputError as error:
                raise InputError(f"The design {describe(sizes)}: {error}") from None
        foreseen = year.is_timeline and not self._by_rule  # its optimiser knows the year's weather
        self._simulates = job.settings.paths > 0 and not foreseen and not year.is_certain
        if self._simulates and not self._by_rule:
            refuse_oversize(year.periods({})[0].site)

    def run(self, workers: int) -> Ranking:
        job = self._job
        tasks = len(self._designs) // (_RULES_AT_ONCE if self._by_rule else 1)
        job.say(f"Operating {len(self._designs):,} sizings by {job.settings.method}")
        with TaskPool(self._evaluator, job.comm, min(workers, tasks), job.deadline) as self._pool:
            if self._top:
                self._work("bounds", [Task("bound", [sizes]) for sizes in self._designs])
            self._operate()
            self._work("leaders and baselines", self._last_tasks())
        return job.comm.once(self._ranking)

    def _work(self, what: str, tasks: Sequence[Task]) -> None:
        """Do what the checkpoint does not hold of the leader's tasks."""
        lacking = (
            Task(kind, [sizes for sizes in designs if self._checkpoint.get(kind, sizes) is None])
            for kind, designs in tasks
        )
        due = [task for task in lacking if task.designs]
        left = len(due)

        def done(task: Task, findings: list[Finding]) -> None:
            nonlocal left
            self._checkpoint.add(task, findings)
            left -= 1
            self._job.say(Tick(what, len(tasks) - left, len(tasks)))

        self._pool.run(iter(due), done)

    def _operate(self) -> None:
        self._appraise([sizes for sizes in self._designs if self._checkpoint.get("operate", sizes)])
        if self._ranked:
            self._job.say(f"Resuming: {len(self._ranked):,} are in the archive already")
        self._tick()

        def done(task: Task, findings: list[Finding]) -> None:
            self._checkpoint.add(task, findings)
            self._appraise(task.designs)
            self._tick()

        self._pool.run(self._operating_tasks(), done)

    def _operating_tasks(self) -> Iterator[Task]:
        due = [sizes for sizes in self._designs if key_of(sizes) not in self._ranked]
        if self._by_rule:
            size = min(math.ceil(len(due) / self._job.comm.size), _RULES_AT_ONCE) or 1
            yield from (Task("operate", due[i : i + size]) for i in range(0, len(due), size))
            return
        floors = [self._costing.floor(sizes) if self._top else -math.inf for sizes in due]
        for floor, sizes in sorted(zip(floors, due, strict=True), key=lambda pair: pair[0]):
            if len(self._cheapest) == self._top and floor > self._cheapest[-1]:
                self._ruled_out[key_of(sizes)] = floor
                self._tick()
            else:
                yield Task("operate", [sizes])

    def _appraise(self, designs: Sequence[Sizes]) -> None:
        for sizes in designs:
            appraisals = self._ranked[key_of(sizes)] = self._costing.appraisals(sizes)
            for appraisal in appraisals:
                bisect.insort(self._cheapest, appraisal.lifetime_cost)
            del self._cheapest[self._top or 0 :]

    def _tick(self) -> None:
        self._job.say(Tick("sizings", len(self._ranked) + len(self._ruled_out), len(self._designs)))

    def _in_order(self) -> list[Appraisal]:
        """Cheapest first. Ties go by the order given, not by which rank was quicker."""
        given = (
            design for sizes in self._designs for design in self._ranked.get(key_of(sizes), ())
        )
        return sorted(given, key=lambda design: design.lifetime_cost)

    def _last_tasks(self) -> list[Task]:
        leaders = list({key_of(d.sizes): d.sizes for d in self._in_order()}.values())[:_LEADERS]
        baselines: list[Kind] = ["isolated", "conventional"] if self._costing.has_grid else []
        batches = [leaders] if self._by_rule else [[sizes] for sizes in leaders]
        simulations = [Task("simulate", batch) for batch in batches if batch and self._simulates]
        return simulations + [Task(kind, leaders[:1]) for kind in baselines if leaders]

    def _ranking(self) -> Ranking:
        designs, left_out = self._in_order(), tuple(self._left_out())
        if not designs and any(design.why == "interrupted" for design in left_out):
            raise Interrupted("Interrupted before any sizing had a plan.")
        if not designs:
            proved = all(design.why == "infeasible" for design in left_out)
            lines = [f"{describe(design.sizes)}: {design.reason}" for design in left_out[:3]]
            lines.insert(0, f"None of the {len(left_out):,} sizings has a plan.")
            raise (InfeasibleError if proved else NoSolutionError)("\n".join(lines))
        best = designs[0].sizes
        isolated, conventional = self._costing.isolated(best), self._costing.conventional(best)
        designs = self._costing.completed(designs, conventional)
        notes = (*cautions(designs, self._designs), *self._gaps(left_out), *self._on_peaks())
        settings = self._job.settings
        return Ranking(
            self._case, settings, tuple(designs), left_out, isolated, conventional, notes
        )

    def _left_out(self) -> Iterator[LeftOut]:
        for sizes in self._designs:
            finding = self._checkpoint.get("operate", sizes)
            if (floor := self._ruled_out.get(key_of(sizes))) is not None:
                least = figure(floor, decimals=0, digits=5)
                yield LeftOut(sizes, "ruled_out", f"It is proved to cost at least {least}.")
            elif finding is None:
                yield LeftOut(sizes, "interrupted", "The search was interrupted before its turn.")
            elif finding.usage is None:
                yield LeftOut(
                    sizes, "infeasible" if finding.infeasible else "unsolved", finding.reason
                )

    def _on_peaks(self) -> Iterator[str]:
        """Where the year or the method blurs what a demand charge is worth."""
        case = self._case
        grids = billed_grids(case.devices).values()
        if not any(name.endswith("_kw") for grid in grids for name in grid._carries()):
            return
        if case._is_year() and case.seasons and case.design.year == "typical":
            yield (
                "Typical days are means, with lower peaks than the recorded year, so demand "
                'charges come out low. To bill the real peaks, set year = "hourly" under [design].'
            )
        year = self._evaluator.year
        if self._job.settings.method == "expected" and not (year.is_timeline or year.is_certain):
            yield "A month's peak falls on a bad day, which `expected` never meets. Try `ph`."
        if self._by_rule and any(isinstance(device, Storage) for device in case.devices.values()):
            yield "A rule does not save its stores for the peak. An optimiser may value them more."

    def _gaps(self, left_out: Sequence[LeftOut]) -> Iterator[str]:
        """What the ranking lacks."""
        if self._ruled_out:
            yield f"Below place {self._top}, the order lacks the sizings that were ruled out."
        if unknown := sum(design.why in ("unsolved", "interrupted") for design in left_out):
            yield f"{unknown:,} of the sizings were not finished, and one of them may be cheaper."
        last = [(kind, sizes) for kind, designs in self._last_tasks() for sizes in designs]
        findings = [self._checkpoint.get(kind, sizes) for kind, sizes in last]
        if None in findings:
            yield "The search was interrupted before the leaders and baselines were all priced."
        for (kind, sizes), finding in zip(last, findings, strict=True):
            if finding and finding.reason:
                what = (
                    f"Simulated, {describe(sizes)}" if kind == "simulate" else f"The {kind} system"
                )
                yield f"{what} has no plan. {finding.reason}"
