"""The devices. Each states once what holds in a step, and that serves every method."""

from stochastic.devices.base import Device
from stochastic.devices.converter import Converter
from stochastic.devices.generator import Generator
from stochastic.devices.grid import Grid
from stochastic.devices.load import Dump, Load
from stochastic.devices.pv import PV
from stochastic.devices.storage import Storage

__all__ = ["PV", "TYPES", "Converter", "Device", "Dump", "Generator", "Grid", "Load", "Storage"]

TYPES: dict[str, type[Device]] = {
    kind.model_fields["type"].default: kind
    for kind in (Grid, Generator, Converter, Storage, PV, Load, Dump)
}
"""Each device by the name that a case gives as its `type`."""
