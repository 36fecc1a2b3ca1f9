"""The planner of each strategy."""

from collections.abc import Callable

from stochastic.policies.endless.dp import TablePlanner
from stochastic.policies.endless.sddp import CutPlanner
from stochastic.policies.endless.stretch import Planner, Stretch

PLANNERS: dict[str, Callable[[Stretch], Planner]] = {"dp": TablePlanner, "sddp": CutPlanner}
