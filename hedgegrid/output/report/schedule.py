"""A plan's set points by the clock, as a table."""

from collections.abc import Iterator

from hedgegrid.output.labels import label_of, name_of
from hedgegrid.output.report.page import Table
from hedgegrid.output.schedule import schedule_of
from hedgegrid.results.dispatch import Dispatch

_MOST_OPEN, _MOST_ROWS = 48, 336


def table(result: Dispatch) -> Iterator[Table]:
    case, schedule = result.case, schedule_of(result)
    starts = schedule.edges[:-1][:_MOST_ROWS]
    # Where the clocks change, each time needs its offset.
    zones = list(dict.fromkeys(start.tzname() for start in starts if start.tzinfo))
    form = "%H:%M:%S" if case.horizon.step_minutes % 1 else "%H:%M"
    form = "%d %b " * bool(case.horizon.start) + form + " %Z" * (len(zones) > 1)
    time = "From" + f" ({zones[0]})" if len(zones) == 1 else "From"
    columns = {
        time: [format(start, form).replace(" ", "\N{NO-BREAK SPACE}") for start in starts],
        "Step": [f"{step:,}" for step in range(1, len(starts) + 1)],
    }
    for path, values in (schedule.given | schedule.set_points).items():
        if (most := abs(values).max()) >= 5e-4 and not path.endswith(".served_kw"):
            label = "Sun (share)" if path == "sun" else label_of(path, case)
            decimals = 0 if most >= 100 or not (values % 1).any() else 1 if most >= 10 else 2
            columns[label] = [f"{value:z,.{decimals}f}" for value in values[:_MOST_ROWS]]
    note = "Levels are at the end of each step."
    if schedule.firm != schedule.set_points.keys():
        fixed = [name_of(path) for path in sorted(schedule.firm) if path.endswith(".units_on")]
        note = (
            "The set points of the scenario that is nearest to the mean. On another day they "
            f"differ{', but for ' + ' and '.join(fixed) if fixed else ''}. {note}"
        )
    if case.horizon.steps > _MOST_ROWS:
        note += f" These are the first {_MOST_ROWS} steps, and the exported schedule has all."
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    yield Table("The schedule", rows, note, text=(time,), folded=len(rows) > _MOST_OPEN)
