"""The checkpoint of a search: its findings so far, from which it can resume."""

import json
from collections.abc import Callable, Iterable, Sequence
from dataclasses import fields

from design.case.sizes import Key, Sizes, key_of
from design.search.tasks import Finding, Kind, Task
from stochastic.site.totals import Totals
from stochastic.sizing import Change


class Checkpoint:
    """Findings by kind and design. Each is also a line of JSON, which is handed to `keep`."""

    def __init__(
        self, lines: Iterable[str] = (), keep: Callable[[Sequence[str]], None] | None = None
    ) -> None:
        self._keep = keep
        self._findings: dict[tuple[str, Key, str | None], Finding] = {}
        for line in lines:
            entry = json.loads(line)
            found = {field.name: entry[field.name] for field in fields(Finding)}
            found["usage"] = found["usage"] and Totals(**found["usage"])
            found["simulated"] = found["simulated"] and tuple(found["simulated"])
            found["nearby"] = tuple(Change(*change) for change in found["nearby"])
            key = entry["kind"], key_of(entry["sizes"]), entry["connection"]
            self._findings[key] = Finding(**found)

    def get(self, kind: Kind, sizes: Sizes, connection: str | None = None) -> Finding | None:
        return self._findings.get((kind, key_of(sizes), connection))

    def add(self, task: Task, findings: Sequence[Finding]) -> None:
        pairs = list(zip(task.designs, findings, strict=True))
        for sizes, finding in pairs:
            self._findings[task.kind, key_of(sizes), task.connection] = finding
        if self._keep is not None:
            head = {"kind": task.kind, "connection": task.connection}
            entries = ({**head, "sizes": sizes, **vars(found)} for sizes, found in pairs)
            self._keep([json.dumps(entry, default=vars) for entry in entries])
