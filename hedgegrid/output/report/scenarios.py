"""What a plan was made for: the weather on its tree or lattice, and each uncertain series."""

from collections.abc import Iterator

import numpy as np
from matplotlib.collections import LineCollection

from design.case.seasons import site_of
from hedgegrid.io.unit_suffixes import unit_of_series
from hedgegrid.output.report import colours, drawing
from hedgegrid.output.report.page import Chart, Key
from hedgegrid.output.report.timeline import Timeline
from hedgegrid.results.dispatch import Dispatch
from markov.arrays import Floats
from markov.graph import Graph, lattice

_MOST_LEAVES = 200
_MOST_EDGES = 10_000


def charts(result: Dispatch) -> Iterator[Chart]:
    site = site_of(result.case)
    if result.scenarios > 1 and site.sky.count_paths() > 1:
        yield _sunshine(result, site.expected.clear_sky)
    for title, process in zip(result.case.uncertainty, site.uncertainty, strict=True):
        graph = lattice(process)
        for path, values in zip(process.names, graph.values.T, strict=True):
            yield _series(result, path, graph, values, title)


def _series(result: Dispatch, path: str, whole: Graph, values: Floats, table: str) -> Chart:
    """Its distribution in the whole process, and the values that the plan's graph holds."""
    time, graph, unit = Timeline(result.case.horizon), result.plan.graph, unit_of_series(path)
    label = {"1": "Value", "degC": "Temperature (°C)", "kW": "Power (kW)"}
    axes = drawing.axes(time.label, label.get(unit, f"Value ({unit})"))
    legend = time.fan(axes, whole, values, colours.FIRST)
    note = f"From the table uncertainty.{table}."
    points, which = np.unique(np.c_[graph.step, graph.series[path]], axis=0, return_inverse=True)
    if result.scenarios > 1 and time.steps_per_span == 1 and len(points) <= _MOST_EDGES:
        areas = 1 + min(30, 1000 / graph.steps) * np.bincount(which, graph.probability)
        axes.scatter(time.at(points[:, 0] + 0.5), points[:, 1], areas, colours.INK, lw=0, zorder=3)
        legend.append(Key("the plan's nodes", colours.INK, "dot"))
        note += " A larger dot is more likely."
    return Chart(f"Uncertain: {path}", axes, legend, note + time.note)


def _sunshine(result: Dispatch, clear_sky: Floats) -> Chart:
    graph, horizon = result.plan.graph, result.case.horizon
    note = "A heavier line is more likely."
    if graph.is_tree and len(graph.paths) > _MOST_LEAVES:
        graph = _thinned(graph)
        note += f" {len(graph.paths):,} of the {result.scenarios:,} scenarios stand for the rest."
    sun = graph.level * clear_sky[graph.step]
    if graph.is_tree:
        # Scenarios share their few levels, and would hide each other. Their running totals differ.
        title, label = "The scenario tree", "Sunshine so far (kWh per kW)"
        sun[graph.paths] = np.cumsum(sun[graph.paths], axis=1) * horizon.step_hours
    else:
        title, label = "The weather lattice", "Sunshine (kW per kW of array)"

    steps = graph.steps
    if len(graph.child) > _MOST_EDGES:
        steps = max(int(graph.step[graph.child[_MOST_EDGES]]), 1)
        note += f" Only the first {steps:,} steps are drawn."
    time = Timeline(horizon.replace(steps=steps))
    axes = drawing.axes(time.label, label)
    axes.add_collection(_branches(graph, sun, time))
    axes.autoscale_view()
    time.frame(axes)
    return Chart(title, axes, note=note)


def _thinned(tree: Graph) -> Graph:
    """The scenarios at evenly spaced points of the cumulative probability."""
    cumulative = np.cumsum(tree.probability[tree.paths[:, -1]])
    picked = np.searchsorted(cumulative, (np.arange(_MOST_LEAVES) + 0.5) / _MOST_LEAVES)
    return tree.reweighted(np.bincount(picked, minlength=len(cumulative)) / _MOST_LEAVES)[0]


def _branches(graph: Graph, height: Floats, time: Timeline) -> LineCollection:
    ends = np.column_stack([time.at(graph.step + 1), height])
    points = np.vstack([ends, (0, 0)])  # last, where the parent START = −1 finds it
    drawn = graph.step[graph.child] < time.horizon.steps
    weight = np.sqrt(graph.edge_probability[drawn].clip(0, 1))
    return LineCollection(
        list(np.stack([points[graph.parent[drawn]], points[graph.child[drawn]]], axis=1)),
        colors=colours.FIRST,
        linewidths=0.2 + 2.5 * weight,
        alpha=np.minimum(0.15 + 3 * weight, 1),
        rasterized=bool(drawn.sum() > 1000),
    )
