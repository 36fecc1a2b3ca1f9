"""The optimum under `[uncertainty]` tables, without the code that handles them.

Each path of the tables is listed from their keys, and compiled as a site on which nothing but the
sun is uncertain. Paths must then decide alike for as long as they cannot be told apart.
"""

import math
from dataclasses import replace
from itertools import product

import numpy as np
from scipy import sparse

from markov.tree import tree
from stochastic.devices import Grid
from stochastic.lp.curves import Curves
from stochastic.lp.program import Program
from stochastic.lp.solver import solve
from stochastic.model.assemble import build
from stochastic.site.compile import compile_stages

RANGES = {
    "demand_kw": (0, math.inf),
    "availability": (0, 1),
    "occupied": (0, 1),
    "scheduled_charge": (-1, 1),
}


def certain_sites(site, tables):
    """For each path: its probability, what has been seen at each step, and its site."""
    for paths in product(*(_paths(site, table) for table in tables.values())):
        devices = dict(site.devices)
        for name, values in (item for _, _, series in paths for item in series.items()):
            device, _, key = name.rpartition(".")
            devices[device] = devices[device].replace(**{key: values})
        seen = list(zip(*(seen for _, seen, _ in paths), strict=True))
        yield (
            math.prod(p for p, _, _ in paths),
            seen,
            replace(site, devices=devices, uncertainty=()),
        )


def _paths(site, table):
    steps = site.horizon.steps
    if "paths" in table:
        scenarios = list(zip(*table["paths"].values(), strict=True))
        chances = table.get("probabilities", [1 / len(scenarios)] * len(scenarios))
        for chance, own in zip(chances, scenarios, strict=True):
            if chance:
                yield chance, [*zip(*own, strict=True)], dict(zip(table["paths"], own, strict=True))
        return
    initial, transitions, values = (_fitted if "chain" in table else _given)(site, table)
    matrices = np.broadcast_to(transitions, (steps - 1, len(initial), len(initial)))
    for states in product(range(len(initial)), repeat=steps):
        if (
            chance := initial[states[0]]
            * matrices[range(steps - 1), states[:-1], states[1:]].prod()
        ):
            yield chance, states, {name: own[states, range(steps)] for name, own in values.items()}


def _given(site, table):
    """A chain's first and later probabilities, and each series by state and step."""
    factors, offsets, values = table.get("factors", {}), table.get("offsets", {}), {}
    for name in factors | offsets:
        device, _, key = name.rpartition(".")
        own = np.resize(getattr(site.devices[device], key), site.horizon.steps)
        own = own * np.c_[factors.get(name, 1)] + np.c_[offsets.get(name, 0)]
        values[name] = own.clip(*RANGES.get(key, (-math.inf, math.inf)))
    return table["initial"], table["transitions"], values


def _fitted(site, table):
    """Likewise, for one that is the same at every time of day. Each outcome counts as a state."""
    slot = {key: np.array(own[0]) for key, own in table["chain"].items()}
    states, shares = slot["outcome_states"], slot["outcome_shares"]
    within = shares / np.bincount(states, shares)[states]
    values = [np.outer(own, np.ones(site.horizon.steps)) for own in slot["outcome_values"].T]
    by_name = dict(zip(table["series"], values, strict=True))
    return shares, slot["transitions"][np.ix_(states, states)] * within, by_name


def optimum(site, tables):
    """The least expected cost, which is infinite if the site cannot be run."""
    sun, parts, first, links, width = tree(site.sky, 1000), [], {}, [], 0
    for chance, seen, certain in certain_sites(site, tables):
        model = build(compile_stages(certain), sun)
        for index, node in product(_linked(site, model.layout), range(len(sun.step))):
            column, step = model.layout.columns[index], sun.step[node]
            known = step if column.scheduled else (node, *seen[: step + 1])
            own = width + model.columns[node, index], column.unit
            if (other := first.setdefault((column.path, known), own)) != own:
                links.append((own[0], other[0], other[1] / own[1]))
        parts.append((chance * model.layout.money, width, model.program))
        width += model.width

    ties = sparse.lil_array((len(links), width))
    for row, (one, other, ratio) in enumerate(links):
        ties[row, one], ties[row, other] = 1, -ratio

    def joined(name, *more):
        return np.concatenate([*(getattr(own, name) for _, _, own in parts), *more])

    curves = [(*(at + start for at in own.curves[:3]), own.curves[3]) for _, start, own in parts]
    money = sum(weight for weight, _, _ in parts)
    whole = Program(
        cost=np.concatenate([weight / money * own.cost for weight, _, own in parts]),
        lower=joined("lower"),
        upper=joined("upper"),
        integer=joined("integer"),
        matrix=sparse.vstack([sparse.block_diag([own.matrix for _, _, own in parts]), ties], "csr"),
        row_lower=joined("row_lower", np.zeros(len(links))),
        row_upper=joined("row_upper", np.zeros(len(links))),
        offset=sum(weight / money * own.offset for weight, _, own in parts),
        pairs=np.vstack([own.pairs + start for _, start, own in parts]),
        curves=Curves(*map(np.concatenate, zip(*curves, strict=True))),
    )
    best = solve(whole, 0)
    return math.inf if best.infeasible else money * best.cost


def _linked(site, layout):
    """What a plan shows. A tariff's registers follow from the purchases, and differ by path."""
    for index in layout.decisions:
        column = layout.columns[index]
        is_metered = isinstance(site.devices.get(column.device), Grid)
        if not is_metered or column.name in ("buy_kw", "sell_kw"):
            yield index
