"""`export_tables`: a result as tidy CSV files, with one observation in each row."""

import csv
import json
import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import repeat
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from design.appraisal import Appraisal
from design.ranking import Ranking, figures_of
from hedgegrid.archive import Result, load_archive
from hedgegrid.comparison import Comparison
from hedgegrid.files import replacing
from hedgegrid.fitting import WeatherFit
from hedgegrid.results import Dispatch
from hedgegrid.sweeping import Sweep
from markov.arrays import Floats
from stochastic.errors import InputError
from stochastic.plan import Iteration, Plan

if TYPE_CHECKING:
    import pandas as pd

_FORMULA_SIGNS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")  # and their full-width forms

Row = Sequence[object]


class _Sheet(NamedTuple):
    name: str
    header: Sequence[str]
    rows: Iterable[Row]
    """Made as they are written, since a large tree has millions."""


def export_tables(
    archive: Result | str | os.PathLike[str], folder: str | os.PathLike[str]
) -> list[Path]:
    """Write the tables of an archive, or of a result, into a folder. Returns the files."""
    result = load_archive(archive) if isinstance(archive, str | os.PathLike) else archive
    if type(result) not in _SHEETS:
        raise InputError(f"A {type(result).__name__} is not a result. Give one, or its archive.")
    return [_write(sheet, Path(folder)) for sheet in _SHEETS[type(result)](result)]


def _dispatch(result: Dispatch) -> Iterator[_Sheet]:
    plan, step_hours = result.plan, result.case.horizon.step_hours
    summary = {
        **_fields(result, "method", "status", "expected_cost", "cost_ci95", "lower_bound", "gap"),
        **_fields(result, "scenarios", "exact", "seconds"),
        **_fields(plan, "co2_kg", "unserved_kwh"),
    }
    if result.risk:
        summary |= {f"risk_{name}": value for name, value in vars(result.risk).items()}
    if days := result.simulated:
        simulated = _fields(days, "mean", "ci95", "paths", "unserved_kwh", "penalty")
        summary |= {f"simulated_{name}": value for name, value in simulated.items()}
    yield _records("summary", [summary])
    yield _Sheet("costs", ("device", "kind", "cost"), _flat(plan.costs))
    yield _Sheet(
        "expected_flows",
        ("step", "start_hours", "device", "carrier", "flow_kw"),
        (
            (step, step * step_hours, device, carrier, mean_kw)
            for device, carrier, flow_kw in _flat(plan.flows_kw)
            for step, mean_kw in enumerate(plan.graph.mean(flow_kw).tolist())
        ),
    )
    yield from _nodes(plan)
    if result.history:
        rows = ((n, *iteration) for n, iteration in enumerate(result.history))
        yield _Sheet("history", ("iteration", *Iteration._fields), rows)
    if days:
        yield _columns(
            "simulated_days", day=range(days.paths), cost=days.day_costs, luck=days.day_luck
        )


def _nodes(plan: Plan) -> Iterator[_Sheet]:
    graph = plan.graph
    nodes, steps = range(len(graph.step)), graph.step.tolist()

    def rows(book: Mapping[str, Mapping[str, Floats]]) -> Iterator[Row]:
        for device, item, values in _flat(book):
            yield from zip(nodes, steps, repeat(device), repeat(item), values.tolist())

    yield _columns("nodes", node=nodes, **_fields(graph, "step", "state", "level", "probability"))
    yield _columns(
        "edges", parent=graph.parent, child=graph.child, probability=graph.edge_probability
    )
    where = ("node", "step", "device")
    yield _Sheet("node_flows", (*where, "carrier", "flow_kw"), rows(plan.flows_kw))
    yield _Sheet("node_decisions", (*where, "decision", "value"), rows(plan.decisions))


