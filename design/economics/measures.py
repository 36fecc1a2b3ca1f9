"""The shares that a design reports and may be required to meet, as measures of a year's books."""

from collections.abc import Mapping

from stochastic.devices import PV, Converter, Device, Dump, Generator, Load, Storage
from stochastic.devices.base import COOLING, ELECTRICITY, HEAT
from stochastic.devices.building.device import Building
from stochastic.devices.grid import MAINS, is_utility
from stochastic.devices.wind import Wind
from stochastic.site.measure import Measure
from stochastic.site.totals import Totals

Devices = Mapping[str, Device]

_NOTHING_KWH = 1e-9


def asked_for(devices: Devices) -> Measure:
    """The energy that all loads ask for, of every carrier."""
    users = {name: d for name, d in devices.items() if isinstance(d, Load | Building)}
    flows = [(name, carrier) for name, user in users.items() for carrier in user._draws().values()]
    return Measure(dict.fromkeys(flows, -1.0), dict.fromkeys(flows, 1.0), unserved=1.0)


def electricity(devices: Devices) -> tuple[Measure, Measure]:
    """What generators and the grid supply, and all that is used or sold.

    What is dumped or lost in a store is not used, or a plan could raise its share by wasting sun.
    What feeds an inverter counts as electricity, unless it is bought: then it is a fuel.
    """
    converters = [device for device in devices.values() if isinstance(device, Converter)]
    electric = {ELECTRICITY, MAINS}
    for _ in converters:
        electric |= {c.input for c in converters if c.output in electric} - {HEAT, COOLING}

    def flows(names: list[str], weight: float) -> dict[tuple[str, str], float]:
        return {(name, carrier): weight for name in names for carrier in sorted(electric)}

    other = [name for name, d in devices.items() if isinstance(d, Generator) or is_utility(d)]
    net = [name for name, d in devices.items() if isinstance(d, PV | Wind | Storage | Dump)]
    return Measure(flows(other, 1.0)), Measure(flows(other + net, 1.0), flows(net, -1.0))


def renewable_share(devices: Devices, usage: Totals) -> float | None:
    other_kwh, used_kwh = (measure.of(usage) for measure in electricity(devices))
    return max(1 - other_kwh / used_kwh, 0.0) if used_kwh > _NOTHING_KWH else None


def unserved_share(devices: Devices, usage: Totals) -> float | None:
    asked_kwh = asked_for(devices).of(usage)
    return usage.unserved_kwh / asked_kwh if asked_kwh > _NOTHING_KWH else None
