"""A site's scenarios as mpi-sppy takes them: a whole Pyomo model for each, with its tree nodes."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from markov.graph import START, Graph, path
from markov.process import Process
from stochastic.base.errors import InputError
from stochastic.methods.ph.sppy import ScenarioNode, node_names
from stochastic.model.assemble import Model, build
from stochastic.model.in_pyomo import InPyomo
from stochastic.model.stage import Role
from stochastic.model.stages import Stages


class Scenarios:
    """The leaves of a tree. Each step after which the tree widens ends one of mpi-sppy's stages."""

    def __init__(self, stages: Stages, tree: Graph) -> None:
        self._stages, self._tree = stages, tree
        widths = np.bincount(tree.step)
        self._forks = (np.flatnonzero(np.diff(widths, prepend=1)) - 1).tolist() or [-1]
        """Step −1 is the start."""
        paths = np.column_stack([tree.paths, np.full(len(tree.paths), START)])
        self._lineages = [*map(tuple, paths[:, [*self._forks, tree.steps - 1]].tolist())]
        self._names = node_names(self._lineages)
        self.scenario_names = [f"scen{leaf}" for leaf in range(len(paths))]
        self.all_nodenames = list(self._names.values())

    def scenario_creator(self, scenario_name: str, **_: Any) -> Any:
        """Its objective is the scenario's cost, and its nodes are the steps."""
        if scenario_name not in self.scenario_names:
            raise InputError(f"There is no scenario {scenario_name!r}. Give one of scenario_names.")
        tree, leaf = self._tree, self.scenario_names.index(scenario_name)
        lineage = self._lineages[leaf]
        odds = [1.0, *(1.0 if node == START else tree.probability[node] for node in lineage)]
        nodes = [
            (self._names[lineage[: n + 1]], float(odds[n + 1] / odds[n]), step)
            for n, step in enumerate(self._forks)
        ]
        line = tree.reweighted(1.0 * (np.arange(len(tree.paths)) == leaf))[0]
        return _scenario(build(self._stages, line), float(odds[-1]), nodes)


class Sampled:
    """Independent draws of the process, as a two-stage problem, for sampling methods.

    The first stage has the day-ahead schedule, and the steps before anything is uncertain. In the
    second the whole day is known, so this is a relaxation wherever a state links uncertain steps.
    """

    def __init__(self, stages: Stages, process: Process, seed: int) -> None:
        self._stages, self._process, self._seed = stages, process, seed
        self._last_sure = int(np.append(process.uncertain, True).argmax()) - 1

    def scenario_creator(self, scenario_name: str, **_: Any) -> Any:
        process, number = self._process, int(scenario_name.removeprefix("scen"))
        [values] = process.values_along(process.sample(1, (self._seed << 32) + number))
        model = build(self._stages, path(values, process.names))
        return _scenario(model, "uniform", [("ROOT", 1.0, self._last_sure)])


def _scenario(model: Model, probability: float | str, nodes: list[tuple[str, float, int]]) -> Any:
    """Each node is its name, its probability given the one before, and its last step.

    The nonanticipative variables are the schedule and the states that cross a fork. All else that
    a node decides follows from those, and is tied together only in an extensive form.
    """
    built, layout = InPyomo(model, model.stages), model.layout
    host, first = built.pyomo, 0
    host._mpisppy_probability, host._mpisppy_node_list = probability, []
    is_decided = (layout.having(Role.NODE) | layout.having(Role.EDGE)) & ~layout.scheduled
    for stage, (name, share, last) in enumerate(nodes, start=1):
        states = model.columns[last, layout.after[layout.unscheduled]].tolist() * (last >= 0)
        hedged = [built.x[own] for own in model.schedule.tolist() * (stage == 1) + states]
        if stage == 1 and not hedged:  # mpi-sppy's root must have a variable
            host.root = pyo.Var(bounds=(0, 0), initialize=0.0)
            host.root_is_0 = pyo.Constraint(expr=host.root == 0)
            hedged = [host.root]
        rest = np.setdiff1d(model.columns[first : last + 1, is_decided], states).tolist()
        cost = sum(host.cost[step] for step in range(first, last + 1))
        others = [built.x[own] for own in rest]
        host._mpisppy_node_list.append(ScenarioNode(name, share, stage, cost, hedged, host, others))
        first = last + 1
    return host
