"""The campus under Amarillo's sun: fitted on the summer of 2012, and replayed on that of 2013.

python benchmarks/backtest.py DATA_FOLDER

It is run with a day-ahead schedule, and then with adaptive commitment, on the rule's own terms.
The folder holds NSRDB's files as weather/amarillo-nsrdb-2012.csv and -2013.csv.
"""

import sys
import tempfile
from pathlib import Path

from measure import example, header, interval, row

import hedgegrid

if len(sys.argv) != 2:
    sys.exit(__doc__)
fitted, replayed = (
    Path(sys.argv[1], f"weather/amarillo-nsrdb-{y}.csv").resolve() for y in (2012, 2013)
)

with tempfile.TemporaryDirectory() as folder:
    case = hedgegrid.load_case(
        example("campus", folder, ("pvlib:723170TYA.CSV", fitted.as_posix()))
    )
adaptive = case.replace(operation=case.operation.replace(commitment="adaptive"))

for own_case, strategies, against in (
    (case, ["expected", "markov", "ph", "sddp"], "expected"),
    (adaptive, ["rule", "expected", "sddp", "dp", "perfect_foresight"], "rule"),
):
    result = hedgegrid.backtest_weather(own_case, replayed, strategies, gap=0.01)
    print(f"{len(result.dates)} days of {result.source}, {own_case.operation.commitment}")
    header("Strategy", "Promised", "Real cost", f"Saved on `{against}`", "Unserved kWh a day")
    for name, own in result.strategies.items():
        promised = "" if own.promised is None else f"{own.promised:,.0f}"
        saved = "" if name == against else interval(*result.difference(against, name), 0)
        real = interval(own.mean, own.ci95, 0)
        row(f"`{name}`", promised, real, saved, f"{own.unserved_kwh:.1f}")
