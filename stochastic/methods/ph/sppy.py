"""mpi-sppy's progressive hedging, with bundles as its scenarios.

mpi-sppy keeps the multistage tree, deals scenarios out to ranks, averages them node by node,
updates the weights and runs the loop. As in its own guest interface, the Pyomo model that it sees
holds only the hedged variables, and the scenario behind them is solved here.

This file alone touches what mpi-sppy keeps private, and `test_sppy.py` lists each such name.
"""

import io
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from itertools import chain, compress, pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from markov.arrays import Floats
from stochastic.lp.program import Program, Solution
from stochastic.methods.ph.bundles import Bundle, Bundles
from stochastic.runtime.communicator import Communicator, launched_rank


@contextmanager
def _mpi_only_if_launched() -> Iterator[None]:
    """Importing mpi4py.MPI starts MPI, which may abort with no launcher. mpi-sppy can do without.

    It is hidden only during mpi-sppy's import, so the user's own code can still have it.
    """
    name = "mpi4py.MPI"
    if launched_rank() is not None:
        yield
        return
    own = {name: sys.modules[name]} if name in sys.modules else {}
    sys.modules[name] = None  # type: ignore[assignment]
    try:
        yield
    finally:
        del sys.modules[name]
        sys.modules.update(own)


with _mpi_only_if_launched(), redirect_stdout(io.StringIO()):  # it greets on import
    import mpisppy
    from mpisppy.convergers.converger import Converger
    from mpisppy.opt.ph import PH
    from mpisppy.scenario_tree import ScenarioNode as ScenarioNode


class Abandoned(Exception):
    """Some bundle has no solution, so there is nothing to average."""


