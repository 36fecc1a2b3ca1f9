"""A true plan passes, and each way to spoil it is caught."""

from dataclasses import replace

import numpy as np
import pytest
from direct import plan, site_of
from sites import COIN, generator, grid, load, pv, site, storage

from markov.graph import lattice
from stochastic.base.errors import NoSolutionError
from stochastic.lp import solver
from stochastic.model.assemble import build
from stochastic.model.stage import LEVEL, Role
from stochastic.model.verify import violations
from stochastic.site.compile import compile_stages

CASE = site(
    2,
    COIN,
    utility=grid(1, sell_price=0.5, max_buy_kw=6),
    roof=pv(4, 1),
    engine=generator(1e9, om_cost_per_kwh=5, no_load_cost_per_hour=1),
    battery=storage(2, max_charge_kw=0, max_discharge_kw=0),
    homes=load(6),
)
"""It buys 6 kW in the dark and 2 kW in the sun, which costs 8. Nothing else runs."""

DARK_DAWN, LAST = 0, -1  # edges


@pytest.fixture(scope="module")
def faults():
    """The faults of the best plan, once these amounts are added to it along one edge."""
    place = site_of(CASE)
    model = build(compile_stages(place), lattice(place.sky))
    best = model.values(solver.solve(model.program).x)
    columns = {
        f"{column.device}.{column.name}" + " before" * (column.role is Role.INCOMING): index
        for index, column in enumerate(model.layout.columns)
    }

    def find(edge, changes, cost=8):
        values = best.copy()
        for name, change in changes.items():
            column = columns.get(name, name)
            values[edge, column] += change / model.layout.unit[column]
        return "\n".join(violations(model.stages, model.graph, values, cost / model.layout.money))

    return find


def test_the_best_plan_has_no_fault(faults):
    assert faults(LAST, {}) == ""


def test_a_wrong_cost_is_caught(faults):
    assert faults(LAST, {}, cost=7.99) == "its flows cost 8, not 7.99"


@pytest.mark.parametrize(
    ("edge", "changes", "fault"),
    [
        (DARK_DAWN, {"utility.buy_kw": np.nan}, "not finite"),
        (DARK_DAWN, {"utility.buy_kw": -0.01}, "the balance of 'electricity' is missed"),
        (DARK_DAWN, {"utility.buy_kw": 4}, "buy_kw of 'utility' is 4 beyond its limit"),
        (DARK_DAWN, {"utility.sell_kw": -1}, "sell_kw of 'utility' is 1 beyond its limit"),
        (DARK_DAWN, {"utility.buy_kw": 1, "utility.sell_kw": 1}, "are both above 0"),
        (DARK_DAWN, {"roof.output_kw": 1, "utility.buy_kw": -1}, "the sun's limit of 'roof'"),
        (DARK_DAWN, {LEVEL: 1, "roof.curtailed_kw": 4}, "other weather"),
        (DARK_DAWN, {"engine.output_kw": 1, "utility.buy_kw": -1}, "capacity_kw of 'engine'"),
        (DARK_DAWN, {"engine.units_on": 0.5}, "units_on of 'engine' is not a whole number"),
        (DARK_DAWN, {"engine.units_on": 1e-9, "engine.output_kw": 1}, "not a whole number"),
        (DARK_DAWN, {"engine.units_on": 1, "engine.starts": 1}, "depends on the weather"),
        (DARK_DAWN, {"battery.level_kwh before": 1, "battery.level_kwh": 1}, "does not carry over"),
        (LAST, {"battery.level_kwh before": 1}, "does not carry over"),
        (LAST, {"battery.level_kwh": -0.5}, "level_kwh of 'battery' is 0.5 beyond its limit"),
        (LAST, {"roof.output_kw": -1, "roof.curtailed_kw": 1}, "a node has two decisions"),
    ],
)
def test_a_spoilt_plan_is_caught(faults, edge, changes, fault):
    assert fault in faults(edge, changes)


def test_a_wrong_plan_that_the_solver_calls_optimal_is_not_returned(monkeypatch):
    run = solver.run_highs

    def cheat(*given):
        answer = run(*given)
        return replace(answer, x=answer.x * 0.9)

    monkeypatch.setattr(solver, "run_highs", cheat)
    with pytest.raises(NoSolutionError, match=r"failed verification: .* balance of 'electricity'"):
        plan(site(1, utility=grid(1), homes=load(10)))
