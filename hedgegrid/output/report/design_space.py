"""All the designs at once: their cost over the sizes, and against their emissions."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
from matplotlib.colors import PowerNorm

from design.case.sizes import by_path, tidy
from design.economics.appraisal import Appraisal
from hedgegrid.output.labels import label_of, name_of
from hedgegrid.output.report import colours, drawing
from hedgegrid.output.report.page import Chart, Key
from hedgegrid.output.text.formats import size, unit_of_cost
from hedgegrid.results.ranking import Ranking
from markov.arrays import Floats, Ints

_MOST_TICKS, _MOST_NUMBERED = 8, 8
_MOST_PAIRED = 3
_LEAST_PERCENT = 0.1  # or a flat optimum would be drawn steep
_BEST = Key("the best design", colours.SECOND, "ring")


def maps(result: Ranking) -> Iterator[Chart]:
    """Of every pair of up to three keys. More keys are paired off, so that each shows once."""
    every = dict.fromkeys(key for design in result.designs for key in design.sizes)
    keys = [key for key in every if key not in _decided(result)]
    keys = [key for key in keys if len(_tried(result.designs, key)) > 1]
    pairs = list(combinations(keys, 2))
    if len(keys) > _MOST_PAIRED:
        pairs = list(zip(keys[::2], [*keys[1::2], keys[0]], strict=False))
    for across, up in pairs:
        yield _map(result, across, up)
    if len(keys) == 1:
        yield _curve(result, keys[0])


def nearby(result: Ranking) -> Iterator[Chart]:
    """How flat the optimum is in each range."""
    best = result.best
    for key in (key for key in best.sizes if any(own.size == key for own in result.nearby)):
        changes = [(own.value, own.added_cost) for own in result.nearby if own.size == key]
        sizes, added = np.array(sorted([*changes, (best.sizes[key], 0.0)])).T
        percent, fails = 100 * added / (abs(best.lifetime_cost) or 1), np.isinf(added)
        axes, legend = drawing.axes("", "Cost over the best (%)"), [_BEST]
        axes.plot(sizes[~fails], percent[~fails], "o-", color=colours.FIRST, ms=4)
        axes.plot(best.sizes[key], 0, "o", c=_BEST.colour, mfc="none", ms=11)
        for value in sizes[fails]:
            axes.axvline(value, color=colours.INK, ls="--", lw=1)
        legend += [Key("no plan, or it misses a requirement", colours.INK, "dashed")] * int(
            fails.any()
        )
        axes.set_xticks(sizes, [size(tidy(value)) for value in sizes])
        axes.margins(0.1)
        axes.set_ylim(top=max(axes.get_ylim()[1], _LEAST_PERCENT))
        note = "The flatter it is, the less this size matters."
        title, label = f"Near the best {name_of(key)}", label_of(key, result.case)
        yield Chart(title, axes, legend, note, label)


def against_co2(result: Ranking) -> Iterator[Chart]:
    designs = result.designs
    cost, co2_t = np.array([(d.lifetime_cost, d.co2_kg_per_year / 1000) for d in designs]).T
    if not co2_t.any() or len(designs) == 1:
        return
    axes = drawing.axes("CO₂ (t a year)", f"Lifetime cost ({unit_of_cost(result.case)})")
    axes.plot(co2_t, cost, "o", c=colours.FAINT, ms=3, alpha=0.5, rasterized=len(cost) > 1000)
    front = cleanest_for_the_money(co2_t)
    axes.plot(co2_t[front], cost[front], "o-", c=colours.FIRST, ms=4)
    axes.plot(co2_t[0], cost[0], "o", c=_BEST.colour, mfc="none", ms=11, mew=1.5)
    # No emissions at all means that the case gives no figure for the grid's.
    for name, design in ((n, d) for n, d in result._baselines().items() if d.co2_kg_per_year):
        place = design.co2_kg_per_year / 1000, design.lifetime_cost
        axes.plot(*place, "D", c=colours.INK, ms=5)
        side = 1 if place[0] < np.mean(axes.get_xlim()) else -1
        align = "left" if side > 0 else "right"
        axes.annotate(name, place, (7 * side, 0), textcoords="offset points", ha=align, va="center")
    axes.margins(0.07)
    axes.locator_params("x", nbins=5)
    legend = [
        Key("a design", colours.FAINT, "dot"),
        Key("none is both cheaper and cleaner", colours.FIRST, "line"),
        _BEST,
    ]
    yield Chart("Cost against CO₂", axes, legend)


def cleanest_for_the_money(co2: Floats) -> Ints:
    """Of designs in order of cost, the places of those that emit less than every cheaper one."""
    cleanest_before = np.minimum.accumulate(np.append(np.inf, co2[:-1]))
    return np.flatnonzero(co2 < cleanest_before * (1 - 1e-9))


def _decided(result: Ranking) -> set[str]:
    """The ranges, whose values follow from the other keys. A script may have listed them."""
    choices = by_path(result.case.design.sizes)
    lists = (len(own) for own in choices.values() if isinstance(own, tuple))
    most = math.prod(lists) * (len(result.case.reliability.connections) or 1)
    ranges = {path for path, own in choices.items() if not isinstance(own, tuple)}
    return ranges if len(result.designs) <= most else set()


def _tried(designs: Sequence[Appraisal], key: str) -> list[float]:
    return sorted({design.sizes[key] for design in designs if key in design.sizes})


def _cheapest(result: Ranking, *keys: str) -> dict[tuple[float, ...], float]:
    """The least cost at each combination of these keys' values, whatever the others are."""
    having = (d for d in reversed(result.designs) if all(key in d.sizes for key in keys))
    return {tuple(d.sizes[key] for key in keys): d.lifetime_cost for d in having}


