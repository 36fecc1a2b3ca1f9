"""Screen designs on representative periods, and run the whole record only for the leaders."""

from collections.abc import Sequence
from dataclasses import replace

from design.case.schema import Requirements
from design.economics.requirements import excesses
from design.search.costing import Costing
from design.search.tasks import Finding
from design.search.work import Candidate, Work

LEADERS = 3

_NEAR_MISS = 0.25
"""A requirement that is missed by less than this share on the periods may be met on the record."""


class Screening:
    """The periods' costs are scaled by the least ratio of record to periods among those confirmed.

    So they err on the cheap side, and a design that might be a leader is confirmed.
    """

    def __init__(
        self, candidates: Sequence[Candidate], work: Work, costing: Costing, require: Requirements
    ) -> None:
        self._candidates, self._work, self._costing, self._require = (
            candidates,
            work,
            costing,
            require,
        )

    def findings(self) -> list[tuple[Finding | None, bool]]:
        """The best that is known of each candidate, and whether it is from the whole record."""
        pairs = [
            (self._work.found("operate", c), self._work.found("screen", c))
            for c in self._candidates
        ]
        costs = [(a.usage.cost, b.usage.cost) for a, b in pairs if a and b and a.usage and b.usage]
        ratio = min((whole / part for whole, part in costs if min(whole, part) > 0), default=1.0)
        return [
            (whole, True) if whole else (part and _scaled(part, ratio), False)
            for whole, part in pairs
        ]

    def to_confirm(self) -> list[Candidate]:
        """Those that stand among the leaders on the periods alone, until one falls behind them."""
        places, doubtful = [], []
        for number, (finding, is_whole) in enumerate(self.findings()):
            room = 0.0 if is_whole else _NEAR_MISS
            designs = self._costing.appraisals(finding, *self._candidates[number])
            fit = [
                d for d in designs if max(excesses(self._require, d).values(), default=0) <= room
            ]
            places += [(design.lifetime_cost, number, is_whole) for design in fit]
            doubtful += [number] * (not fit and not is_whole)
        due = [number for _, number, is_whole in sorted(places)[:LEADERS] if not is_whole]
        beyond = [(number, is_whole) for _, number, is_whole in sorted(places)[LEADERS:]]
        if not due and not any(is_whole for _, is_whole in beyond):  # the runner-up is tried too
            due = [number for number, _ in beyond[:1]]
        due = due or (doubtful if len(places) < LEADERS else [])
        return [self._candidates[number] for number in dict.fromkeys(due)]


def _scaled(finding: Finding, ratio: float) -> Finding:
    """A bound on the periods is none on the record."""
    if (usage := finding.usage) is None:
        return replace(finding, reason=f"On representative periods: {finding.reason}")
    costs = {
        name: {k: ratio * cost for k, cost in own.items()} for name, own in usage.costs.items()
    }
    return replace(finding, usage=replace(usage, costs=costs), bound=None, solved=True)
