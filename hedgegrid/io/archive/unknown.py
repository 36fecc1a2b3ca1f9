"""An archive may hold a custom device whose class this program lacks. Its figures still show."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from pydantic import ValidationError

from design.case.case import Case
from stochastic.base.errors import InputError
from stochastic.base.schema import explain
from stochastic.devices.base import TYPES, Device, built_in_types

if TYPE_CHECKING:
    from stochastic.model.step import Step


class UnknownDevice(Device):
    """It keeps a device's keys, and nothing else is known of it."""

    saved: dict[str, Any]

    def _equations(self, step: "Step") -> None:
        raise InputError(f"The class of the type {self.type!r} is not defined. Import it first.")


class CaseWithUnknownDevices(Case):
    """Nobody knows what such a device supplies, or which keys it takes, so those checks are off."""

    def _device_faults(self) -> Iterator[str]:
        return iter(())

    _season_faults = _design_faults = _device_faults


def why_unknown(keys: Mapping[str, Any]) -> str | None:
    """What is wrong with the class of a stored custom device, and the remedy, if anything is."""
    kind = keys["type"]
    if kind in built_in_types():
        return None
    if kind not in TYPES:
        return "is not defined here. Define or import it in Python before loading the archive."
    try:
        TYPES[kind].model_validate(keys)
    except ValidationError as error:
        return f"no longer takes the keys that were saved. Restore the class.\n{explain(error)}"
    return None
