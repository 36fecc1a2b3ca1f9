"""Operation by rule: each step is decided from the present and the past, with no optimisation.

Each device offers `levers`, which `routes` chains across carriers. `rule` says in which order the
routes are taken, and `board` takes them. All of it works on arrays, whose entries are called
lanes: the designs of a search, the nodes of a tree, or the days of a simulation.
"""

from stochastic.policies.rules.plans import plan_by_rule, run_paths
from stochastic.policies.rules.runs import can_run, run_designs

__all__ = ["can_run", "plan_by_rule", "run_designs", "run_paths"]
