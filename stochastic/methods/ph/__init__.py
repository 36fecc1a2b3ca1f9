"""Progressive hedging on a scenario tree."""
