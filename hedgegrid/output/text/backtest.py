"""A backtest on a record as text."""

from hedgegrid.output.text.formats import money, percent, table, unserved
from hedgegrid.results.backtest import Backtest
from hedgegrid.results.comparison import by_weeks
from stochastic.site.totals import noise_kw


def backtest_text(result: Backtest) -> str:
    lines = [f"{result.case.name or 'The site'}: {days_of(result)}", "", table(cost_rows(result))]
    if len(paired := paired_rows(result)) > 1:
        lines += ["", f"{pairing(result)}:", table(paired)]
    if len((cuts := service_rows(result))[0]) > 2:
        lines += ["", "Less load in event steps, and satisfaction lost:", table(cuts)]
    if len(misses := error_rows(result)) > 1:
        lines += ["", "Forecast error (RMSE, the mean over days):", table(misses)]
    return "\n".join([*lines, *[""] * bool(told := correlations(result)), *told])


def days_of(result: Backtest) -> str:
    history = result.settings.history_days or 0
    days = result.case.horizon.hours / 24 - history
    return f"{days:.4g} {'day' if days == 1 else 'days'} replayed, after {history:.4g} of history"


def cost_rows(result: Backtest) -> list[list[str]]:
    """Under a header, as are the tables below."""
    largest = max(abs(run.cost) for run in result.runs.values())
    rows = [["", "cost", "of it utility lost", "over oracle", "saved on baseline", "unserved kWh"]]
    for name, run in result.runs.items():
        amounts = run.cost, run.utility_lost or None, result.extra_cost(name)
        is_short = run.plan.unserved_kwh > noise_kw(run.plan)
        short = unserved(run.plan.unserved_kwh, result.case) * is_short
        shown = [money(amount, largest) for amount in amounts]
        rows.append([name, *shown, percent(result.saving(name)), short])
    return rows


def against_best(result: Backtest) -> dict[str, str]:
    """For each other run: the cheapest without hindsight, of the same case. One day is too few."""
    best = {name: result._best(run) for name, run in result.runs.items() if len(run.day_costs) > 1}
    return {name: other for name, other in best.items() if name != other}


def pairing(result: Backtest) -> str:
    days = len(next(iter(result.runs.values())).day_costs)
    return f"Differences, with 95 % intervals from paired {'weeks' if by_weeks(days) else 'days'}"


def paired_rows(result: Backtest) -> list[list[str]]:
    largest = max(abs(run.cost) for run in result.runs.values())
    rows = [["", "against", "costs more", "±", "as a share"]]
    for name, best in against_best(result).items():
        (more, ci95), cost = result.difference(name, best), abs(result.runs[best].cost)
        share = percent(more / cost if cost else None)
        rows.append([name, best, money(more, largest), money(ci95, largest), share])
    return rows


def service_rows(result: Backtest) -> list[list[str]]:
    kinds = list({kind: None for run in result.runs.values() for kind in run.peak_reduction})
    rows = [["", *kinds, "satisfaction lost"]]
    for name, run in result.runs.items():
        shares = [*map(run.peak_reduction.get, kinds), run.satisfaction_lost]
        rows.append([name, *map(percent, shares)])
    return rows


def error_rows(result: Backtest) -> list[list[str]]:
    runs = {name: run.rmse for name, run in result.runs.items() if run.rmse}
    series = list({name: None for rmse in runs.values() for name in rmse})
    rows = [["", *series]]
    for name, own in runs.items():
        rows.append([name, *(f"{own[s]:.4g}" if s in own else "" for s in series)])
    return rows


def correlations(result: Backtest) -> list[str]:
    return [
        f"A day's error against its cost over the oracle, {strategy}: "
        + ", ".join(f"r = {r:z.2f} for {series}" for series, r in found.items())
        for strategy, found in result.correlations().items()
    ]
