"""The policy that goes with a plan: how it is carried out on weather that it did not foresee."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from markov.arrays import Floats
from stochastic.lp.solver import solve
from stochastic.model.plan import Plan
from stochastic.model.stage import Stage
from stochastic.policies.cuts.table import CutTable
from stochastic.policies.cuts.training import trained
from stochastic.policies.cuts.value_function import Cuts
from stochastic.policies.tracking import Tracking
from stochastic.simulation.run import Policy
from stochastic.site.compile import compile_stages
from stochastic.site.penalty import penalty_per_kwh
from stochastic.site.site import Site

_MOST_PROBLEMS = 20_000  # each is a HiGHS of its own


@dataclass(frozen=True)
class Trained:
    policy: Policy
    cuts: Cuts
    """They hold the stages, and an estimate of the cost from any state on."""
    table: CutTable | None
    """The cuts, if they are all that there is to the policy."""


def policy_for(site: Site, plan: Plan, table: CutTable | None = None) -> Trained:
    """With day-ahead commitment, cuts under the plan's schedule; otherwise the plan as a guide.

    Cuts that were trained already come in `table`, and are then the policy as they stand.
    """
    price = penalty_per_kwh(site)
    stages = compile_stages(site, price)
    if site.operation.commitment == "day_ahead":
        stages = scheduled(stages, schedule_of(plan, stages))
    elif table is None:
        cuts = trained(stages, site.sky, exact=False)
        return Trained(Tracking(cuts, compile_stages(site), plan), cuts, None)
    if table is None:
        cuts = trained(stages, site.sky, exact=True)
    else:
        # Stored cuts may have been trained at another penalty than that which is now billed.
        steepness = table.penalty_per_kwh / price
        cuts = Cuts(stages, site.sky, hard=table.hard, by_mode=True, steepness=steepness)
        cuts.load(table)
    return Trained(cuts, cuts, table or cuts.table(price))


def restarted(known: Trained, site: Site, plan: Plan) -> Trained:
    """For the same site with other rules in its first step. The cost of the future is as it was."""
    return policy_for(site, plan, known.table or known.cuts.table(penalty_per_kwh(site)))


def fits_a_policy(site: Site) -> bool:
    return site.horizon.steps * len(site.chain.levels) <= _MOST_PROBLEMS


def schedule_of(plan: Plan, stages: Sequence[Stage]) -> Floats:
    """The day-ahead integers at each step."""
    layout, first = stages[0].layout, np.searchsorted(plan.graph.step, np.arange(len(stages)))
    columns = [layout.columns[index] for index in layout.schedule]
    units = [plan.decisions[column.device][column.name][first] for column in columns]
    return np.array(units).reshape(len(columns), len(stages)).T.round()


def scheduled(stages: Sequence[Stage], schedule: Floats) -> list[Stage]:
    """The stages with all that a schedule implies held at its values."""
    layout = stages[0].layout
    before, after = layout.before[~layout.unscheduled], layout.after[~layout.unscheduled]
    state, fixed = layout.initial[~layout.unscheduled], []
    for stage, units in zip(stages, schedule, strict=True):
        # The stage is elastic, so only the rules on commitment can bind: take the fewest starts.
        program = replace(stage.relaxation(), cost=layout.scheduled.astype(float))
        x = solve(program.fixing(before, state).fixing(layout.schedule, units)).x
        assert x is not None, "the schedule breaks a minimum time"
        lower, upper = (
            np.where(layout.scheduled, x.round(), end) for end in (stage.lower, stage.upper)
        )
        fixed.append(replace(stage, lower=lower, upper=upper))
        state = x[after].round()
    return fixed
