"""A building as a network of heat capacities and conductances, integrated exactly.

`fabric` and `plant` are what a case says of it, `network` is the mathematics, `course` lays that
over a horizon, and `equations` writes a step. The device is `stochastic.devices.building`.
"""
