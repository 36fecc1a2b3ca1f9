"""How a dispatch is solved, and what a solve is given to work with."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, Self, TypeVar, get_args

from pydantic import Field, PlainValidator, field_validator, model_validator

from stochastic.base.schema import Count, Number, Positive, Share, Table, Whole, plain_number
from stochastic.runtime.communicator import Communicator
from stochastic.runtime.deadline import Deadline

Method = Literal["rule", "expected", "markov", "extensive", "ph", "sddp", "dp"]
ON_THE_PROCESS = ("sddp", "dp")
"""The methods that make a policy for the full process, and need no graph of it."""
_ON_A_TREE = ("extensive", "ph")
SolverName = Literal["highs", "gurobi", "cplex"]
Progress = Callable[[str], object]
R = TypeVar("R")


RhoRule = Literal["cost", "sep"]
OF_HEDGING = ("rho", "bundle_size", "max_iterations", "textbook")
"""The options that only `ph` reads."""


def _rho(value: Any) -> Any:
    if isinstance(value, str) and value in get_args(RhoRule):
        return value
    with suppress(ValueError):
        if plain_number(value) > 0:
            return float(value)
    raise ValueError(f"it is {value!r}. Give a number above 0, or the rule cost or sep.")


class Settings(Table):
    """The options of a dispatch."""

    method: Method = "ph"
    scenarios: Annotated[Whole, Field(ge=1, le=1_000_000)] = 64
    """The most leaves that a tree may have."""
    gap: Share = 0.005
    time_limit: Positive = 120.0
    """In seconds, of the solve alone."""
    paths: Annotated[Count, Field(le=1_000_000)] = 1000
    """How many days are simulated."""
    seed: Count = 0
    """Of the tree, and of all else that is drawn to make a plan."""
    solver: SolverName = "highs"
    risk_weight: Annotated[Number, Field(ge=0, le=0.99)] = 0.0
    """The share of the objective that is the CVaR of the day's cost, and not its mean."""
    risk_level: Annotated[Number, Field(ge=0, le=0.9999)] = 0.9
    """The CVaR is the mean cost of the days beyond this quantile."""
    simulation_seed: Count | None = None
    """Of the simulated days. Left out: `seed`."""
    rho: Annotated[float | RhoRule, PlainValidator(_rho)] | None = None
    """Left out: it starts by the rule `cost`, and shrinks when the bound fails to rise."""
    bundle_size: Annotated[Whole, Field(ge=1)] | None = None
    """About how many leaves a bundle has."""
    max_iterations: Count | None = None
    """After iteration 0. If it is given, a stall does not end the run."""
    textbook: Annotated[bool, Field(strict=True)] = False
    """Whether hedging starts from weights of 0, and uses no heuristic."""

    @property
    def days_seed(self) -> int:
        return self.seed if self.simulation_seed is None else self.simulation_seed

    def by(self, method: str) -> Self:
        """For another method, with no risk weight unless that one can take it."""
        return self.replace(method=method, risk_weight=self.risk_weight * (method in _ON_A_TREE))

    @model_validator(mode="after")
    def _check_risk(self) -> Self:
        if self.risk_weight and self.method not in _ON_A_TREE:
            raise ValueError(
                f"risk_weight: `{self.method}` cannot take one. Use `ph` or `extensive`."
            )
        return self

    @field_validator("paths")
    @classmethod
    def _check_paths(cls, paths: int) -> int:
        if paths == 1:
            raise ValueError("one day gives no confidence interval. Give 2 or more, or 0 to skip.")
        return paths


class Tick(str):
    """A line of progress that also says how far a count has come, for those who draw bars."""

    done: int
    total: int

    def __new__(cls, what: str, done: int, total: int) -> Self:
        tick = super().__new__(cls, f"  {what}: {done:,} of {total:,}")
        tick.done, tick.total = done, total
        return tick


def silent(line: str) -> None:
    """The progress report of a caller who asked for none."""


@dataclass(frozen=True)
class Job:
    """The settings, the time, the processes and the listener of one piece of work."""

    settings: Settings = field(default_factory=Settings)
    deadline: Deadline = field(default_factory=Deadline)
    comm: Communicator = field(default_factory=Communicator)
    progress: Progress = silent
    callback: Callable[[Any], object] | None = None
    """It is shown each iteration of hedging, and ends the run by returning true."""

    def say(self, line: str) -> None:
        if self.comm.leads:
            self.progress(line)

    def interruptible(self, work: Callable[[], R]) -> R:
        """Do work that ignores the deadline. Ctrl-C on any rank ends it with `Interrupted`."""

        def attempt() -> R:
            with self.deadline.abandoning():
                return work()

        return self.comm.apart(attempt)