def _comparison(result: Comparison) -> Iterator[_Sheet]:
    yield _records("strategies", result._rows())
    yield _Sheet(
        "days",
        ("strategy", "day", "cost", "luck"),
        (
            (name, result.dates[day] if result.dates else day, cost, luck)
            for name, own in result.strategies.items()
            for day, (cost, luck) in enumerate(zip(own.day_costs, own.day_luck, strict=True))
        ),
    )


def _ranking(result: Ranking) -> Iterator[_Sheet]:
    named = {"isolated": result.isolated, "conventional": result.conventional}
    baselines = {name: design for name, design in named.items() if design}
    every: list[tuple[object, Appraisal]] = [*enumerate(result.designs, 1), *baselines.items()]
    yield _frame("designs", result.table().reset_index())
    yield _Sheet(
        "design_costs",
        ("design", "device", "kind", "present_cost"),
        ((label, *cost) for label, design in every for cost in _flat(design.costs)),
    )
    yield _frame("cash_flow", result.best.cash_flow().reset_index())
    if baselines:
        yield _records(
            "baselines", [{"baseline": n, **figures_of(d)} for n, d in baselines.items()]
        )
    if result.left_out:
        left_out = [{**d.sizes, "why": d.why, "reason": d.reason} for d in result.left_out]
        yield _records("left_out", left_out)
    if result.notes:
        yield _columns("notes", note=result.notes)


def _sweep(result: Sweep) -> Iterator[_Sheet]:
    yield _frame("sweep", result.table().assign(reason=[p.reason for p in result.points]))


def _chain(fit: WeatherFit) -> Iterator[_Sheet]:
    weather, states = fit.weather, range(len(fit.weather.levels))
    yield _columns("states", state=states, level=weather.levels, initial=weather.initial)
    yield _Sheet(
        "transitions",
        ("from_state", "to_state", "probability", "count"),
        ((i, j, weather.transitions[i][j], fit.counts[i, j]) for i in states for j in states),
    )
    scores = [_fields(s, "states", "chain", "persistence", "independent") for s in fit.scores]
    yield _records("scores", scores)
    figures = {name: value for name, value in vars(fit).items() if isinstance(value, int | float)}
    yield _records("fit", [{**_fields(weather, "source", "months"), **figures}])


_SHEETS: dict[type, Callable[[Any], Iterator[_Sheet]]] = {
    Dispatch: _dispatch,
    Comparison: _comparison,
    Ranking: _ranking,
    Sweep: _sweep,
    WeatherFit: _chain,
}


def _fields(record: object, *names: str) -> dict[str, Any]:
    return {name: getattr(record, name) for name in names}


def _flat(book: Mapping[str, Mapping[str, Any]]) -> Iterator[tuple[str, str, Any]]:
    return ((device, item, value) for device, own in book.items() for item, value in own.items())


def _columns(name: str, **columns: Iterable[object]) -> _Sheet:
    return _Sheet(name, list(columns), zip(*columns.values(), strict=True))


def _records(name: str, records: Sequence[Mapping[str, object]]) -> _Sheet:
    header = list(dict.fromkeys(key for record in records for key in record))
    return _Sheet(name, header, ([record.get(key) for key in header] for record in records))


def _frame(name: str, frame: "pd.DataFrame") -> _Sheet:
    return _Sheet(name, list(frame.columns), frame.itertuples(index=False))


def _write(sheet: _Sheet, folder: Path) -> Path:
    path = folder / f"{sheet.name}.csv"
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(_cell, sheet.header))
        writer.writerows(map(_cell, row) for row in sheet.rows)
    return path


def _cell(value: object) -> object:
    """A number stays a number, and text that a spreadsheet would run gets an apostrophe."""
    if isinstance(value, float):
        return value + 0.0 if math.isfinite(value) else None  # adding 0 turns −0.0 into 0.0
    if isinstance(value, list | tuple | dict):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, str) and value.lstrip().startswith(_FORMULA_SIGNS):
        return f"'{value}"
    return value
