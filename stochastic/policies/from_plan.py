"""The policy that goes with a plan: how it is carried out on days that it did not foresee."""

import math
from dataclasses import dataclass, replace

import numpy as np

from markov.arrays import Floats
from stochastic.base.errors import InfeasibleError
from stochastic.devices.constraint import refuse_coupling
from stochastic.lp.solver import solve
from stochastic.model.plan import Plan
from stochastic.model.stage import Stage
from stochastic.model.stages import Stages
from stochastic.policies.cuts.table import CutTable
from stochastic.policies.cuts.training import trained
from stochastic.policies.cuts.value_function import Cuts
from stochastic.policies.dp.policy import Problem, Tables
from stochastic.policies.dp.resolution import Resolution
from stochastic.policies.tracking import Tracking
from stochastic.simulation.run import Policy, ValuedPolicy
from stochastic.site.compile import compile_stages
from stochastic.site.penalty import penalty_per_kwh
from stochastic.site.process import process_of
from stochastic.site.site import Site

_MOST_PROBLEMS = 20_000  # each is a HiGHS of its own


@dataclass(frozen=True)
class Trained:
    policy: Policy
    valued: ValuedPolicy
    """It holds the stages, and an estimate of the cost from any state on."""
    table: CutTable | Resolution | None
    """What the policy can be made from again, if that is all that there is to it."""


def policy_for(site: Site, plan: Plan, table: CutTable | Resolution | None = None) -> Trained:
    """With day-ahead commitment, cuts under the plan's schedule; otherwise the plan as a guide.

    Cuts that were trained already come in `table`, and are then the policy as they stand.
    A resolution is that of `dp`, whose tables are worked out again.
    """
    refuse_coupling(site.devices, "a policy")
    price = penalty_per_kwh(site)
    stages = compile_stages(site, price)
    if isinstance(table, Resolution):
        tables = Tables(Problem(stages, process_of(site), table.hard), table)
        return Trained(tables, tables, table)
    if site.operation.commitment == "day_ahead":
        stages = scheduled(stages, schedule_of(plan, stages))
    elif table is None:
        cuts = trained(stages, process_of(site), exact=False)
        return Trained(Tracking(cuts, compile_stages(site), plan, site.sky.dusk), cuts, None)
    if table is None:
        cuts = trained(stages, process_of(site), exact=True)
    else:
        # Stored cuts may have been trained at another penalty than that which is now billed.
        steepness = table.penalty_per_kwh / price
        cuts = Cuts(stages, process_of(site), hard=table.hard, by_mode=True, steepness=steepness)
        cuts.load(table)
    return Trained(cuts, cuts, table or cuts.table(price))


def restarted(known: Trained, site: Site, plan: Plan) -> Trained:
    """For the same site with other rules in its first step. The cost of the future is as it was."""
    if known.table is None and isinstance(known.valued, Cuts):
        return policy_for(site, plan, known.valued.table(penalty_per_kwh(site)))
    return policy_for(site, plan, known.table)


def fits_a_policy(site: Site) -> bool:
    sizes = (max(map(len, own.probabilities)) for own in site.uncertainty)
    states = len(site.chain.levels) * math.prod(sizes)
    return site.horizon.steps * states <= _MOST_PROBLEMS


def schedule_of(plan: Plan, stages: Stages) -> Floats:
    """The day-ahead integers at each step."""
    layout, first = stages.layout, np.searchsorted(plan.graph.step, np.arange(len(stages)))
    columns = [layout.columns[index] for index in layout.schedule]
    units = [plan.decisions[column.device][column.name][first] for column in columns]
    return np.array(units).reshape(len(columns), len(stages)).T.round()


def scheduled(stages: Stages, schedule: Floats) -> Stages:
    """The stages with all that a schedule implies held at its values."""
    layout = stages.layout
    before, after = layout.before[~layout.unscheduled], layout.after[~layout.unscheduled]
    state, held = layout.initial[~layout.unscheduled], []
    for step, units in enumerate(schedule):
        # The stage is elastic, so only the rules on commitment can bind: take the fewest starts.
        # Those of a custom device may go by an uncertain series, and must hold in each outcome.
        for stage in stages.of_step(step) if stages[step].custom_rules else [stages[step]]:
            program = replace(stage.relaxation(), cost=layout.scheduled.astype(float))
            x = solve(program.fixing(before, state).fixing(layout.schedule, units)).x
            if x is None:
                raise InfeasibleError(
                    f"In step {step + 1}, the day-ahead schedule breaks a rule of a custom device "
                    "in an outcome that the plan did not hold. Use `sddp`, or adaptive commitment."
                )
        assert x is not None
        held.append(x.round())
        state = x[after].round()

    def fixed(step: int, stage: Stage) -> Stage:
        lower, upper = np.where(layout.scheduled, held[step], [stage.lower, stage.upper])
        return replace(stage, lower=lower, upper=upper)

    return stages.map(fixed)
