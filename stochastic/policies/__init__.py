"""Ways to decide one step from the past alone, for running a plan on any weather."""
