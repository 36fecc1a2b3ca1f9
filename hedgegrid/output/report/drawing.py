"""Axes in the report's style, and the picture that they become. No pyplot, so no window."""

import base64
import io
import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from hedgegrid.output.report.colours import FAINT, INK
from markov.arrays import Floats
from stochastic.base.digits import trimmed

_INCHES = (5.0, 3.0)  # half a laptop's page, and still legible across a phone's
_PREFIXES = ((1e12, " T"), (1e9, " G"), (1e6, " M"))
_STYLE = {
    "axes.axisbelow": True,
    "axes.edgecolor": FAINT,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.labelcolor": INK,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "font.sans-serif": ["DejaVu Sans"],
    "grid.color": "#e8eaed",
    "svg.fonttype": "none",
    "svg.hashsalt": "hedgegrid",  # else the names inside a picture are random
    "text.parse_math": False,  # a label may hold a currency
    "xtick.color": FAINT,
    "xtick.labelcolor": INK,
    "ytick.color": FAINT,
    "ytick.labelcolor": INK,
}


class _Thousands(ScalarFormatter):
    """12,500 or 2.5 M, in place of a power of ten in the corner."""

    def __call__(self, value: float, pos: int | None = None) -> str:
        assert self.axis is not None
        end = max(map(abs, self.axis.get_view_interval()))
        unit, prefix = next((each for each in _PREFIXES if end >= 2 * each[0]), (1, ""))
        text = trimmed(value / unit, end / unit, digits=8)
        return text.replace("-", "−") + prefix * (text != "0")

    def get_offset(self) -> str:
        return ""


class _Figure(Figure):
    """A notebook shows only pyplot's figures by itself."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=120)
        return image.getvalue()


def style() -> AbstractContextManager[None]:
    """Draw within this. It sets the user's own matplotlib settings aside, and restores them."""
    return matplotlib.style.context(["default", _STYLE])


def axes(x_label: str, y_label: str) -> Axes:
    return _labelled(_Figure(_INCHES, layout="constrained").add_subplot(), x_label, y_label)


def axes_of_rows(x_label: str, names: Sequence[str]) -> Axes:
    """With a row for each of hedgegrid's own names, from 0 at the top."""
    drawn = axes(x_label, "")
    drawn.set_yticks(range(len(names)), names)
    drawn.set_ylim(len(names) - 0.5, -0.5)
    drawn.locator_params("x", nbins=4)
    root(drawn).set_figheight(max(_INCHES[1], 0.2 * len(names) + 0.6))
    return drawn


def axes_with_strip(x_label: str, y_label: str, strip_label: str) -> tuple[Axes, Axes]:
    """Axes, and a low strip over them that shares their x axis."""
    figure = _Figure(_INCHES, layout="constrained")
    strip, main = figure.subplots(2, sharex=True, height_ratios=(1, 3.2))
    _labelled(strip, "", "").set_ylabel(strip_label, fontsize=8)
    strip.tick_params(labelsize=8)
    return _labelled(main, x_label, y_label), strip


def mark(axis: Axis, labels: Sequence[str], most: int, **font: float) -> None:
    """Label the places 0, 1, 2 and so on, skipping evenly if there are too many."""
    every = math.ceil(len(labels) / most)
    axis.set_ticks(range(0, len(labels), every), labels[::every], minor=False, **font)


def whole_numbers() -> MaxNLocator:
    return MaxNLocator("auto", integer=True, min_n_ticks=1, steps=(1, 2, 5, 10))


def stacked(layers: Iterable[Floats]) -> Iterator[Floats]:
    """Where each layer starts, when positive values pile upwards and negative ones downwards."""
    top, bottom = np.zeros(1), np.zeros(1)
    for layer in layers:
        yield np.where(layer >= 0, top, bottom)
        top, bottom = top + np.maximum(layer, 0), bottom + np.minimum(layer, 0)


def root(drawn: Axes) -> Figure:
    figure = drawn.get_figure(root=True)
    assert figure is not None
    return figure


def picture(drawn: Axes) -> str:
    """The figure of these axes, as an SVG image in a `data:` address."""
    figure, text = root(drawn), io.StringIO()
    blank = dict.fromkeys(("Date", "Creator", "Format", "Type"))
    with warnings.catch_warnings():  # the browser has a font for any currency
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        figure.savefig(text, format="svg", dpi=200, metadata=blank)
    # Laid out in matplotlib's own wide font, the text has room in whichever the page uses.
    svg = text.getvalue().replace("'DejaVu Sans'", "system-ui")
    return "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()


def _labelled(drawn: Axes, x_label: str, y_label: str) -> Axes:
    drawn.set(xlabel=x_label, ylabel=y_label)
    drawn.xaxis.set_major_formatter(_Thousands())
    drawn.yaxis.set_major_formatter(_Thousands())
    return drawn
