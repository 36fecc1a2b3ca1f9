"""Which section each result gets, and what is made of it: a page, a notebook's cell, figures."""

from collections.abc import Iterator, Sequence
from functools import singledispatch
from importlib.metadata import version
from itertools import islice

import jinja2
from matplotlib.figure import Figure

from hedgegrid.output.report import (
    backtest,
    bill,
    comparison,
    dispatch,
    drawing,
    fit,
    forecast,
    ranking,
    second_plan,
    sweep,
)
from hedgegrid.output.report.page import Chart, Section
from hedgegrid.output.report.standalone import standalone
from hedgegrid.results.dispatch import Dispatch


@singledispatch
def _section(result: object) -> Section:
    raise TypeError(f"A {type(result).__name__} has no section.")


for _module in (dispatch, comparison, ranking, sweep, fit, backtest, forecast, bill):
    _section.register(_module.section)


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
        return {chart.title: standalone(chart) for chart in charts}


def _sections(results: Sequence[object]) -> Iterator[Section]:
    shown: Dispatch | None = None  # the last plan that was shown in full
    for result in results:
        if isinstance(result, Dispatch):
            if shown and shown.case == result.case:
                yield second_plan.section(shown, result)
                continue
            shown = result
        yield _section(result)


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
