"""Stochastic dual dynamic programming on the full chain."""
