"""All that is uncertain at a site as one process, and which of its states are adverse."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from markov.arrays import Floats
from markov.graph import Graph
from markov.joint import Joint
from markov.process import Process
from markov.tabulated import Tabulated
from markov.tree import tree
from stochastic.base.errors import InputError
from stochastic.base.horizon import Horizon
from stochastic.devices import Device, Storage
from stochastic.model.block import Block
from stochastic.model.stage import LEVEL
from stochastic.model.stages import stacked
from stochastic.site.checks import refuse_unfit
from stochastic.site.compile import compile_stages
from stochastic.site.penalty import penalty_per_kwh
from stochastic.site.site import Site
from stochastic.site.uncertainty import Uncertainty

_MOST_NODES, _MOST_MOVES = 200_000, 25_000_000
"""Over all steps. Each node may need a stage, and the moves are held as dense matrices."""


def processes_of(
    tables: Mapping[str, Uncertainty], devices: Mapping[str, Device], horizon: Horizon, levels: int
) -> tuple[Tabulated, ...]:
    """Those of a case's tables, beside a weather of so many levels."""
    processes = {}
    for title, table in tables.items():
        try:
            processes[title] = table._process(devices, horizon)
            refuse_unfit(processes[title], devices)
        except InputError as error:
            raise InputError(f"uncertainty.{title}: {error}") from None
    if not processes:
        return ()
    sizes = {
        f"uncertainty.{title}": np.array([len(own.values(t)) for t in range(horizon.steps)], float)
        for title, own in processes.items()
    }
    states = levels * np.prod([*sizes.values()], axis=0)
    if states.sum() > _MOST_NODES or states[1:] @ states[:-1] > _MOST_MOVES:
        parts = [f"{name} has {own.max():,.0f}" for name, own in sizes.items()]
        raise InputError(
            f"uncertainty: the joint process has up to {states.max():,.0f} states at each of "
            f"{horizon.steps:,} steps, which is too many: {', '.join(parts)}"
            f"{f', and the weather {levels}' * (levels > 1)}. Use fewer states or steps, fit one "
            "chain to several series, or merge scenarios with cluster = true."
        )
    return tuple(processes.values())


def process_of(site: Site) -> Process:
    """The weather and the uncertain series together. The sun is its first parameter."""
    return _joint(site) if site.uncertainty else site.sky


def stakes_of(site: Site) -> Floats:
    """How much it matters what each step brings."""
    return _joint(site).stakes if site.uncertainty else site.clear_sky


def tree_of(site: Site, leaves: int, seed: int = 0) -> Graph:
    process = process_of(site)
    return tree(process, leaves, seed, stakes_of(site) if process.count_paths() > leaves else None)


@lru_cache(maxsize=4)
def _joint(site: Site) -> Joint:
    return Joint([site.sky, *site.uncertainty], partial(_step_costs, site))


def _step_costs(site: Site, process: Process) -> list[Floats]:
    """The relaxed cost of each step on its own, with no store to fall back on.

    The devices' own equations thus say whether more of a series is good or bad, and by how much.
    """
    devices = {name: d for name, d in site.devices.items() if not isinstance(d, Storage)}
    # A stated penalty may be so low that a step could earn without limit by paying it.
    unstated = site.operation.replace(penalty_per_kwh=None)
    usual = site if unstated == site.operation else replace(site, operation=unstated)
    penalty = max(site.operation.penalty_per_kwh or 0.0, penalty_per_kwh(usual))
    stages = compile_stages(replace(site, devices=devices or site.devices), penalty)
    steps, values = stacked([process.values(step) for step in range(process.steps)])
    layout, costs = stages.layout, np.zeros(len(steps))
    for points, block in Block.grouped(*stages.at(steps, values)):
        lower, upper = block.lower.copy(), block.upper.copy()
        lower[:, LEVEL] = upper[:, LEVEL] = values[points, 0]
        first = layout.initial.clip(lower[:, layout.before], upper[:, layout.before])
        lower[:, layout.before] = upper[:, layout.before] = first
        costs[points] = replace(block.batch(), lower=lower, upper=upper).least_costs()
    dearest = costs[np.isfinite(costs)].max(initial=0.0)
    return np.split(costs.clip(max=dearest), np.flatnonzero(np.diff(steps)) + 1)
