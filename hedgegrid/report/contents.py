"""Which section each result gets, and the page that they make together."""

from collections.abc import Callable, Iterator, Sequence
from importlib.metadata import version
from typing import Any

import jinja2

from design.ranking import Ranking
from hedgegrid.archive import Result
from hedgegrid.comparison import Comparison
from hedgegrid.fitting import WeatherFit
from hedgegrid.report import beside, chain, comparison, dispatch, drawing, ranking, sweep
from hedgegrid.report.page import Section
from hedgegrid.results import Dispatch
from hedgegrid.sweeping import Sweep

_SECTIONS: dict[type, Callable[[Any], Section]] = {
    Dispatch: dispatch.section,
    Comparison: comparison.section,
    Ranking: ranking.section,
    Sweep: sweep.section,
    WeatherFit: chain.section,
}


def html(results: Sequence[Result]) -> str:
    with drawing.style():
        sections = list(_sections(results))
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("hedgegrid.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    sites = dict.fromkeys(section.site for section in sections if section.site)
    return templates.get_template("page.html.jinja").render(
        title=", ".join(sites) or "Hedgegrid report",
        several_sites=len(sites) > 1,
        sections=sections,
        version=version("hedgegrid"),
    )


def _sections(results: Sequence[Result]) -> Iterator[Section]:
    shown: Dispatch | None = None  # the last plan that was shown in full
    for result in results:
        if isinstance(result, Dispatch):
            if shown and shown.case == result.case:
                yield beside.section(shown, result)
                continue
            shown = result
        yield _SECTIONS[type(result)](result)
