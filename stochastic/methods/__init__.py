"""Ways to solve a model: whole, or by progressive hedging."""
