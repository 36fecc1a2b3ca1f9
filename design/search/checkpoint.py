"""The checkpoint of a search: its findings so far, from which it can resume."""

import json
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from design.case.schema import Requirements
from design.case.sizes import Key, Sizes, key_of
from design.economics.appraisal import Appraisal
from design.economics.requirements import why_missed
from design.search.tasks import Finding, Kind, Task
from design.year.outages import Riding
from stochastic.model.plan import Plan
from stochastic.site.totals import Totals
from stochastic.sizing import Change

Appraise = Callable[[Finding, Sizes, str | None], Sequence[Appraisal]]


class Checkpoint:
    """Findings by kind and design. Each is also a line of JSON, which is handed to `keep`."""

    def __init__(
        self, lines: Iterable[str] = (), keep: Callable[[Sequence[str]], None] | None = None
    ) -> None:
        self._keep = keep
        self._findings: dict[tuple[str, Key, str | None], Finding] = {}
        self._judges: tuple[Appraise, Requirements] | None = None
        self._least_cost = math.inf
        self._plans: dict[Kind, dict[Key, Sequence[Plan]]] = {}
        """Of one design for each kind."""
        for line in lines:
            entry = json.loads(line)
            found = {name: entry[name] for name in _stored(Finding()) if name in entry}
            found["riding"] = Riding(*found.get("riding", ()))
            found["usage"] = found["usage"] and Totals(**found["usage"])
            found["simulated"] = found["simulated"] and tuple(found["simulated"])
            found["nearby"] = tuple(Change(**change) for change in found["nearby"])
            key = entry["kind"], key_of(entry["sizes"]), entry["connection"]
            self._findings[key] = Finding(**found)

    def get(self, kind: Kind, sizes: Sizes, connection: str | None = None) -> Finding | None:
        return self._findings.get((kind, key_of(sizes), connection))

    def add(self, task: Task, findings: Sequence[Finding]) -> None:
        pairs = list(zip(task.designs, findings, strict=True))
        for sizes, finding in pairs:
            if finding.plans:
                self._offer(task, sizes, finding)
                finding = replace(finding, plans=())
            self._findings[task.kind, key_of(sizes), task.connection] = finding
        if self._keep is not None:
            head = {"kind": task.kind, "connection": task.connection}
            entries = ({**head, "sizes": sizes, **_stored(found)} for sizes, found in pairs)
            self._keep([json.dumps(entry, default=vars) for entry in entries])

    def keep_best_plans(self, appraise: Appraise, require: Requirements) -> None:
        """From now on, hold those of the cheapest design so far that meets the requirements."""
        self._judges = appraise, require

    def plans_of(self, kind: Kind, sizes: Sizes) -> Sequence[Plan]:
        return self._plans.get(kind, {}).get(key_of(sizes), ())

    def _offer(self, task: Task, sizes: Sizes, finding: Finding) -> None:
        if task.kind == "existing":
            self._plans[task.kind] = {key_of(sizes): finding.plans}
        if self._judges is None or task.kind != "operate":
            return
        appraise, require = self._judges
        for design in appraise(finding, sizes, task.connection):
            if design.lifetime_cost < self._least_cost and not why_missed(require, design):
                self._least_cost = design.lifetime_cost
                self._plans[task.kind] = {key_of(design.sizes): finding.plans}


def _stored(finding: Finding) -> dict[str, object]:
    found = vars(finding) | {"nearby": [change._asdict() for change in finding.nearby]}
    del found["plans"]
    return found
