"""The devices. Each states once what holds in a step, and how a rule runs it."""

from stochastic.devices import constraint, generator_rule, heat_pump, pipes, wind  # noqa: F401
from stochastic.devices.base import TYPES, Device
from stochastic.devices.building import device  # noqa: F401  (a class enters TYPES as it is defined)
from stochastic.devices.converter import Converter
from stochastic.devices.demand_response import elastic, flexible  # noqa: F401
from stochastic.devices.generator import Generator
from stochastic.devices.grid import Grid
from stochastic.devices.load import Dump, Load
from stochastic.devices.pv import PV
from stochastic.devices.storage import Storage

__all__ = ["PV", "TYPES", "Converter", "Device", "Dump", "Generator", "Grid", "Load", "Storage"]
