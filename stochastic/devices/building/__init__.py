"""A building as a network of heat capacities and conductances, integrated exactly.

`keys` and `envelope` are what a case says of it, `network` is the mathematics, `dynamics`
lays that over a horizon, and `equations` writes a step. `device` joins them.
"""
