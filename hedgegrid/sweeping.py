"""`sweep`: how does the answer change with the case (Yan et al. 2017, Table VIII)?"""

import copy
import math
import reprlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from design.case import Case
from design.seasons import one_horizon, site_of
from hedgegrid.case import Document, blaming, case_from, read_document
from hedgegrid.designing import search
from hedgegrid.dispatching import CaseLike, Options, _by_rule, _optimised, job_of
from hedgegrid.shown import Shown
from hedgegrid.solar import sun
from stochastic.devices.base import ELECTRICITY
from stochastic.errors import InfeasibleError, InputError, NoSolutionError, suggest
from stochastic.events import PROGRAMME
from stochastic.record import Record
from stochastic.settings import Job, Method, Progress, Settings, Tick, silent

if TYPE_CHECKING:
    import pandas as pd

_MOST_POINTS = 10_000

Index = tuple[int, ...]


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
    utility_lost: float | None = None
    """The part of a dispatch's cost that is the flexible loads' weighted loss."""
    load_factor: float | None = None
    """Of a dispatch's electric load."""


@dataclass(frozen=True, eq=False)
class Sweep(Shown, Record):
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
            else:
                row |= {"utility_lost": point.utility_lost, "load_factor": point.load_factor}
            rows.append(row)
        return pd.DataFrame(rows)


def sweep(
    case: CaseLike,
    vary: Mapping[str, Iterable[Any]],
    *,
    method: Method = "ph",
    design: bool = False,
    season: str | None = None,
    top: int | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
    **options: Unpack[Options],
) -> Sweep:
    """Repeat a dispatch, or with `design` a ranking, over every combination of the values.

    A key is a path such as `devices.gas.buy_price`, where `*` stands for every device that has the
    key. A value such as `"x1.1"` scales the case's own. It changes in every season too.
    `top` and `workers` are those of `rank_designs`. Ctrl-C keeps the points that are finished.
    """
    job = job_of(method, options, progress)
    if design and season is not None:
        raise InputError("season: a design is run on every season. Leave it out.")
    if isinstance(case, Case):
        document, folder, name = case.model_dump(exclude_none=True), Path(), case.name or "Case"
    else:
        (document, folder), name = read_document(case), str(case)

    def variant(values: Mapping[str, Any]) -> Case:
        where = ", ".join(f"{key} = {reprlib.repr(value)}" for key, value in values.items())
        with blaming(f"With {where}" if values else name):
            return case_from(_changed(document, values), folder)

    base, grid = variant({}), _grid(vary)
    cases = {at: variant(values) for at, values in grid.items()}  # refuse any, before solving one
    if design:
        _refuse_sized(base, vary)

    def answer(at: Index, quiet: Job) -> SweepPoint:
        if design:
            best = search(cases[at], None, quiet, top, workers, None).best
            figures = best.lifetime_cost, best.lower_bound, best.simulated_cost, best.status
            return SweepPoint(grid[at], *figures, best.sizes, best.connection)
        day = one_horizon(cases[at], sun, season)
        run = (_by_rule if method == "rule" else _optimised)(day, site_of(day), quiet)
        mean = run.simulated.mean if run.simulated else None
        point = SweepPoint(grid[at], run.expected_cost, run.lower_bound, mean, run.status)
        factor = run.load_factors.get(ELECTRICITY)
        return replace(point, utility_lost=run.utility_lost, load_factor=factor)

    points = {at: SweepPoint(grid[at], status="unsolved", reason="Interrupted.") for at in grid}
    with job.budget.catching_interrupt():
        for done, at in enumerate(grid):
            job.say(Tick("points", done, len(grid)))
            try:
                point = answer(at, replace(job, progress=silent))
            except (InfeasibleError, NoSolutionError) as error:
                status = "infeasible" if isinstance(error, InfeasibleError) else "unsolved"
                point = SweepPoint(grid[at], status=status, reason=" ".join(str(error).split()))
            if job.team.any(job.budget.interrupted):
                break  # half an answer cannot be set beside whole ones
            changes = any(_differ(point, points[before]) for before in _one_before(at))
            points[at] = replace(point, winner_changes=changes)
        else:
            job.say(Tick("points", len(grid), len(grid)))
    return Sweep(base, job.settings, design, tuple(points.values()))


def _grid(vary: Mapping[str, Iterable[Any]]) -> dict[Index, dict[str, Any]]:
    """Every combination of the values, by its place on each axis."""
    axes = {}
    for key, values in vary.items():
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise InputError(f"vary: {key} is {values!r}. Give a list of values.")
        axes[key] = [value.tolist() if hasattr(value, "tolist") else value for value in values]
    if not axes or not 0 < math.prod(map(len, axes.values())) <= _MOST_POINTS:
        raise InputError(
            f"vary: give at least one key, and from 1 to {_MOST_POINTS:,} points in all."
        )
    places = product(*(range(len(values)) for values in axes.values()))
    return {at: {key: axes[key][i] for key, i in zip(axes, at, strict=True)} for at in places}


def _refuse_sized(case: Case, paths: Iterable[str]) -> None:
    """Every design would overwrite such a value, and the sweep would show no effect."""
    sized = {f"devices.{name}.{key}" for name, keys in case.design.sizes.items() for key in keys}
    for path in sized.intersection(paths):
        ranges = path.replace("devices", "design.sizes", 1)
        raise InputError(f"vary: each design sets {path} itself. Vary {ranges}, as lists.")


def _one_before(at: Index) -> Iterator[Index]:
    yield from ((*at[:n], i - 1, *at[n + 1 :]) for n, i in enumerate(at) if i)


def _differ(one: SweepPoint, other: SweepPoint) -> bool:
    """Whether both have a winner, and it is not the same."""
    priced = one.cost is not None and other.cost is not None
    return priced and (one.sizes, one.connection) != (other.sizes, other.connection)


def _changed(document: Document, values: Mapping[str, Any]) -> Document:
    """A copy with a value, or a factor such as `"x1.1"`, at each path."""
    document = copy.deepcopy(document)
    for path, value in values.items():
        for table, key in _places(document, path):
            table[key] = _scaled(table, key, value) if _is_factor(value) else value
    return document


def _places(document: Document, path: str) -> list[tuple[Document, str]]:
    """Each table and key that a path stands for."""
    *tables, key = path.split(".")
    devices = document["devices"]
    if tables[:2] == ["reliability", "connections"] and len(tables) > 2:
        known = document.get("reliability", {}).get("connections", {})
        if tables[2] not in known:  # a slip would otherwise add a connection that is nearly free
            hint = suggest(tables[2], known) if known else "Add it to the case."
            raise InputError(f"there is no connection {tables[2]!r}. {hint}")
    if tables == [PROGRAMME]:
        seasons = (season.get(PROGRAMME, {}) for season in document.get("seasons", {}).values())
        return [(_descend(document, tables), key), *((own, key) for own in seasons if key in own)]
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
