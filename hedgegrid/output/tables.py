"""Each result as tidy tables, with one observation in each row. The first is its main one."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import singledispatch
from itertools import repeat, zip_longest
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from design.economics.appraisal import Appraisal
from design.search.ranking import figures_of
from design.year.books import DeviceYear, MonthlyBill, MonthlyEnergy
from hedgegrid.output.assumptions import Assumption, assumptions
from hedgegrid.output.schedule import schedule_of
from hedgegrid.output.year import shown_year
from hedgegrid.results.backtest import Backtest
from hedgegrid.results.bill import Bill
from hedgegrid.results.comparison import Comparison
from hedgegrid.results.dispatch import Dispatch
from hedgegrid.results.fit import SeriesFit, WeatherFit
from hedgegrid.results.forecast import ForecastScores
from hedgegrid.results.ranking import Ranking
from hedgegrid.results.survival import Survival
from hedgegrid.results.sweep import Sweep
from markov.arrays import Floats
from stochastic.base.horizon import Horizon
from stochastic.model.plan import Plan
from stochastic.sizing import Change

if TYPE_CHECKING:
    import pandas as pd

Row = Sequence[object]
PRICES = ("prices", "storage_values", "constraint_prices")


class Sheet(NamedTuple):
    name: str
    header: Sequence[str]
    rows: Iterable[Row]
    """Made as they are written, since a large tree has millions."""

    def frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(list(self.rows), columns=list(self.header))


def as_cell(value: object) -> object:
    """What any file holds of a value: no number that is not finite, and a collection as JSON."""
    if isinstance(value, float):
        return value + 0.0 if math.isfinite(value) else None  # adding 0 turns −0.0 into 0.0
    if isinstance(value, list | tuple | dict):
        return json.dumps(value, ensure_ascii=False)
    return value


@singledispatch
def sheets_of(result: object) -> Iterator[Sheet]:
    raise TypeError(f"A {type(result).__name__} has no tables.")


@sheets_of.register
def _dispatch(result: Dispatch) -> Iterator[Sheet]:
    plan, step_hours = result.plan, result.case.horizon.step_hours
    names = "method status expected_cost cost_ci95 lower_bound gap scenarios exact seconds"
    summary = fields_of(result, names)
    summary |= fields_of(plan, "co2_kg unserved_kwh discomfort_degree_hours")
    summary["utility_lost"] = result.utility_lost
    steps = _by_step(result.case.horizon, plan)
    if plan.money is not None:
        summary["money"] = plan.money
    if response := result.demand_response:
        summary |= _spread({"demand_response": vars(response)})
    if prices := result.final_prices:
        summary |= _spread({"final_prices": fields_of(prices, "settled residual rounds")})
        steps |= {f"{name}.price_per_kwh": own for name, own in prices.price_per_kwh.items()}
    if result.risk:
        summary |= _spread({"risk": vars(result.risk)})
    if days := result.simulated:
        names = "mean ci95 paths unserved_kwh penalty discomfort_degree_hours"
        summary |= _spread({"simulated": fields_of(days, names)})
    schedule = schedule_of(result)
    stamps, numbers = [edge.isoformat() for edge in schedule.edges], range(1, len(schedule.edges))
    yield _columns("steps", **steps, act_step=numbers, start=stamps[:-1])
    points = {name: own.tolist() for name, own in (schedule.given | schedule.set_points).items()}
    yield _columns("schedule", start=stamps[:-1], end=stamps[1:], act_step=numbers, **points)
    yield _records("summary", [summary])
    yield Sheet("costs", ("device", "kind", "cost"), _flat(plan.costs))
    flows = (
        (step, step * step_hours, device, carrier, mean_kw)
        for device, carrier, flow_kw in _flat(plan.flows_kw)
        for step, mean_kw in enumerate(plan.graph.mean(flow_kw).tolist())
    )
    yield Sheet("expected_flows", ("step", "start_hours", "device", "carrier", "flow_kw"), flows)
    yield from _nodes(plan)
    if result.history:
        rows = [{"iteration": n, **own._asdict()} for n, own in enumerate(result.history)]
        yield _records("history", rows)
    if days:
        yield _columns(
            "simulated_days", day=range(days.paths), cost=days.day_costs, luck=days.day_luck
        )


def _clock(horizon: Horizon, steps: range) -> dict[str, Any]:
    hours = [step * horizon.step_hours for step in steps]
    columns: dict[str, Any] = {"step": steps, "start_hours": hours}
    if horizon.start:
        columns["time"] = horizon._times()[steps.start :].tolist()
    return columns


def _by_step(horizon: Horizon, plan: Plan) -> dict[str, Any]:
    """A plan's means over the scenarios. It covers the horizon's last steps, if not all."""
    columns = _clock(horizon, range(horizon.steps - plan.graph.steps, horizon.steps))
    columns |= {path: plan.graph.mean(own).tolist() for path, own in plan.graph.series.items()}
    for book, ending in ((plan.flows_kw, "_flow_kw"), (plan.decisions, "")):
        for device, item, values in _flat(book):
            columns[f"{device}.{item}{ending}"] = plan.graph.mean(values).tolist()
    return columns


def _nodes(plan: Plan) -> Iterator[Sheet]:
    graph = plan.graph
    nodes, steps = range(len(graph.step)), graph.step.tolist()

    def rows(book: Mapping[str, Mapping[str, Floats]]) -> Iterator[Row]:
        for device, item, values in _flat(book):
            yield from zip(nodes, steps, repeat(device), repeat(item), values.tolist())

    yield _columns(
        "nodes", node=nodes, **fields_of(graph, "step state level probability"), **graph.series
    )
    yield _columns(
        "edges", parent=graph.parent, child=graph.child, probability=graph.edge_probability
    )
    where = ("node", "step", "device")
    yield Sheet("node_flows", (*where, "carrier", "flow_kw"), rows(plan.flows_kw))
    yield Sheet("node_decisions", (*where, "decision", "value"), rows(plan.decisions))
    if plan.prices:
        prices = rows({book.removesuffix("s"): getattr(plan, book) for book in PRICES})
        yield Sheet("node_prices", ("node", "step", "kind", "name", "price"), prices)


@sheets_of.register
def _comparison(result: Comparison) -> Iterator[Sheet]:
    yield _records("strategies", result._rows())
    days = (
        (name, result.dates[day] if result.dates else day, cost, luck)
        for name, own in result.strategies.items()
        for day, (cost, luck) in enumerate(zip(own.day_costs, own.day_luck, strict=True))
    )
    yield Sheet("days", ("strategy", "day", "cost", "luck"), days)


@sheets_of.register
def _ranking(result: Ranking) -> Iterator[Sheet]:
    baselines = result._baselines()
    every: list[tuple[object, Appraisal]] = [*enumerate(result.designs, 1), *baselines.items()]
    yield _frame("designs", result.table().reset_index())
    costs = ((label, *cost) for label, design in every for cost in _flat(design.costs))
    yield Sheet("design_costs", ("design", "device", "kind", "present_cost"), costs)
    yield _frame("cash_flow", result.best.cash_flow().reset_index())
    yield _frame("pro_forma", result.best.pro_forma().reset_index())
    if baselines:
        figures = [{"baseline": name, **figures_of(own)} for name, own in baselines.items()]
        yield _records("baselines", figures)
    if result.left_out:
        left_out = [{**d.sizes, "why": d.why, "reason": d.reason} for d in result.left_out]
        yield _records("left_out", left_out)
    if result.notes:
        yield _columns("notes", note=result.notes)
    if result.nearby:
        yield Sheet("nearby", Change._fields, result.nearby)
    if result.survival_costs:
        days = [
            {
                "days": own.days,
                "added_cost": own.added_cost,
                **own.sizes,
                "connection": own.connection,
            }
            for own in result.survival_costs
        ]
        yield _records("survival_costs", days)
    yield Sheet("assumptions", Assumption._fields, assumptions(result.case))
    yield from year_sheets(result)


def year_sheets(result: object) -> Iterator[Sheet]:
    """Of the design whose year a ranking shows."""
    assert isinstance(result, Ranking)
    if (year := shown_year(result)) is None:
        return
    totals = ([np.nan if cell is None else cell for cell in row] for row in year.devices)
    yield Sheet("year_devices", DeviceYear._fields, totals)
    yield Sheet("year_energy", MonthlyEnergy._fields, year.energy)
    yield Sheet("year_bills", MonthlyBill._fields, year.bills)
    steps = _clock(year.horizon, range(year.horizon.steps))
    if year.horizon.start:  # a reader, such as `bill`, would take it for the hour of that date
        del steps["start_hours"]
    steps |= {name: values.tolist() for name, values in year.through_the_year()}
    yield _columns("year_steps", **steps)
    if year.survival is not None:
        hours = year.horizon.step_hours * np.arange(1, len(year.survival) + 1)
        yield _columns("year_survival", hours=hours, survival=year.survival)


@sheets_of.register
def _sweep(result: Sweep) -> Iterator[Sheet]:
    yield _frame("sweep", result.table().assign(reason=[p.reason for p in result.points]))


@sheets_of.register
def _chain(fit: WeatherFit) -> Iterator[Sheet]:
    weather, states = fit.weather, range(len(fit.weather.levels))
    yield _columns("states", state=states, level=weather.levels, initial=weather.initial)
    moves = ((i, j, weather.transitions[i][j], fit.counts[i, j]) for i in states for j in states)
    yield Sheet("transitions", ("from_state", "to_state", "probability", "count"), moves)
    scores = [fields_of(s, "states chain persistence independent") for s in fit.scores]
    yield _records("scores", scores)
    figures = {name: value for name, value in vars(fit).items() if isinstance(value, int | float)}
    yield _records("fit", [{**fields_of(weather, "source months"), **figures}])


@sheets_of.register
def _series_chain(fit: SeriesFit) -> Iterator[Sheet]:
    chain, slots = fit.chain, range(fit.chain.period)
    yield _records("scores", [vars(row) for row in fit.scores])
    outcomes = (
        (slot, outcome, int(state), float(chain.shares(slot)[outcome]), name, float(value))
        for slot in slots
        for outcome, state in enumerate(chain.states(slot))
        for name, value in zip(chain.names, chain.values(slot)[outcome], strict=True)
    )
    header = "slot", "outcome", "state", "probability", "series", "value"
    yield Sheet("outcomes", header, outcomes)
    moves = ((*at, float(odds)) for at, odds in np.ndenumerate(chain.transitions) if odds)
    yield Sheet("transitions", ("slot", "from_state", "to_state", "probability"), moves)
    below = (
        (chain.names[series], float(fit.quantiles[at]), float(share))
        for (series, at), share in np.ndenumerate(fit.calibration)
    )
    yield Sheet("calibration", ("series", "quantile", "share_below"), below)
    names = "source of_errors step_minutes days states pooling_hours score persistence_score"
    yield _records("fit", [fields_of(fit, names)])


@sheets_of.register
def _backtest(result: Backtest) -> Iterator[Sheet]:
    runs = result.runs.items()
    yield _frame("runs", result.table().reset_index())
    if differences := result._differences():
        yield _records("differences", differences)
    costs = ((name, *cost) for name, run in runs for cost in _flat(run.plan.costs))
    yield Sheet("costs", ("run", "device", "kind", "cost"), costs)
    days = {
        name: {"day": range(len(run.day_costs)), "cost": run.day_costs}
        | _spread({"rmse": run.day_rmse}, ".")
        for name, run in runs
    }
    yield _stacked("days", "run", days)
    steps = {name: _by_step(result.case.horizon, run.plan) for name, run in runs}
    yield _stacked("steps", "run", steps)


@sheets_of.register
def _forecasts(result: ForecastScores) -> Iterator[Sheet]:
    yield _records("scores", result._rows())
    forecasts = (
        (name, day, step, float(forecast), float(result.actual[day, step]))
        for name, own in result.forecasters.items()
        for (day, step), forecast in np.ndenumerate(own.forecasts)
    )
    yield Sheet("forecasts", ("forecaster", "day", "step", "forecast", "actual"), forecasts)
    ahead = {name: own.next_day for name, own in result.forecasters.items()}
    yield _columns("next_day", step=range(result.actual.shape[1]), **ahead)


@sheets_of.register
def _bill(result: Bill) -> Iterator[Sheet]:
    yield _records("months", result._rows())
    yield _records("summary", [{k: v for k, v in vars(result).items() if k != "months"}])


@sheets_of.register
def _survival(result: Survival) -> Iterator[Sheet]:
    hours, starts = result._durations_hours().tolist(), result.case.horizon._times().tolist()
    yield _columns("survival", hours=hours, survival=result.survival.tolist())
    yield _records("by_month_and_hour", result._cells())
    steps = range(len(starts))
    yield _columns("by_start", step=steps, time=starts, survival=result.by_start.tolist())
    yield _records("summary", [fields_of(result, "hours start_soc exact sampling_error")])


def fields_of(record: object, names: str) -> dict[str, Any]:
    return {name: getattr(record, name) for name in names.split()}


def _flat(book: Mapping[str, Mapping[str, Any]]) -> Iterator[tuple[str, str, Any]]:
    return ((device, item, value) for device, own in book.items() for item, value in own.items())


def _spread(tree: Mapping[str, Any], joint: str = "_") -> dict[str, Any]:
    """Nested mappings as one, by their paths."""
    flat: dict[str, Any] = {}
    for name, own in tree.items():
        inner = _spread(own, joint).items() if isinstance(own, Mapping) else None
        flat |= {name: own} if inner is None else {name + joint + key: v for key, v in inner}
    return flat


def _stacked(name: str, label: str, parts: Mapping[str, Mapping[str, Any]]) -> Sheet:
    """Tables one under another. A column that one of them lacks is empty there."""
    header = list(dict.fromkeys(key for columns in parts.values() for key in columns))
    rows = (
        (part, *row)
        for part, columns in parts.items()
        for row in zip_longest(*(columns.get(key, ()) for key in header))
    )
    return Sheet(name, (label, *header), rows)


def _columns(name: str, /, **columns: Iterable[object]) -> Sheet:
    return Sheet(name, list(columns), zip(*columns.values(), strict=True))


def _records(name: str, records: Sequence[Mapping[str, object]]) -> Sheet:
    header = list(dict.fromkeys(key for record in records for key in record))
    return Sheet(name, header, ([record.get(key) for key in header] for record in records))


def _frame(name: str, frame: "pd.DataFrame") -> Sheet:
    return Sheet(name, list(frame.columns), frame.itertuples(index=False))
