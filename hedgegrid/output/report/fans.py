"""A quantity across the weather: its mean, and the bands that hold most days and all of them."""

from typing import Literal

import numpy as np
from matplotlib.axes import Axes

from hedgegrid.output.report import colours
from hedgegrid.output.report.page import Key
from hedgegrid.output.report.timeline import Timeline, quantile
from markov.arrays import Floats
from markov.graph import Graph


def fan(
    axes: Axes,
    time: Timeline,
    graph: Graph,
    values: Floats,
    colour: str,
    *,
    start: float | None = None,
    label: str = "",
) -> list[Key]:
    """Values by node. A state has a `start`, and is drawn at the steps' ends. A power has none."""

    def at_edges(by_span: Floats) -> Floats:
        return np.append(by_span[0] if start is None else start, by_span)

    is_certain, colour = len(graph.step) == graph.steps, colours.as_line(colour)
    legend = [Key(label or ("planned" if is_certain else "mean"), colour, "line")]
    bands = {"9 days in 10": (0.05, f"{colour}55"), "all scenarios": (0.0, f"{colour}26")}
    if is_certain:
        bands = {"range": bands["all scenarios"]}  # of the steps that are pooled
    step: Literal["pre"] | None = "pre" if start is None else None
    for name, (tail, shade) in bands.items():
        low = at_edges(time.pooled(np.minimum, quantile(graph, values, tail)))
        high = at_edges(time.pooled(np.maximum, quantile(graph, values, 1 - tail)))
        if not np.allclose(low, high):  # on a lattice, a state cannot follow the weather
            axes.fill_between(time.edges, low, high, step=step, color=shade, lw=0)
            legend.append(Key(name, shade))
    mean = at_edges(time.mean(graph.mean(values)))
    axes.plot(time.edges, mean, color=colour, drawstyle="steps" if start is None else "default")
    time.frame(axes)
    return legend
