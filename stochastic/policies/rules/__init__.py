"""Operation by rule: each step is decided from the present and the past, with no optimisation.

Each device's rule offers controllable flows, which `supply_paths` chains across carriers.
`merit_order` ranks those paths, and `load_following` takes them, keeping the step's `balance`.
All of it works on a batch: the designs of a search, the nodes of a tree, or simulated days.
"""

from stochastic.policies.rules.fast_path import can_run, run_designs, run_with_levels
from stochastic.policies.rules.plans import plan_by_rule, run_paths

__all__ = ["can_run", "plan_by_rule", "run_designs", "run_paths", "run_with_levels"]
