"""The section for a backtest on a record."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hedgegrid.output.report import balances, colours, drawing
from hedgegrid.output.report.page import Block, Chart, Key, Section, Table
from hedgegrid.output.text.backtest import (
    against_best,
    cost_rows,
    days_of,
    error_rows,
    paired_rows,
    pairing,
    service_rows,
)
from hedgegrid.output.text.formats import money, name_with_unit, unit_of_cost
from hedgegrid.results.backtest import FORECASTING, RULES, WITH_HINDSIGHT, Backtest


def section(result: Backtest) -> Section:
    return Section(
        title="Replayed on the record",
        site=result.case.name,
        answer=_answer(result),
        about=" ".join(_about(result)),
        blocks=_blocks(result),
        cautions=[
            f"{name}: {money(run.plan.penalty)} is the penalty for missed loads and limits."
            for name, run in result.runs.items()
            if run.plan.penalty
        ],
    )


def _about(result: Backtest) -> Iterator[str]:
    settings, strategies = result.settings, {run.strategy for run in result.runs.values()}
    windows = f", in windows of {settings.window_hours:g} h"
    yield f"{days_of(result)}{windows * bool(strategies & {*FORECASTING, 'oracle'})}."
    if "oracle" in strategies:
        yield "The oracle plans each window knowing what will happen in it."
    if settings.storage_ahead:
        yield "Runs without hindsight set their stores before each step is seen."


def _answer(result: Backtest) -> list[str]:
    best = result._best()
    run, saving, extra = result.runs[best], result.saving(best), result.extra_cost(best)
    is_real = run.strategy not in WITH_HINDSIGHT
    lines = [
        f"The cheapest run{' without hindsight' * is_real} is {best}. "
        f"It costs {money(run.cost)} over {len(run.day_costs):,} days."
    ]
    rivals = [n for n, other in against_best(result).items() if other == best]
    for name in (n for n in rivals if result.runs[n].strategy in RULES):
        more, ci95 = (money(amount, run.cost) for amount in result.difference(name, best))
        lines.append(f"Against {name} it saves {more} ± {ci95}.")
    if saving:
        way = "less" if saving > 0 else "more"
        lines.append(f"It pays {abs(saving):.1%} {way} than the baseline.")
    if is_real and extra is not None:
        way = "less" if extra >= 0 else "more"
        lines.append(f"With perfect forecasts it would cost {money(abs(extra), run.cost)} {way}.")
    return lines


def _blocks(result: Backtest) -> Iterator[Block]:
    note = "Utility lost is what users gave up. It is no payment, so the saving leaves it out."
    note *= any(run.utility_lost for run in result.runs.values())
    yield Table.of_lines("What each run cost", cost_rows(result), "Run", note)
    if len(paired := paired_rows(result)) > 1:
        note = "Where ± exceeds the difference, this record cannot tell the two apart."
        yield Table.of_lines(pairing(result), paired, "Run", note)
    yield _running(result)
    if not (run := result.runs[best := result._best()]).values:  # else the case is not the run's
        for carrier in balances.carriers(run.plan)[:1]:
            chart = balances.chart(result.case, run.plan, carrier)
            yield replace(chart, title=f"{chart.title}: {best}")
    for series in dict.fromkeys(name for run in result.runs.values() for name in run.day_rmse):
        yield from _error_against_cost(result, series)
    if len((cuts := service_rows(result))[0]) > 2:
        note = "By kind of load: the share of its demand in event steps that was cut or put off."
        yield Table.of_lines("What the users gave up", cuts, "Run", note)
    if len(errors := error_rows(result)) > 1:
        note = "The mean over the days of each day's RMSE, in the unit of the series."
        yield Table.of_lines("Forecast errors", errors, "Run", note)


def _running(result: Backtest) -> Chart:
    """Against the oracle, or else the best run, as the totals hide the differences."""
    others = {name: result._beside(run, "oracle") for name, run in result.runs.items()}
    what = "Cost over the oracle"
    if not all(others.values()):
        best = {name: result._best(run) for name, run in result.runs.items()}
        others = {name: result.runs[other] for name, other in best.items()}
        first, *more = set(best.values())
        what = f"Cost over {'the best run' if more else first}"
    shown = {name: run for name, run in result.runs.items() if run is not others[name]}
    if not shown:
        shown, others, what = dict(result.runs), {}, "Cost"
    axes, legend = drawing.axes("Time (days)", f"{what} ({unit_of_cost(result.case)})"), []
    for (name, run), hue in zip(shown.items(), colours.LINES, strict=False):
        other = others.get(name)
        so_far = np.append(0, np.cumsum(run.day_costs - (other.day_costs if other else 0)))
        axes.plot(so_far, color=hue)
        legend.append(Key(name, hue, "line"))
    axes.xaxis.set_major_locator(drawing.whole_numbers())
    note = f"The first {len(legend)} of {len(shown):,} runs." * (len(shown) > len(legend))
    return Chart(f"{what}, so far", axes, legend, note)


def _error_against_cost(result: Backtest, series: str) -> Iterator[Chart]:
    axes, legend = drawing.axes("", f"Over the oracle ({unit_of_cost(result.case)})"), []
    correlations = result.correlations()
    for strategy, hue in zip(FORECASTING, (colours.INK, colours.ACCENT), strict=True):
        if (r := correlations.get(strategy, {}).get(series)) is not None:
            errors, extras = result.error_against_cost(series, strategy)
            axes.plot(errors, extras, "o", color=hue, ms=3.5, alpha=0.7, mew=0)
            legend.append(Key(f"{strategy} (r = {r:z.2f})", hue, "dot"))
    if legend:
        axes.locator_params("x", nbins=5)
        note, label = "A dot for each day and forecaster.", f"RMSE of {name_with_unit(series)}"
        yield Chart(f"Cost against the error in {series}", axes, legend, note, label)
