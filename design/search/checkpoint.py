"""The checkpoint of a search: its findings so far, from which it can resume."""

import json
from collections.abc import Callable, Iterable, Sequence
from dataclasses import fields

from design.case.sizes import Key, Sizes, key_of
from design.search.evaluate import Finding, Kind, Task
from stochastic.site.totals import Totals


class Checkpoint:
    """Findings by kind and design. Each is also a line of JSON, which is handed to `keep`."""

    def __init__(
        self, lines: Iterable[str] = (), keep: Callable[[Sequence[str]], None] | None = None
    ) -> None:
        self._keep = keep
        self._findings: dict[tuple[str, Key], Finding] = {}
        for line in lines:
            entry = json.loads(line)
            found = {field.name: entry[field.name] for field in fields(Finding)}
            usage, simulated = found.pop("usage"), found.pop("simulated")
            self._findings[entry["kind"], key_of(entry["sizes"])] = Finding(
                usage=usage and Totals(**usage), simulated=simulated and tuple(simulated), **found
            )

    def get(self, kind: Kind, sizes: Sizes) -> Finding | None:
        return self._findings.get((kind, key_of(sizes)))

    def add(self, task: Task, findings: Sequence[Finding]) -> None:
        pairs = list(zip(task.designs, findings, strict=True))
        for sizes, finding in pairs:
            self._findings[task.kind, key_of(sizes)] = finding
        if self._keep is not None:
            entries = ({"kind": task.kind, "sizes": sizes, **vars(found)} for sizes, found in pairs)
            self._keep([json.dumps(entry, default=vars) for entry in entries])
