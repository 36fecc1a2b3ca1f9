"""The scores of forecasters as text."""

from hedgegrid.output.text.formats import percent, table
from hedgegrid.results.forecast import ForecastScores


def forecast_text(result: ForecastScores) -> str:
    title = f"{result.source or 'The series'}: the last {len(result.actual):,} days, a day ahead"
    return "\n".join([title, "", table(score_rows(result)), "", f"The best is {result.best}."])


def score_rows(result: ForecastScores) -> list[list[str]]:
    rows = [["", "RMSE", "its spread", "MAE", "bias", "saved on naive"]]
    for row in result._rows():
        figures = [f"{row[key]:z#.4g}".rstrip(".") for key in ("rmse", "rmse_std", "mae", "bias")]
        rows.append([row["name"], *figures, percent(row["skill"])])
    return rows
