"""Which section each result gets, and what is made of it: a page, a notebook's cell, figures."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from functools import singledispatch
from importlib.metadata import version
from itertools import islice
from typing import Any

import jinja2
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from hedgegrid.output.report import (
    backtest,
    bill,
    comparison,
    dispatch,
    drawing,
    fit,
    fit_series,
    forecast,
    ranking,
    second_plan,
    survival,
    sweep,
)
from hedgegrid.output.report.page import Chart, Key, Section
from hedgegrid.results.dispatch import Dispatch

_WIDTH_INCHES, _WIDTH_LETTERS = 6.4, 75
_SHAPES: dict[str, dict[str, Any]] = {
    "line": {},
    "dashed": {"ls": "--"},
    "dot": {"ls": "", "marker": "o", "ms": 4},
    "ring": {"ls": "", "marker": "o", "mfc": "none"},
}


@singledispatch
def _section(result: object) -> Section:
    raise TypeError(f"A {type(result).__name__} has no section.")


for _module in (dispatch, comparison, ranking, sweep, fit, fit_series, backtest, forecast, bill):
    _section.register(_module.section)
_section.register(survival.section)


def html(results: Sequence[object]) -> str:
    with drawing.style():
        sections = list(_sections(results))
        sites = dict.fromkeys(section.site for section in sections if section.site)
        return _template("page.html.jinja").render(
            title=", ".join(sites) or "Hedgegrid report",
            several_sites=len(sites) > 1,
            sections=sections,
            version=version("hedgegrid"),
        )


def glimpse(result: object) -> str:
    """The answer and the first two blocks, with styles that touch nothing else in a notebook."""
    with drawing.style():
        section = _section(result)
        first = islice(section.blocks, 2)
        return _template("glimpse.html.jinja").render(section=section, first=first)


def figures(result: object) -> dict[str, Figure]:
    with drawing.style():
        charts = (block for block in _section(result).blocks if isinstance(block, Chart))
        return {chart.name or chart.title: _standalone(chart) for chart in charts}


def _sections(results: Sequence[object]) -> Iterator[Section]:
    shown: Dispatch | None = None  # the last plan that was shown in full
    for result in results:
        if isinstance(result, Dispatch):
            if shown and shown.case == result.case:
                yield second_plan.section(shown, result)
                continue
            shown = result
        yield _section(result)


def _standalone(chart: Chart) -> Figure:
    """With the page's words drawn in. They are set as plain text, so that `$x$` is no formula."""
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


def _template(name: str) -> jinja2.Template:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("hedgegrid.output.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.globals["picture"] = drawing.picture
    return templates.get_template(name)
