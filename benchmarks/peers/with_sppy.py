"""mpi-sppy's progressive hedging as it comes: a scenario for each leaf, and a binary for each unit.

    mpiexec -n 3 python benchmarks/peers/with_sppy.py CASE LEAVES GAP SECONDS

A hub hedges, one spoke bounds by the Lagrangian and one tries plans. The proximal term is
linearised, which HiGHS needs, and ρ comes from mpi-sppy's rule by cost coefficient. The tree and
the equations are hedgegrid's. The last line of output is JSON.
"""

import json
import sys
import time
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pyomo.environ as pyo
from mpisppy.scenario_tree import ScenarioNode
from mpisppy.spin_the_wheel import WheelSpinner
from mpisppy.utils import cfg_vanilla, config

import hedgegrid
from design.case.seasons import one_horizon, site_of
from hedgegrid.io.weather.clear_sky import sun
from stochastic.dispatch import graph_for
from stochastic.model.assemble import build
from stochastic.runtime.settings import Settings
from stochastic.site.compile import compile_stages


def unit_by_unit(devices):
    for name, device in devices.items():
        if isinstance(device, hedgegrid.Generator):
            for unit in range(device.count):
                on = int(unit < device.initial_units_on)
                yield f"{name} {unit}", device.replace(count=1, initial_units_on=on)
        else:
            yield name, device


def in_pyomo(program):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(
        range(len(program.cost)),
        domain=lambda _, c: pyo.Binary if program.integer[c] else pyo.Reals,
        bounds=lambda _, c: (float(program.lower[c]), float(program.upper[c])),
    )

    def linear(coefficients, columns):
        return sum(float(a) * model.x[int(c)] for a, c in zip(coefficients, columns, strict=True))

    priced = np.flatnonzero(program.cost)
    model.cost = pyo.Objective(expr=linear(program.cost[priced], priced) + program.offset)
    model.rows = pyo.ConstraintList()
    for row, low, high in zip(program.matrix, program.row_lower, program.row_upper, strict=True):
        if row.nnz:
            model.rows.add((float(low), linear(row.data, row.indices), float(high)))
    return model


class Scenarios:
    """Each step after which the tree widens ends a stage."""

    def __init__(self, case, leaves):
        site = site_of(one_horizon(hedgegrid.load_case(case), sun))
        self.stages = compile_stages(replace(site, devices=dict(unit_by_unit(site.devices))))
        self.tree = tree = graph_for(site, Settings(scenarios=leaves))
        self.forks = np.flatnonzero(np.diff(np.bincount(tree.step))).tolist()
        self.names, children = {}, {}
        for path in tree.paths[:, [*self.forks, -1]].tolist():
            self.names[path[0]] = "ROOT"
            for above, node in pairwise(path):
                if node not in self.names:
                    children[above] = children.get(above, -1) + 1
                    self.names[node] = f"{self.names[above]}_{children[above]}"

    def __call__(self, name):
        tree, leaf = self.tree, int(name.removeprefix("scen"))
        model = build(self.stages, tree.reweighted(np.eye(len(tree.paths))[leaf])[0])
        host, layout, above = in_pyomo(model.program), model.layout, 1.0
        host._mpisppy_probability = tree.probability[tree.paths[leaf, -1]]
        host._mpisppy_node_list = []
        for stage, step in enumerate(self.forks, start=1):
            node = tree.paths[leaf, step]
            columns = model.columns[step, layout.after[layout.unscheduled]].tolist()
            hedged = [host.x[c] for c in columns + model.schedule.tolist() * (stage == 1)]
            share, above = tree.probability[node] / above, tree.probability[node]
            host._mpisppy_node_list.append(
                ScenarioNode(self.names[node], share, stage, 0.0, hedged, host)
            )
        return host


def main(case, leaves, gap, seconds):
    scenarios, cfg = Scenarios(case, int(leaves)), config.Config()
    for group in ("popular", "ph", "two_sided", "lagrangian", "xhatshuffle", "coeff_rho"):
        getattr(cfg, f"{group}_args")()
    cfg.add_mipgap_specs()
    cfg.solver_name, cfg.max_solver_threads = "appsi_highs", 1
    cfg.default_rho, cfg.max_iterations, cfg.linearize_proximal_terms = 1.0, 10_000, True
    cfg.rel_gap, cfg.time_limit = float(gap), int(float(seconds)) + 1
    cfg.iter0_mipgap = cfg.iterk_mipgap = float(gap) / 5
    names = [f"scen{leaf}" for leaf in range(len(scenarios.tree.paths))]
    common = cfg, scenarios, lambda *_: None, names
    nodes = {"all_nodenames": list(scenarios.names.values())}
    hub = cfg_vanilla.ph_hub(*common, **nodes)
    cfg_vanilla.add_coeff_rho(hub, cfg)
    spokes = [
        make(*common, **nodes)
        for make in (cfg_vanilla.lagrangian_spoke, cfg_vanilla.xhatshuffle_spoke)
    ]
    start, wheel = time.perf_counter(), WheelSpinner(hub, spokes)
    wheel.spin()
    if wheel.global_rank == 0:
        money = scenarios.stages[0].layout.money
        found = {"cost": money * wheel.BestInnerBound, "lower_bound": money * wheel.BestOuterBound}
        print(json.dumps(found | {"seconds": time.perf_counter() - start}))


if __name__ == "__main__":
    main(*sys.argv[1:])
