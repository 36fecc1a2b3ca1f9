"""The devices. Each states once what holds in a step, and that serves every method."""

from importlib import import_module
from pkgutil import walk_packages

from stochastic.devices.base import TYPES, Device
from stochastic.devices.converter import Converter
from stochastic.devices.generator import Generator
from stochastic.devices.grid import Grid
from stochastic.devices.load import Dump, Load
from stochastic.devices.pv import PV
from stochastic.devices.storage import Storage

__all__ = ["PV", "TYPES", "Converter", "Device", "Dump", "Generator", "Grid", "Load", "Storage"]

for _module in walk_packages(__path__, f"{__name__}."):
    import_module(_module.name)  # a class enters TYPES as it is defined
