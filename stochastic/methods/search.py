"""What `dp` and `sddp` share: a search for a policy on the full process, and for a bound."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np

from markov.graph import Graph, remembering_lattice
from stochastic.lp.gap import closes
from stochastic.lp.program import Solution
from stochastic.lp.solver import solve
from stochastic.methods.aggregated_bound import pooled
from stochastic.methods.upper_bound import Evaluation
from stochastic.model.assemble import Model, build
from stochastic.model.plan import Iteration
from stochastic.model.stages import Stages
from stochastic.policies.cuts.table import CutTable
from stochastic.policies.dp.policy import Tables
from stochastic.runtime.deadline import Deadline
from stochastic.runtime.settings import Job
from stochastic.site.compile import compile_stages
from stochastic.site.penalty import penalty_per_kwh
from stochastic.site.process import process_of, stakes_of, tree_of
from stochastic.site.site import Site

_PRICING_SEED = 2**61
"""Apart from the user's seed, and from training's."""


@dataclass
class Search(ABC):
    """It ends with the best policy that it priced, and the best bound that it proved.

    Both are of the `hard` problem, or else of that in which limits may be missed at the penalty.
    Costs are in the case's currency.
    """

    site: Site
    strict: Stages
    job: Job
    hard: bool = True
    bound: float = -np.inf
    """Infinite if the site is proved infeasible."""
    best: Evaluation | None = None
    """It misses a hard limit only if no policy was found that keeps them all."""
    cuts: CutTable | None = None
    tables: Tables | None = None
    """One of these two is that policy."""
    history: list[Iteration] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._stages = compile_stages(self.site, penalty_per_kwh(self.site))
        self._process = process_of(self.site)

    @abstractmethod
    def run(self) -> None: ...

    def linear_bound(self) -> float:
        """The coarsest relaxation's, with no whole numbers."""
        model = self._on_a_lattice(1)
        return self.job.comm.once(lambda: model.layout.money * solve(pooled(model).relaxed()).bound)

    def _solve_a_tree(self, leaves: int, gap: float, deadline: Deadline) -> tuple[Model, Solution]:
        """Its cost proves nothing. But its days can all occur, so its infeasibility does."""
        settings = self.job.settings
        model = self._on(tree_of(self.site, leaves, settings.seed))
        return model, self.job.comm.once(
            lambda: solve(model.program, gap, deadline, settings.solver)
        )

    def _on_a_lattice(self, classes: int) -> Model:
        return self._on(remembering_lattice(self._process, stakes_of(self.site), classes))

    def _on(self, graph: Graph) -> Model:
        return build(self.strict if self.hard else self._stages, graph)

    def _pricing_seed(self, turn: int = 0) -> int:
        return _PRICING_SEED + self.job.settings.seed + (turn << 48)

    def _is_better(self, found: Evaluation) -> bool:
        def merit(own: Evaluation) -> tuple[bool, float]:
            return self.hard and own.misses, own.at_most

        return self.best is None or merit(found) < merit(self.best)

    def _record(self) -> None:
        if self.bound < np.inf:
            self.history.append(Iteration(self.job.deadline.seconds_spent, self._cost, self.bound))
            self.job.say(f"  round {len(self.history)}: {self.history[-1]}")

    @property
    def _cost(self) -> float:
        """Of the best policy that solves the problem."""
        best = self.best
        return np.inf if best is None or (self.hard and best.misses) else best.plan.cost

    @property
    def _is_proved(self) -> bool:
        """Whether the gap has closed, or there is no policy."""
        bound, money = self.bound - (self.best.ci95 if self.best else 0), self.strict.layout.money
        return self.bound == np.inf or closes(self._cost, bound, self.job.settings.gap, money)
