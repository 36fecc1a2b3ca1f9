"""A chain of any series as text."""

from hedgegrid.output.text.formats import percent, table
from hedgegrid.results.fit import SeriesFit

SCORE = "Held-out energy score (CRPS for one series), in standard deviations. Lower is better"


def series_fit_text(fit: SeriesFit) -> str:
    calibration = [["", *(f"{100 * quantile:g} %" for quantile in fit.quantiles)]]
    for name, shares in zip(fit.chain.names, fit.calibration, strict=True):
        calibration.append([name, *(f"{100 * share:.0f} %" for share in shares)])
    subject = "Errors of the forecasts of " * fit.of_errors + ", ".join(fit.chain.names)
    scores = f"{SCORE}\n{table(score_rows(fit))}"
    below = "How often held-out values fell below each quantile of the forecast, a step ahead"
    return "\n\n".join(
        [f"{subject}\n{about(fit)}", scores, f"{below}\n{table(calibration)}", verdict(fit)]
    )


def about(fit: SeriesFit) -> str:
    pooling = f"pooled over {fit.pooling_hours:g} h" if fit.pooling_hours else "as counted"
    return (
        f"{fit.days:,} days of {fit.source or 'the record'}, steps of {fit.step_minutes:g} minutes,"
        f" transitions {pooling}"
    )


def score_rows(fit: SeriesFit) -> list[list[str]]:
    pattern, *chains = fit.scores
    scores = {"persistence": fit.persistence_score, "the daily pattern alone": pattern.score}
    for row in chains:
        scores["this fit: " * (row.states == fit.states) + f"{row.states} states"] = row.score
    rows = (
        [name, f"{score:z.3f}", percent(_saved(score, pattern.score))]
        for name, score in scores.items()
    )
    return [["", "score", "saved on the pattern"], *rows]


def verdict(fit: SeriesFit) -> str:
    if fit.states == 1:
        return "With one state, the chain is the daily pattern and the noise about it."
    rivals = {"the daily pattern alone": fit.scores[0].score, "persistence": fit.persistence_score}
    gains = {name: _saved(fit.score, score) or 0.0 for name, score in rivals.items()}
    parts = (
        f"{percent(abs(gain))} {'better' if gain >= 0 else 'worse'} than {name}"
        for name, gain in gains.items()
    )
    return f"With {fit.states} states, the chain scores {', and '.join(parts)}."


def _saved(score: float, rival: float) -> float | None:
    return 1 - score / rival if rival > 1e-9 else None
