"""Run a policy on days that it meets one step at a time, and estimate its cost."""
