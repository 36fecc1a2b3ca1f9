"""Results as `--json` prints them."""

import json
from dataclasses import asdict, fields
from typing import Any

from design.economics.appraisal import Appraisal
from design.search.ranking import figures_of
from hedgegrid.output.tables import PRICES, fields_of
from hedgegrid.results.action import Action
from hedgegrid.results.backtest import Backtest
from hedgegrid.results.comparison import Comparison
from hedgegrid.results.dispatch import Dispatch
from hedgegrid.results.fit import SeriesFit, WeatherFit
from hedgegrid.results.forecast import ForecastScores
from hedgegrid.results.ranking import Ranking
from hedgegrid.results.sweep import Sweep


def text(form: dict[str, Any]) -> str:
    """JSON has no infinity and no NaN, so they are null."""
    return json.dumps(json.loads(json.dumps(form), parse_constant=lambda _: None))


def dispatch(result: Dispatch) -> dict[str, Any]:
    names = "method status expected_cost cost_ci95 lower_bound gap scenarios exact seconds"
    simulated = "mean ci95 paths unserved_kwh discomfort_degree_hours penalty penalty_per_kwh"
    mean = result.plan.graph.mean
    return fields_of(result, names) | {
        "simulated": result.simulated and fields_of(result.simulated, simulated),
        "risk": result.risk and _risk(result),
        "uncertain_series": [*result.plan.graph.series],
        "costs": result.plan.costs,
        "utility_lost": result.utility_lost,
        "demand_response": (response := result.demand_response) and asdict(response),
        "final_prices": _final_prices(result),
        "load_factors": result.load_factors,
        "co2_kg": result.plan.co2_kg,
        "unserved_kwh": result.plan.unserved_kwh,
        "discomfort_degree_hours": result.plan.discomfort_degree_hours,
        "money": result.plan.money,
        **{
            book: {name: mean(own).tolist() for name, own in getattr(result.plan, book).items()}
            for book in PRICES
        },
        "history": [row._asdict() for row in result.history],
    }


def comparison(result: Comparison) -> dict[str, Any]:
    values = ("value_of_stochastic_solution", "value_of_perfect_information")
    written = result.markov_as_written
    return {
        "days": len(next(iter(result.strategies.values())).day_costs),
        "source": result.source or None,
        "strategies": result._rows(),
        "best": result.best,
        **{name: (value := getattr(result, name)) and value._asdict() for name in values},
        "markov_as_written": written and fields_of(written, "mean ci95 std ape"),
        "left_out": result.left_out,
    }


def action(result: Action) -> dict[str, Any]:
    stamps = {name: own and own.isoformat() for name, own in fields_of(result, "start end").items()}
    return vars(result) | stamps | {"step": result.step, "state": result.state.model_dump()}


def ranking(result: Ranking) -> dict[str, Any]:
    return {
        "dispatch": result.settings.method,
        "designs": [_appraisal(design) for design in result.designs],
        "baseline": result.baseline,
        "existing": result.existing and _appraisal(result.existing),
        "isolated": result.isolated and _appraisal(result.isolated),
        "conventional": result.conventional and _appraisal(result.conventional),
        "left_out": [asdict(design) for design in result.left_out],
        "notes": result.notes,
        "nearby": [change._asdict() for change in result.nearby],
        "survival_costs": [cost._asdict() for cost in result.survival_costs],
    }


def sweep(result: Sweep) -> dict[str, Any]:
    return {
        "method": result.settings.method,
        "of_designs": result.of_designs,
        "points": [asdict(point) for point in result.points],
    }


def fit(result: WeatherFit) -> dict[str, Any]:
    figures = {field.name: getattr(result, field.name) for field in fields(result)}
    return figures | {
        "weather": result.weather.model_dump(),
        "counts": result.counts.tolist(),
        "scores": [asdict(score) for score in result.scores],
    }


def series_fit(result: SeriesFit) -> dict[str, Any]:
    names = "source units of_errors step_minutes days states pooling_hours score persistence_score"
    return {"series": result.chain.names, **fields_of(result, names)} | {
        "scores": [asdict(score) for score in result.scores],
        "quantiles": result.quantiles.tolist(),
        "calibration": result.calibration.tolist(),
    }


def backtest(result: Backtest) -> dict[str, Any]:
    return {
        "history_days": result.settings.history_days,
        "days": len(next(iter(result.runs.values())).day_costs),
        "runs": result._rows(),
        "differences": result._differences(),
        "correlations": result.correlations(),
    }


def forecast(result: ForecastScores) -> dict[str, Any]:
    ahead = {name: own.next_day.tolist() for name, own in result.forecasters.items()}
    return {
        "days": len(result.actual),
        "step_minutes": result.step_minutes,
        "forecasters": [row | {"next_day": ahead[row["name"]]} for row in result._rows()],
        "best": result.best,
    }


def _final_prices(result: Dispatch) -> dict[str, Any] | None:
    if (prices := result.final_prices) is None:
        return None
    listed = {name: price.tolist() for name, price in prices.price_per_kwh.items()}
    return vars(prices) | {"price_per_kwh": listed}


def _risk(result: Dispatch) -> dict[str, Any]:
    assert result.risk is not None
    settings, days = result.settings, result.simulated
    return {
        "weight": settings.risk_weight,
        "level": settings.risk_level,
        **asdict(result.risk),
        "gap": result.risk.gap,
        "simulated_cvar": days and days.cvar(settings.risk_level),
    }


def _appraisal(design: Appraisal) -> dict[str, Any]:
    return {"sizes": design.sizes, **figures_of(design), "costs": design.costs}
