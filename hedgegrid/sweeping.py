"""`sweep`: how does the answer change with the case (Yan et al. 2017, Table VIII)?"""

import copy
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from design.case import Case
from hedgegrid.case import Document, blaming, case_from, read_document
from hedgegrid.designing import rank_designs
from hedgegrid.dispatching import CaseLike, Options, job_of
from hedgegrid.dispatching import dispatch as dispatch_case
from stochastic.errors import InfeasibleError, InputError, NoSolutionError, suggest
from stochastic.record import Record
from stochastic.settings import Method, Progress, Settings, Tick

if TYPE_CHECKING:
    import pandas as pd

_MOST_POINTS = 10_000


@dataclass(frozen=True)
class SweepPoint:
    """The answer at one combination of values."""

    values: Mapping[str, Any]
    cost: float | None = None
    """The expected cost of a dispatch, or the lifetime cost of the best design."""
    lower_bound: float | None = None
    simulated_cost: float | None = None
    status: str = "solved"
    """`solved`, `stopped`, `infeasible` or `unsolved`."""
    sizes: Mapping[str, int | float] = field(default_factory=dict)
    """Of the best design."""
    connection: str | None = None
    winner_changes: bool = False
    """Whether the best design differs from that one value earlier, in any key."""
    reason: str = ""


@dataclass(frozen=True, eq=False)
class Sweep(Record):
    case: Case = field(repr=False)
    """Before any change."""
    settings: Settings
    of_designs: bool
    points: tuple[SweepPoint, ...]

    def table(self) -> "pd.DataFrame":
        """A row for each point. `change` is its cost against the first point's, as a share."""
        import pandas as pd

        first, rows = self.points[0].cost, []
        for point in self.points:
            row = {**point.values, "cost": point.cost, "change": None}
            if first and point.cost is not None:
                row["change"] = (point.cost - first) / abs(first)
            row |= {k: getattr(point, k) for k in ("lower_bound", "simulated_cost", "status")}
            if self.of_designs:
                row |= {**point.sizes, "connection": point.connection}
                row["winner_changes"] = point.winner_changes
            rows.append(row)
        return pd.DataFrame(rows)


def sweep(
    case: CaseLike,
    vary: Mapping[str, Sequence[Any]],
    *,
    method: Method = "ph",
    design: bool = False,
    season: str | None = None,
    progress: Progress | None = None,
    **options: Unpack[Options],
) -> Sweep:
    """Repeat a dispatch, or with `design` a ranking, over every combination of the values.

    A key is a path such as `devices.gas.buy_price`, where `*` stands for every device that has the
    key. A value such as `"x1.1"` scales the case's own. A device's key changes in every season.
    """
    job = job_of(method, options, progress)
    if isinstance(case, Case):
        document, folder = case.model_dump(exclude_none=True), Path()
    else:
        document, folder = read_document(case)
    vary = {key: [_plain(value) for value in values] for key, values in vary.items()}
    if not vary or not 0 < math.prod(map(len, vary.values())) <= _MOST_POINTS:
        raise InputError(
            f"vary: give at least one key, and from 1 to {_MOST_POINTS:,} points in all."
        )
    if design and season is not None:
        raise InputError("season: a design is run on every season. Leave it out.")

    def variant(values: Mapping[str, Any]) -> Case:
        where = ", ".join(f"{key} = {value}" for key, value in values.items())
        with blaming(f"With {where}" if values else getattr(case, "name", case)):
            return case_from(_changed(document, values), folder)

    base, axes = variant({}), [range(len(values)) for values in vary.values()]
    grid = {at: {k: vary[k][i] for k, i in zip(vary, at, strict=True)} for at in product(*axes)}
    cases = {at: variant(values) for at, values in grid.items()}  # refuse any, before solving one

    points: dict[tuple[int, ...], SweepPoint] = {}
    for at, values in grid.items():
        try:
            if design:
                best = rank_designs(cases[at], dispatch=method, **options).best
                earlier = [points[before] for before in _one_before(at)]
                winner = best.sizes, best.connection
                changes = any(
                    p.cost is not None and (p.sizes, p.connection) != winner for p in earlier
                )
                figures = best.lifetime_cost, best.lower_bound, best.simulated_cost, best.status
                points[at] = SweepPoint(values, *figures, *winner, changes)
            else:
                run = dispatch_case(cases[at], method=method, season=season, **options)
                mean = run.simulated.mean if run.simulated else None
                points[at] = SweepPoint(
                    values, run.expected_cost, run.lower_bound, mean, run.status
                )
        except (InfeasibleError, NoSolutionError) as error:
            status = "infeasible" if isinstance(error, InfeasibleError) else "unsolved"
            points[at] = SweepPoint(values, status=status, reason=" ".join(str(error).split()))
        job.say(Tick("points", len(points), len(grid)))
    return Sweep(base, job.settings, design, tuple(points.values()))


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else value


def _one_before(at: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
    yield from ((*at[:n], i - 1, *at[n + 1 :]) for n, i in enumerate(at) if i)


def _changed(document: Document, values: Mapping[str, Any]) -> Document:
    document = copy.deepcopy(document)
    for path, value in values.items():
        for table, key in _places(document, path):
            table[key] = _scaled(table, key, value) if _is_factor(value) else value
    return document


def _places(document: Document, path: str) -> list[tuple[Document, str]]:
    """Each table and key that a path stands for."""
    *tables, key = path.split(".")
    devices = document["devices"]
    if len(tables) < 2 or tables[0] != "devices":
        return [(_descend(document, tables), key)]
    # A device's name may itself have dots.
    inner = tables[-1:] if tables[-1] == "costs" and len(tables) > 2 else []
    name = ".".join(tables[1 : len(tables) - len(inner)])
    if name == "*":
        names = [n for n in devices if key in _descend(copy.deepcopy(devices[n]), inner)]
        if not names:
            raise InputError(f"no device sets {key!r}.")
    elif name in devices:
        names = [name]
    else:
        raise InputError(f"there is no device {name!r}. {suggest(name, devices)}")
    seasonal = [
        own
        for season in document.get("seasons", {}).values()
        for name in names
        if key in (own := season.get("devices", {}).get(name, {}))
    ]
    return [(table, key) for table in [_descend(devices[n], inner) for n in names] + seasonal]


def _descend(table: Any, path: Sequence[str]) -> Document:
    for name in path:
        table = table.setdefault(name, {})
        if not isinstance(table, dict):
            raise InputError(f"{name} is not a table, so it has no keys.")
    return table  # type: ignore[no-any-return]


def _is_factor(value: Any) -> bool:
    return isinstance(value, str) and value[:1] == "x" and value[1:].replace(".", "", 1).isdecimal()


def _scaled(table: Document, key: str, factor: str) -> Any:
    own, times = table.get(key), float(factor[1:])
    if isinstance(own, dict) and "file" in own:
        return own | {"scale": own.get("scale", 1) * times}
    if isinstance(own, list | tuple) and all(isinstance(item, int | float) for item in own):
        return [item * times for item in own]
    if type(own) is int and (own * times).is_integer():
        return int(own * times)
    if isinstance(own, int | float):
        return own * times
    raise InputError(f"the case has no number at {key!r} to scale. Give plain values.")
