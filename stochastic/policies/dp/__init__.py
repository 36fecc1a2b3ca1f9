"""Dynamic programming: the cost of the future as a table over a grid of states."""
