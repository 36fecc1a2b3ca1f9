"""Two MPI ranks beside one, and the same answers on eight. It needs two idle cores.

    python benchmarks/ranks.py

The times are those of the work itself, without Python's start. Each rank runs this file again.
"""

import json
import math
import pickle
import sys

from measure import BIN, header, process, ratio, row, timed

import hedgegrid
from design.case.seasons import site_of
from design.case.sizes import grid_of
from markov.graph import line
from stochastic.dispatch import Outcome
from stochastic.lp.solver import solve
from stochastic.model.assemble import build
from stochastic.plan_cost import simulate
from stochastic.policies.from_plan import policy_for
from stochastic.runtime import communicator
from stochastic.runtime.settings import Job, Settings
from stochastic.simulation.run import Paths, run_policy
from stochastic.site.compile import compile_stages


def hedging(size):
    result = hedgegrid.dispatch(CAMPUS, scenarios=size, gap=0.01, paths=0)
    return result.expected_cost, result.history[-1].seconds


def sddp(gap):
    result = hedgegrid.dispatch(ISLAND, method="sddp", gap=gap, paths=0)
    return result.expected_cost, result.seconds


def simulation(paths):
    result = hedgegrid.dispatch(CAMPUS, method="markov", paths=0)
    outcome = Outcome(result.plan, result.lower_bound, result.status, (), 0.0)
    job = Job(Settings(paths=paths), comm=communicator.world())
    run, seconds = timed(simulate, site_of(result.case), outcome, job)
    return run.mean, seconds


def days(paths):
    """The simulation without the training of its policy, which every rank does for itself."""
    result = hedgegrid.dispatch(CAMPUS, method="markov", paths=0)
    site, job = site_of(result.case), Job(comm=communicator.world())
    trained = policy_for(site, result.plan, None)
    sampled = Paths.under(site.sky, site.sky.sample(paths, 0))
    run, seconds = timed(run_policy, trained.policy, trained.valued.stages, sampled, job)
    return run.accounts.cost.mean(), seconds


def independent(count):
    """The machine's own limit: solves that are dealt out evenly, with nothing to exchange."""
    site = site_of(hedgegrid.dispatch(CAMPUS, method="expected", paths=0).case)
    program = build(compile_stages(site), line(site.sky)).program
    costs, seconds = timed(communicator.world().map, lambda _: solve(program).cost, range(count))
    return costs[0], seconds


def design(count):
    sizings = list(grid_of(YAN.design.sizes))[:count]
    options = {"dispatch": "expected", "paths": 0, "workers": 1}
    ranking, seconds = timed(hedgegrid.rank_designs, YAN, sizings, **options)
    return ranking.best.lifetime_cost, seconds


# The size that is timed, the size that is run on eight ranks, and how closely the answers agree.
WORK = {
    hedging: (128, 32, 0.01),
    sddp: (0.02, 0.05, 0.05),
    simulation: (10_000, 200, 1e-6),
    days: (10_000, 200, 1e-6),
    design: (60, 8, 1e-9),
    independent: (24, 8, 1e-9),
}


def one_launch(which):
    """Do all the work, counting the exchanges between ranks and the bytes that the first sends."""
    each, sent = communicator.Communicator.each, []

    def counting(self, work):
        replies = each(self, work)
        if self.size > 1:
            sent.append(len(pickle.dumps(replies[self.rank])))
        return replies

    communicator.Communicator.each, found = counting, {}
    hedgegrid.dispatch(ISLAND, scenarios=4, paths=2)  # late imports are done
    for work, sizes in WORK.items():
        sent.clear()
        found[work.__name__] = *work(sizes[which]), len(sent), sum(sent)
    if hedgegrid.is_leader():
        print(json.dumps(found))


def launch(ranks, which):
    return json.loads(process(BIN / "mpiexec", "-n", ranks, sys.executable, __file__, which)[0])


def main():
    pairs = [(launch(1, 0), launch(2, 0)) for _ in range(2)]
    few, many = launch(1, 1), launch(8, 1)
    header("Work", "One rank (s)", "Two (s)", "Ratio", "Exchanges", "MB sent", "8 ranks differ by")
    for work, (*_, tolerance) in WORK.items():
        name = work.__name__
        for one, other in (*pairs, (few, many)):
            assert math.isclose(one[name][0], other[name][0], rel_tol=tolerance), (one, other)
        gains = [one[name][1] / two[name][1] for one, two in pairs]
        (_, alone, *_), (_, shared, exchanges, size) = (run[name] for run in pairs[0])
        times = f"{alone:.1f}", f"{shared:.1f}", ratio(f"Two ranks: {name}", "", gains, 1.7)
        difference = abs(many[name][0] / few[name][0] - 1)
        row(name, *times, exchanges, f"{size / 1e6:.1f}", f"{difference:.2%}")


if sys.argv[1:]:
    CAMPUS, ISLAND, YAN = (
        hedgegrid.load_case(f"example:{n}") for n in ("campus", "island", "yan-2")
    )
    one_launch(int(sys.argv[1]))
else:
    main()