class Hedger(PH):  # type: ignore[misc]
    """`review` is called after each update of the weights.

    `solve` is given each bundle's program, and how many of this rank's are still to come.
    """

    def __init__(
        self,
        partition: Bundles,
        comm: Communicator,
        solve: Callable[[Program, int], Solution],
        review: Callable[[], bool],
    ) -> None:
        self.comm, self._solve = comm, solve
        self.bundles: dict[str, Bundle] = {}
        """Those of this rank."""
        self.answers: dict[str, Solution] = {}
        """The last solution that each of them had."""
        names = node_names([partition.lineage(index) for index in range(len(partition))])

        def create(name: str) -> Any:
            self.bundles[name] = partition.bundle(int(name))
            lineage = partition.lineage(int(name))
            above = [lineage[: n + 1] for n in range(len(lineage) - 1)]
            forks = [(names[path], partition.probability(path[-1])) for path in above]
            return _host(self.bundles[name], forks)

        class Review(Converger):  # type: ignore[misc]
            def is_converged(self) -> bool:
                return review()

        options = {
            "solver_name": "hedgegrid",
            "PHIterLimit": sys.maxsize - 1,
            "defaultPHrho": 1.0,
            "convthresh": -1.0,  # agreement proves nothing: `review` looks at the gap
            "verbose": False,
            "display_progress": False,
        }
        alone = mpisppy.MPI.COMM_SELF if mpisppy.haveMPI else mpisppy.MPI.COMM_WORLD
        self._timer, mpisppy.tt_timer = mpisppy.tt_timer, _Mute()
        super().__init__(
            options,
            [str(index) for index in range(len(partition))],
            create,
            all_nodenames=list(names.values()) if max(map(len, names)) > 2 else None,
            mpicomm=comm.mpi_comm or alone,
            ph_converger=Review,
        )
        self.PH_Prep(attach_duals=False, attach_prox=False)

    def close(self) -> None:
        """Give back what is global: MPI has only so many communicators."""
        mpisppy.tt_timer = self._timer
        for name, mpi_comm in self.comms.items():
            if name != "ROOT" and mpisppy.haveMPI:
                mpi_comm.Free()

    def read(self, name: str, what: str) -> Floats:
        """A bundle's `W`, `rho` or `xbars`."""
        param = getattr(self.local_scenarios[name]._mpisppy_model, what)
        return np.array([param[key].value for key in self._hedged(name)], dtype=float)

    def write(self, name: str, what: str, values: Floats) -> None:
        param = getattr(self.local_scenarios[name]._mpisppy_model, what)
        for key, value in zip(self._hedged(name), values.tolist(), strict=True):
            param[key] = value

    def values(self, name: str) -> Floats:
        """A bundle's hedged variables, as it last showed them."""
        return np.array([variable.value for variable in self._hedged(name).values()], dtype=float)

    def nodes(self, name: str) -> list[str]:
        """The node of each."""
        return [node for node, _ in self._hedged(name)]

    def ranges(self, values: dict[str, Floats]) -> dict[str, Floats]:
        """For each bundle, the range of these values over all bundles under the same forks."""
        own = [
            pair for name in values for pair in zip(self._hedged(name), values[name], strict=True)
        ]
        seen = defaultdict(list)
        for key, value in chain(*self.comm.each(lambda: own)):
            seen[key].append(value)
        spread = {key: np.ptp(every) for key, every in seen.items()}
        return {name: np.array([spread[key] for key in self._hedged(name)]) for name in values}

    def mean_share(self, amounts: dict[str, Floats]) -> float:
        """The expected size of an amount for each hedged variable, as a share of its range."""
        own = sum(
            bundle.probability * (abs(amounts[name]) / bundle.span).sum() / max(len(bundle.span), 1)
            for name, bundle in self.bundles.items()
        )
        return float(sum(self.comm.each(lambda: own)))

    def average(self, values: dict[str, Floats]) -> dict[str, Floats]:
        """For each bundle, the mean of these values over all bundles under the same forks."""
        for name, own in values.items():
            self._show(name, own)
        self.Compute_Xbar()
        return {name: self.read(name, "xbars") for name in values}

    def lagrangian_bound(self) -> float:
        """A bound of the hard problem on the tree: the mean of the bundles' dual bounds.

        The weights average to zero at every fork, so they add nothing to the cost of a plan on
        which the bundles agree. Letting each bundle choose for itself can then only cost less.
        A shared scenario is in every bundle at its true probability, so it counts once in the mean.
        """
        self.solve_loop(dis_prox=True)
        return float(self.Ebound())

    def _hedged(self, name: str) -> dict[Any, Any]:
        """A bundle's variables by mpi-sppy's key, without those that only fill a place."""
        every = self.local_scenarios[name]._mpisppy_data.nonant_indices
        return dict(compress(every.items(), self.bundles[name].live))

    def _show(self, name: str, values: Floats) -> None:
        for variable, value in zip(self._hedged(name).values(), values, strict=True):
            variable.value = float(value)

    # What follows overrides mpi-sppy.

    def _create_solvers(self, presolve: bool = True) -> None:
        """There is none to keep: each program is loaded afresh, so none can go stale."""

    def _prox_is_quadratic(self) -> bool:
        return False

    def solve_loop(self, **options: Any) -> None:
        loop, self._waiting = super().solve_loop, len(self.bundles)
        self.comm.each(lambda: loop(**options))
        infeasible = any(answer.infeasible for answer in self.answers.values())
        if self.comm.any(infeasible or any(a.x is None for a in self.answers.values())):
            raise Abandoned

    def solve_one(self, solver_options: Any, name: str, host: Any, **_: Any) -> float:
        bundle, weights = self.bundles[name], self.read(name, "W")
        if self.prox_disabled:
            program = bundle.weighted(weights)
        else:
            program = bundle.proximal(weights, self.read(name, "rho"), self.read(name, "xbars"))
        self._waiting -= 1
        answer = self._solve(program, self._waiting)
        if answer.x is not None or name not in self.answers:
            self.answers[name] = answer
        if (x := self.answers[name].x) is not None:
            self._show(name, x[bundle.columns])
        host._mpisppy_data.solution_available = x is not None
        # A solve that was cut short may prove nothing, and then neither does the sum.
        host._mpisppy_data.outer_bound = answer.bound if answer.x is not None else -np.inf
        return 0.0

    def convergence_diff(self) -> float:
        """The expected distance from the average, as a share of each variable's range."""
        return self.mean_share({n: self.values(n) - self.read(n, "xbars") for n in self.bundles})


def node_names(lineages: list[tuple[int, ...]]) -> dict[tuple[int, ...], str]:
    """mpi-sppy's name for each beginning of a lineage: ROOT, ROOT_0, ROOT_0_0 and so on."""
    names, children = {lineages[0][:1]: "ROOT"}, dict[str, int]()
    for lineage in lineages:
        for above, here in pairwise(lineage[: n + 1] for n in range(len(lineage))):
            if here not in names:
                children[names[above]] = children.get(names[above], -1) + 1
                names[here] = f"{names[above]}_{children[names[above]]}"
    return names


def _host(bundle: Bundle, forks: list[tuple[str, float]]) -> Any:
    """A bundle as mpi-sppy wants a scenario, given the name and probability of each fork."""
    host = pyo.ConcreteModel()
    host.x = pyo.Var(range(len(bundle.live)), initialize=0.0)
    host.cost = pyo.Objective(expr=0.0)
    host._mpisppy_probability = bundle.probability
    host._mpisppy_node_list = []
    variables, above = iter(host.x.values()), 1.0
    for stage, ((name, probability), columns) in enumerate(zip(forks, bundle.hedged, strict=True)):
        hedged = [next(variables) for _ in columns]
        node = ScenarioNode(name, probability / above, stage + 1, 0.0, hedged, host)
        host._mpisppy_node_list.append(node)
        above = probability
    return host


class _Mute:
    """Stands in for the timer through which mpi-sppy prints."""

    def toc(self, *_: Any, **__: Any) -> None:
        return None
