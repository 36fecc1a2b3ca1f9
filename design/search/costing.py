"""Appraise what a search has found: each sizing under every connection, and the two baselines."""

import math
from dataclasses import replace

from design.case.sizes import Sizes, by_path
from design.economics import reliability
from design.economics.appraisal import Appraisal, appraise
from design.economics.cash_flow import Payment
from design.search.baseline import against, serves
from design.search.checkpoint import Checkpoint
from design.search.evaluate import Evaluator
from design.search.ownership import PLAIN
from design.search.tasks import Finding, Kind
from design.year.outages import Riding
from design.year.timeline import HOURS_PER_YEAR
from stochastic.devices.base import ELECTRICITY


class Costing:
    """Turns the findings in a checkpoint into appraisals."""

    def __init__(self, evaluator: Evaluator, checkpoint: Checkpoint) -> None:
        self._case, self._evaluator, self._checkpoint = evaluator.case, evaluator, checkpoint
        self._own = evaluator.ownership

    def appraisals(
        self, finding: Finding | None, sizes: Sizes, connection: str | None = None
    ) -> list[Appraisal]:
        """For that connection or else for each, and none if the sizing has no plan."""
        if finding is None or finding.usage is None:
            return []
        sizes = {**sizes, **finding.chosen}
        if self._evaluator.ranges:  # in the order in which the case has them
            sizes = {
                path: sizes[path] for path in by_path(self._case.design.sizes) if path in sizes
            } | sizes
        periods, riding = self._evaluator.periods("operate", sizes), finding.riding
        outages = least = self._own.outages(periods, riding.lost_hours)
        if finding.chosen:  # other sizes might serve all the critical load
            least = self._own.outages(periods, riding.uncritical_hours)
        designs = []
        for name in [connection] if connection is not None and connection in outages else outages:
            design = self._appraise("operate", finding, sizes, outages[name], name)
            if design.lower_bound is not None and least is not outages:
                avoidable = design.reliability_cost - self._own.present_value(least[name])
                design = replace(design, lower_bound=design.lower_bound - avoidable)
            designs.append(self._with_survival(design, riding))
        return designs

    def floor(self, sizes: Sizes) -> float:
        """A proved bound on a sizing's lifetime cost, under any connection."""
        finding = self._checkpoint.get("bound", sizes)
        # Wearing out early can only add to the cost, unless it pays to spend money early.
        wears = any(
            getattr(device.costs, key, None) or getattr(device, "fade_per_cycle", None)
            for device in self._case.devices.values()
            for key in ("lifetime_hours", "lifetime_cycles")
        )
        if finding is None or finding.bound is None or (wears and self._own.rate < 0):
            return -math.inf
        return self._own.annuity * (finding.bound + self._own.yearly(sizes, None))

    def isolated(self, sizes: Sizes) -> Appraisal | None:
        finding = self._checkpoint.get("isolated", sizes)
        if finding is None or finding.usage is None:
            return None
        load_kw = self._own.load_kw(self._evaluator.periods("isolated", sizes))
        outages = reliability.isolated(self._case.reliability, load_kw, self._case.economics)
        return self._appraise("isolated", finding, sizes, outages)

    def conventional(self, sizes: Sizes) -> Appraisal | None:
        finding = self._checkpoint.get("conventional", sizes)
        if finding is None or finding.usage is None:
            return None
        if (load_kw := self._case.design.conventional.average_load_kw) is None:
            bought_kwh = sum(kwh.get(ELECTRICITY, 0.0) for kwh in finding.usage.fed_kwh.values())
            load_kw = bought_kwh / HOURS_PER_YEAR
        outages = reliability.connected(
            self._case.reliability, PLAIN, 0, load_kw, self._case.economics
        )
        return replace(self._appraise("conventional", finding, sizes, outages), sizes={})

    def rerun(self, kind: Kind, design: Appraisal) -> Appraisal | None:
        """The same design, as another kind of task found it."""
        finding = self._checkpoint.get(kind, design.sizes)
        return next(iter(self.appraisals(finding, design.sizes, design.connection)), None)

    def completed(
        self, design: Appraisal, planned: Finding, baseline: Appraisal | None
    ) -> Appraisal:
        """With what it gains on the baseline, and all else that a leader is run by."""
        more: dict[str, float | None] = {}
        design = against(baseline, design) if baseline else design

        def lifetime(cost: float) -> float:
            return design.lifetime_cost + self._beyond(planned, cost)

        if (again := self._checkpoint.get("simulate", design.sizes)) and again.simulated:
            mean, ci95 = again.simulated
            more |= {"simulated_cost": lifetime(mean), "simulated_ci95": self._own.annuity * ci95}
        if recorded := self.rerun("record", design):
            more["record_cost"] = recorded.lifetime_cost
        if ruled := self.rerun("rule", design):
            more["rule_cost"] = ruled.lifetime_cost
        foreseen = self._checkpoint.get("bound", design.sizes)
        if self._evaluator.is_policy_on_record and foreseen and foreseen.bound is not None:
            more["foresight_cost"] = lifetime(foreseen.bound)
            more["lower_bound"] = None if self._evaluator.ranges else more["foresight_cost"]
        return replace(design, **more)  # type: ignore[arg-type]

    def existing(self, sizes: Sizes) -> Appraisal | None:
        """The site as it stands, under its cheapest connection, if it serves its load."""
        designs = self.appraisals(self._checkpoint.get("existing", sizes), sizes)
        serving = (design for design in designs if serves(design.unserved_share))
        return min(serving, key=lambda design: design.lifetime_cost, default=None)

    def _with_survival(self, design: Appraisal, riding: Riding) -> Appraisal:
        """A connection that trips takes the plant down with it."""
        if riding.survival is None:
            return design
        if not self._case.reliability._can_island(design.connection):
            return replace(design, survival=0.0, survival_hours=0.0)
        return replace(design, survival=riding.survival, survival_hours=riding.survival_hours)

    def _beyond(self, finding: Finding, cost: float) -> float:
        """What a levelised operating cost in place of the finding's adds to the lifetime cost."""
        assert finding.usage is not None
        weights = self._evaluator.year.cost_weights
        return self._own.annuity * (cost - finding.usage.weighted_cost(weights))

    def _appraise(
        self,
        kind: Kind,
        finding: Finding,
        sizes: Sizes,
        outages: list[Payment],
        connection: str | None = None,
    ) -> Appraisal:
        assert finding.usage is not None
        design = appraise(
            self._evaluator.periods(kind, sizes)[0].site.devices,
            finding.usage,
            outages,
            self._case.economics,
            sizes=sizes,
            connection=connection,
            gap=None if finding.bound is None else -self._beyond(finding, finding.bound),
            solved=finding.solved,
        )
        return replace(design, basis="record") if self._evaluator.year.is_record else design
