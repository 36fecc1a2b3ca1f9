"""A chart as a figure that needs no page: the words that the page sets around it are drawn in."""

import math
import textwrap
from typing import Any

from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from hedgegrid.output.report import drawing
from hedgegrid.output.report.page import Chart, Key

_WIDTH_INCHES, _WIDTH_LETTERS = 6.4, 75
_SHAPES: dict[str, dict[str, Any]] = {
    "line": {},
    "dashed": {"ls": "--"},
    "dot": {"ls": "", "marker": "o", "ms": 4},
    "ring": {"ls": "", "marker": "o", "mfc": "none"},
}


def standalone(chart: Chart) -> Figure:
    """Users' names are set as plain text, so that `$x$` is no formula."""
    figure = drawing.root(chart.axes)
    figure.suptitle(textwrap.fill(chart.title, 60), parse_math=False)
    for axis, label in ((chart.axes.xaxis, chart.x_label), (chart.axes.yaxis, chart.y_label)):
        if label:
            axis.set_label_text(textwrap.fill(label, 50), parse_math=False)
    rows = 0
    if keys := chart.legend:
        columns = max(_WIDTH_LETTERS // (max(len(key.label) for key in keys) + 7), 1)
        rows = math.ceil(len(keys) / columns)
        handles = [_handle(key) for key in keys]
        legend = figure.legend(
            handles, [" "] * len(keys), loc="outside lower center", ncols=columns, frameon=False
        )
        for text, key in zip(legend.get_texts(), keys, strict=True):
            text.set(text=textwrap.fill(key.label, _WIDTH_LETTERS), parse_math=False)
    figure.set_size_inches(_WIDTH_INCHES, figure.get_figheight() + 0.8 + 0.22 * rows)
    return figure


def _handle(key: Key) -> Artist:
    if key.shape == "area":
        return Patch(color=key.colour, lw=0)
    return Line2D([], [], color=key.colour, **_SHAPES[key.shape])
