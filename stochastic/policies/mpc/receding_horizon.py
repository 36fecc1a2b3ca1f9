"""Plan, carry out the first steps, hand every state on, and plan again."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from markov.arrays import Floats, Ints
from stochastic.base.errors import InfeasibleError, NoSolutionError
from stochastic.lp.backends import SMALL_MIP
from stochastic.lp.gap import closes
from stochastic.lp.program import Program, Solution
from stochastic.lp.solver import settle, solve
from stochastic.model.assemble import Model
from stochastic.model.stage import Stage
from stochastic.model.windows import is_long, solve_long
from stochastic.policies.mpc.record_stages import Key, RecordStages
from stochastic.policies.mpc.recourse import booked, repair
from stochastic.policies.mpc.two_stage import hedged
from stochastic.policies.mpc.window import joined
from stochastic.runtime.deadline import Deadline
from stochastic.runtime.settings import Job, Settings


@dataclass(frozen=True)
class Round:
    """One plan: the steps that it covers, how many it carries out, and what it believes."""

    span: range
    carried: int
    ends: bool = True
    """Whether final levels and backlogs fall due in its last step."""
    beliefs: Mapping[Key, Floats] = field(default_factory=dict)
    """Of each uncertain series, over the span. With none, it knows what will come."""
    outcomes: Mapping[Key, Floats] = field(default_factory=dict)
    """Equally likely values of each in the first step, if the plan is to hedge against them."""
    leftover_price_per_kwh: float = 0.0
    """What it holds stored energy to be worth, if the record goes on after it."""


@dataclass
class RecedingHorizon:
    """A policy for the one path that a record is. It keeps its latest plan between steps."""

    record: RecordStages
    rounds: Sequence[Round]
    settings: Settings
    discount: float = 1.0
    """What a cost counts for, with each hour that it lies ahead (the paper's gamma, in P1)."""
    storage_ahead: bool = False
    """Whether stores do as planned, whatever comes."""
    tick: Callable[[int], object] = lambda done: None
    """It is told how many rounds are done."""
    _done: int = field(default=0, init=False)
    stopped: int = field(default=0, init=False)
    """How many plans the time limit cut short."""

    def decide(self, step: int, states: Floats, values: Floats, markov_states: Ints) -> Floats:
        one, (state,) = self.rounds[self._done], states
        try:
            if step == one.span[0]:
                self._draft = self._plan(one, state)
            decided = self._carry_out(one, self._draft, step, state)
        except (InfeasibleError, NoSolutionError) as error:
            raise type(error)(f"From step {one.span[0] + 1} of the replay, {error}") from None
        if step == one.span[: one.carried][-1]:
            best = self._draft.best
            self.stopped += not closes(best.cost, best.bound, self.settings.gap + 1e-6)
            self._done += 1
            self.tick(self._done)
        return decided[np.newaxis]

    def _plan(self, one: Round, state: Floats) -> "_Draft":
        record, settings, now = self.record, self.settings, one.span[0]
        believed = record.believed(one.span, one.beliefs, one.ends)
        stages = [self._weighed(stage, one, now + k) for k, stage in enumerate(believed)]
        if one.outcomes:
            outcomes = record.outcomes(now, len(one.span) == 1, one.outcomes)
            outcomes = [self._weighed(stage, one, now) for stage in outcomes]
            ahead = record.of_stores | record.layout.integer
            model, program = hedged(outcomes, stages[1:], ahead, state, record.level)
        else:
            model = joined(stages, state, record.level)
            program = model.program
        deadline = Deadline(settings.time_limit)
        if not one.outcomes and is_long(model) and program.integer.any():
            best = solve_long(model, Job(settings, deadline))
        else:
            best = solve(program, settings.gap, deadline, settings.solver, SMALL_MIP)
        if best.infeasible:
            raise InfeasibleError("the devices' own limits cannot be kept. Ease one of them.")
        if best.x is None:
            raise NoSolutionError("no plan was found in time. Raise time_limit.")
        return _Draft(stages, model, program, best)

    def _carry_out(self, one: Round, draft: "_Draft", step: int, state: Floats) -> Floats:
        record, k, ends = self.record, step - one.span[0], one.ends and step == one.span[-1]
        actual, values = record.actual(step, ends), draft.values[k]
        if one.outcomes or (one.beliefs and not _holds(draft.stages[k], actual, values, state)):
            kept = record.of_stores & self.storage_ahead
            values = repair(record, actual, state, values, draft.prices[k] + record.thrift, kept)
        return booked(record, step, values) if ends else values

    def _weighed(self, stage: Stage, one: Round, index: int) -> Stage:
        """At the costs that the plan goes by. However short-sighted, it heeds penalties in full.

        A discount is as if the plan might end at any step, so leftovers count by that chance.
        """
        record, layout, cost = self.record, self.record.layout, stage.cost.copy()
        levels = layout.after[record.of_stores[layout.after]]
        goes_on = self.discount**record.step_hours
        if one.ends and index < record.steps - 1:
            price = one.leftover_price_per_kwh * layout.unit[levels] / layout.money
            cost[levels] -= price * (1 - goes_on * (index < one.span[-1]))
        cost[~layout.slack] *= goes_on ** (index - one.span[0])
        cost = cost * record.caution + record.hoarding * bool(one.beliefs)
        return replace(stage, cost=cost + record.thrift)


@dataclass(frozen=True)
class _Draft:
    """A plan, before it meets what comes."""

    stages: Sequence[Stage]
    model: Model
    program: Program
    best: Solution

    @cached_property
    def values(self) -> Floats:
        assert self.best.x is not None
        return self.model.values(self.best.x)

    @cached_property
    def prices(self) -> Floats:
        """Each step's costs, and on its states what they add to those of the later steps."""
        assert self.best.x is not None
        duals, layout = self.best.row_duals, self.model.layout
        if duals is None:  # only HiGHS is asked for them
            duals = settle(self.program, self.best.x).row_duals
        assert duals is not None
        gradients = self.model.gradients(duals[: len(self.model.row_edge)])
        prices = np.array([stage.cost for stage in self.stages])
        prices[:-1, layout.after] += gradients[1:, layout.before]
        return prices


def _holds(believed: Stage, actual: Stage, values: Floats, state: Floats) -> bool:
    """Whether the step came as it was believed, prices aside, and begins where it was to."""
    limits = ("lower", "upper", "row_lower", "row_upper")
    return (
        np.array_equal(values[actual.layout.before], state)
        and believed.row_names == actual.row_names
        and all(np.allclose(getattr(believed, n), getattr(actual, n), 1e-9) for n in limits)
        and np.allclose(believed.matrix.toarray(), actual.matrix.toarray(), 1e-9)
    )
