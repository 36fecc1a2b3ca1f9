"""Which grids are the electric utility."""

from stochastic.devices.base import ELECTRICITY, Device
from stochastic.devices.grid import Grid

MAINS = "mains"
"""The carrier on the utility's side of a transformer, for a site that models one."""


def is_utility(device: Device) -> bool:
    return isinstance(device, Grid) and device.carrier in (ELECTRICITY, MAINS)
