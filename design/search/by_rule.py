"""Many designs' years under the rule, as one batch."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from design.search.tasks import Finding
from design.year.outages import Outages
from design.year.timeline import Period
from stochastic.outage.courses import as_soc
from stochastic.policies.rules import run_with_levels
from stochastic.site.totals import Totals, weighted_sum


def by_rule(years: Sequence[Sequence[Period]], outages: Outages | None = None) -> list[Finding]:
    """A period at a time. With `outages`, each finding also says how the design rides them."""
    by_period = []
    for same in zip(*years, strict=True):
        starts = outages.rows(same[0].site.horizon.steps) if outages else np.arange(0)
        by_period.append(run_with_levels([period.site for period in same], starts))
    runs = [*zip(years, zip(*by_period, strict=True), strict=True)]
    findings = [_finding(periods, [totals for totals, _ in own]) for periods, own in runs]
    if outages is None:
        return findings
    soc = [
        [as_soc(period.site, kwh) for period, (_, kwh) in zip(periods, own, strict=True)]
        for periods, own in runs
    ]
    pairs = zip(findings, outages.riding(years, soc), strict=True)
    return [replace(finding, riding=riding) for finding, riding in pairs]


def _finding(periods: Sequence[Period], results: Sequence[Totals | str]) -> Finding:
    totals = [result for result in results if not isinstance(result, str)]
    if reason := next((result for result in results if isinstance(result, str)), None):
        return Finding(reason=reason, infeasible=True)
    if len(periods) == 1 and periods[0].repeats == 1:
        return Finding(totals[0])
    return Finding(weighted_sum(zip((period.repeats for period in periods), totals, strict=True)))
