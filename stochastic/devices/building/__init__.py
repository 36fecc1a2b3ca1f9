"""A building as a network of heat capacities and conductances, integrated exactly.

`envelope` and `hvac` are what a case says of it, `network` is the mathematics, `dynamics` lays that
over a horizon, and `equations` writes a step. `device` has the keys.
"""