def _map(result: Ranking, across: str, up: str) -> Chart:
    best, axes = result.best, drawing.axes("", "")
    columns, rows = _tried(result.designs, across), _tried(result.designs, up)
    cheapest = _cheapest(result, across, up)
    cost = np.array([[cheapest.get((x, y), np.nan) for x in columns] for y in rows])
    percent = 100 * (cost - best.lifetime_cost) / (abs(best.lifetime_cost) or 1)

    # The square root spends the colours on the designs that are nearly as good.
    shades = PowerNorm(0.5, 0, max(np.nanmax(percent, initial=0), 0.1))
    cells = axes.imshow(
        percent, "viridis_r", shades, aspect="auto", interpolation="none", origin="lower"
    )
    axes.figure.colorbar(cells, label="Cost over the best (%)").outline.set(visible=False)
    axes.grid(visible=False)
    for axis, values in ((axes.xaxis, columns), (axes.yaxis, rows)):
        drawing.mark(axis, [size(tidy(value)) for value in values], _MOST_TICKS, fontsize=8)
    if max(cost.shape) <= _MOST_NUMBERED:
        for row, column in np.argwhere(np.isfinite(percent)):
            over = percent[row, column]
            ink = "white" if shades(over) > 0.45 else colours.INK
            text = f"{over:,.{int(over < 99.5)}f}"
            axes.text(column, row, text, color=ink, ha="center", va="center", fontsize=8)
    if across in best.sizes and up in best.sizes:
        place = columns.index(best.sizes[across]), rows.index(best.sizes[up])
        axes.plot(*place, "o", c=_BEST.colour, mfc="none", ms=22, mew=1.5, clip_on=False)
    note = "Each cell is the cheapest design with those two sizes."
    note += " A blank one has none that was ranked." * bool(np.isnan(cost).any())
    title = f"Cost over {name_of(across)} and {name_of(up)}"
    labels = label_of(across, result.case), label_of(up, result.case)
    return Chart(title, axes, [_BEST], note, *labels, name=f"Cost over {across} and {up}")


def _curve(result: Ranking, key: str) -> Chart:
    axes = drawing.axes("", f"Lifetime cost ({unit_of_cost(result.case)})")
    sizes, cost = np.array([(*at, cost) for at, cost in sorted(_cheapest(result, key).items())]).T
    axes.plot(sizes, cost, "o-", color=colours.FIRST, ms=4)
    if key in (best := result.best).sizes:
        axes.plot(best.sizes[key], best.lifetime_cost, "o", c=_BEST.colour, mfc="none", ms=11)
    if (sizes == sizes.round()).all():
        axes.xaxis.set_major_locator(drawing.whole_numbers())
    axes.margins(0.08)
    title, label = f"Cost over {name_of(key)}", label_of(key, result.case)
    return Chart(title, axes, [_BEST], x_label=label, name=f"Cost over {key}")
