"""A horizon as an x axis, and a graph's nodes as values along it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from hedgegrid.output.report import colours
from hedgegrid.output.report.page import Key
from markov.arrays import Bools, Floats, Ints
from markov.graph import Graph
from stochastic.base.horizon import Horizon

_MOST_SPANS = 400  # about one for each pixel
_MOST_TICKS = 7
_TICKS_HOURS = (1 / 60, 1 / 12, 1 / 4, 1 / 2, 1, 2, 3, 4, 6, 12, 24, 48, 96, 168, 336)


@dataclass(frozen=True)
class Timeline:
    """The steps, pooled into longer spans when there are too many to tell apart."""

    horizon: Horizon

    @property
    def steps_per_span(self) -> int:
        """Whole days where that is near, so that day and night do not beat against the spans."""
        least = math.ceil(self.horizon.steps / _MOST_SPANS)
        per_day = max(round(24 / self.horizon.step_hours), 1)
        return least if least <= per_day / 4 else math.ceil(least / per_day) * per_day

    @property
    def label(self) -> str:
        if not self.horizon.start:
            return "Time (days)" if self._in_days else "Time of day"
        first = self._clock(0)
        if self._in_days:
            return f"Date, from {first.day} {first:%B %Y}"
        return f"Time of day, from {first.day} {first:%B %Y}"

    @property
    def note(self) -> str:
        hours = self.steps_per_span * self.horizon.step_hours
        return f" Steps are averaged over {hours:.3g} h." if self.steps_per_span > 1 else ""

    @property
    def edges(self) -> Floats:
        """Where the spans start, and where the last one ends."""
        return self.at(self._bounds)

    def at(self, steps: Floats | Ints) -> Floats:
        return steps.astype(np.float64) * (self.horizon.step_hours / (24 if self._in_days else 1))

    def mean(self, by_step: Floats) -> Floats:
        return np.add.reduceat(by_step, self._bounds[:-1]) / np.diff(self._bounds)

    def pooled(self, extreme: np.ufunc, by_step: Floats | Bools) -> Floats:
        """The least or the most in each span."""
        return np.asarray(extreme.reduceat(by_step, self._bounds[:-1]))

    def line(self, axes: Axes, by_step: Floats, key: Key) -> None:
        look = {"ls": "--", "lw": 1.0, "zorder": 3} if key.shape == "dashed" else {"lw": 1.5}
        axes.stairs(self.mean(by_step), self.edges, baseline=None, color=key.colour, **look)

    def pile(self, axes: Axes, layers: Mapping[str, Floats], colour: Mapping[str, str]) -> None:
        """Areas, each on top of the one before."""
        base = np.zeros(len(self.edges) - 1)
        for name, by_step in layers.items():
            if by_step.any():
                top = base + self.mean(by_step)
                axes.stairs(top, self.edges, baseline=base, fill=True, color=colour[name], lw=0)
                base = top
        axes.use_sticky_edges = False
        self.frame(axes)

    def fan(
        self,
        axes: Axes,
        graph: Graph,
        values: Floats,
        colour: str,
        *,
        start: float | None = None,
        label: str = "",
    ) -> list[Key]:
        """Values by node: their mean, and the bands that hold most days and all of them.

        A state has a `start`, and is drawn at the steps' ends. A power has none.
        """

        def at_edges(by_span: Floats) -> Floats:
            return np.append(by_span[0] if start is None else start, by_span)

        is_certain, colour = len(graph.step) == graph.steps, colours.as_line(colour)
        legend = [Key(label or ("planned" if is_certain else "mean"), colour, "line")]
        bands = {"9 days in 10": (0.05, f"{colour}55"), "all scenarios": (0.0, f"{colour}26")}
        if is_certain:
            bands = {"range": bands["all scenarios"]}  # of the steps that are pooled
        step: Literal["pre"] | None = "pre" if start is None else None
        for name, (tail, shade) in bands.items():
            low = at_edges(self.pooled(np.minimum, quantile(graph, values, tail)))
            high = at_edges(self.pooled(np.maximum, quantile(graph, values, 1 - tail)))
            if not np.allclose(low, high):  # on a lattice, a state cannot follow the weather
                axes.fill_between(self.edges, low, high, step=step, color=shade, lw=0)
                legend.append(Key(name, shade))
        mean = at_edges(self.mean(graph.mean(values)))
        axes.plot(self.edges, mean, color=colour, drawstyle="steps" if start is None else "default")
        self.frame(axes)
        return legend

    def frame(self, axes: Axes) -> None:
        axes.set_xlim(0, self.edges[-1])
        if self._in_days and not self.horizon.start:
            axes.xaxis.set_major_locator(MaxNLocator(8, steps=(1, 3, 6, 10)))
            return
        ticks_hours, form = self._ticks()
        # An hour on, a midnight's date is right even if the clocks have gone back.
        times = (self._clock(hours + self._in_days) for hours in ticks_hours)
        labels = [format(time, form).lstrip("0" * self._in_days) for time in times]
        axes.set_xticks(np.divide(ticks_hours, 24 if self._in_days else 1), labels)
        if self._in_days:
            axes.tick_params("x", labelsize=8)

    def _ticks(self) -> tuple[list[float], str]:
        """In hours from the start, at round times of the clock, and how they are written."""
        hours, first = self.horizon.hours, self._clock(0)
        if hours > 24 * 90:
            months = self.horizon._times().astype("datetime64[M]")
            firsts = np.flatnonzero(np.diff(months, prepend=months[0] - int(first.day == 1)))
            every = math.ceil(len(firsts) / (6 if hours < 24 * 400 else 5))
            ticks = self.horizon.step_hours * firsts[::every]
            return ticks.tolist(), "%b" if hours < 24 * 400 else "%b %Y"
        apart = next(own for own in _TICKS_HOURS if hours / own <= _MOST_TICKS)
        apart = max(apart, 24 * self._in_days)
        lead = -(first.hour + first.minute / 60) % min(apart, 24)
        ticks = np.arange(lead, hours + 1e-9, apart)
        return ticks.tolist(), "%d %b" if self._in_days else "%H:%M"

    def _clock(self, hours: float) -> datetime:
        shown: datetime = self.horizon._times_after([3600 * hours])[0].item()
        return shown

    @property
    def _in_days(self) -> bool:
        return self.horizon.hours > 96

    @property
    def _bounds(self) -> Ints:
        return np.append(np.arange(0, self.horizon.steps, self.steps_per_span), self.horizon.steps)


def quantile(graph: Graph, values: Floats, share: float) -> Floats:
    """At each step, the least value with at least this share of the probability at or below it."""
    order, steps = np.lexsort((values, graph.step)), np.arange(graph.steps)
    first = np.searchsorted(graph.step, steps)
    last = np.searchsorted(graph.step, steps, "right") - 1
    if share in (0, 1):  # an extreme counts even if its probability is lost in rounding
        return values[order[last if share else first]]
    # Each step's probabilities sum to 1, so the running sum enters step t at t.
    found = np.searchsorted(np.cumsum(graph.probability[order]), steps + share - 1e-9)
    return values[order[np.clip(found, first, last)]]
