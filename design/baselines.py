"""The two systems that a microgrid is measured against, derived from its own site."""

from dataclasses import replace

from design.tables import Conventional
from stochastic.devices import Converter, Device, Grid, Load
from stochastic.devices.base import ELECTRICITY, PowerCosts
from stochastic.site import Site
from stochastic.weather import Weather

_USUAL_EFFICIENCY = {"cooling": 3.0}


def is_utility(device: Device) -> bool:
    return isinstance(device, Grid) and device.carrier == ELECTRICITY


def isolated(site: Site) -> Site:
    """The same plant, with no electric grid. A schedule leans on the grid, so it goes too."""
    devices = {name: device for name, device in site.devices.items() if not is_utility(device)}
    rule = "load_following" if site.operation.rule == "schedule" else site.operation.rule
    return replace(site, devices=devices, operation=site.operation.replace(rule=rule))


def conventional(site: Site, settings: Conventional) -> Site:
    """The same loads, all served from the grid, which has no limit. Nothing is built."""
    devices: dict[str, Device] = {}
    for name, device in site.devices.items():
        if is_utility(device):
            devices[name] = device.replace(max_buy_kw=None, sell_price=None, costs=PowerCosts())
        elif isinstance(device, Load):
            devices[name] = device
    own = {
        device.output: device.efficiency
        for device in reversed(list(site.devices.values()))
        if isinstance(device, Converter) and device.input == ELECTRICITY
    }
    efficiency = _USUAL_EFFICIENCY | own | settings.efficiency
    for load in [device for device in devices.values() if isinstance(device, Load)]:
        if load.carrier != ELECTRICITY:
            devices[f"(electric {load.carrier})"] = Converter(
                input=ELECTRICITY, output=load.carrier, efficiency=efficiency.get(load.carrier, 1.0)
            )
    operation = site.operation.replace(rule="load_following")
    return replace(site, devices=devices, operation=operation, chain=Weather().chain())
