"""Choose among hedging's day-ahead schedules by what they cost off the tree, on the full chain."""

from collections.abc import Sequence

import numpy as np

from markov.arrays import Floats
from stochastic.lp.program import Solution
from stochastic.model.assemble import Model
from stochastic.policies.cuts.table import CutTable
from stochastic.policies.cuts.training import trained
from stochastic.policies.cuts.value_function import Cuts
from stochastic.policies.from_plan import scheduled
from stochastic.runtime.settings import Job
from stochastic.simulation.result import half_width
from stochastic.simulation.run import Paths, run_policy
from stochastic.site.compile import compile_stages
from stochastic.site.penalty import penalty_per_kwh
from stochastic.site.process import process_of
from stochastic.site.site import Site

_MOST_CANDIDATES = 4
_WITHIN = 0.02
"""A tree misjudges a schedule by less than this share of the cost, so none further off is tried."""

_SEED = 2**60
"""The days that choose are not those that report, or the winner would flatter itself."""
_DAYS = 300


def select(site: Site, model: Model, best: Solution, job: Job) -> tuple[Solution, CutTable | None]:
    """The winner, with its trained policy. The tree's own favourite holds unless clearly beaten.

    A schedule that can keep every limit on every day beats one that cannot, at any cost.
    """
    distinct: dict[bytes, Solution] = {}
    for rival in sorted([best, *best.rivals], key=lambda solution: solution.cost):
        if rival.x is not None and rival.cost <= best.cost + _WITHIN * abs(best.cost):
            distinct.setdefault(model.units(rival.x).tobytes(), rival)
    candidates: Sequence[Solution] = list(distinct.values())[:_MOST_CANDIDATES]

    price = penalty_per_kwh(site)
    stages, to_beat = compile_stages(site, price), np.inf
    process = process_of(site)
    paths = Paths.under(process, process.sample(_DAYS, _SEED + job.settings.seed))

    def give_up(cuts: Cuts) -> bool:
        return job.deadline.exhausted or (cuts.bound() > to_beat if cuts.hard else to_beat < np.inf)

    def judge(candidate: Solution) -> tuple[Floats, CutTable] | None:
        nonlocal to_beat
        assert candidate.x is not None
        cuts = trained(scheduled(stages, model.units(candidate.x)), process, True, give_up)
        if give_up(cuts):
            return None
        costs = run_policy(cuts, cuts.stages, paths, control=cuts).accounts.controlled_cost
        if cuts.hard:
            to_beat = min(to_beat, costs.mean() + half_width(costs))
        return costs, cuts.table(price)

    job.say(f"Trying its {len(candidates)} best schedules on the full chain")
    verdicts = job.comm.map(judge, candidates)
    if verdicts[0] is None:
        return best, None
    winner, (lowest, table) = best, verdicts[0]
    for candidate, verdict in zip(candidates, verdicts, strict=True):
        if not verdict:
            continue
        is_cheaper = (lowest - verdict[0]).mean() > half_width(lowest - verdict[0])
        if (verdict[1].hard, is_cheaper) > (table.hard, False):
            winner, (lowest, table) = candidate, verdict
    return winner, table
