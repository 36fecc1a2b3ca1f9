"""The systems and strategies that a microgrid is measured against, derived from its own site."""

from dataclasses import replace

import numpy as np

from design.case.schema import Conventional
from stochastic.devices import Converter, Device, Grid, Load
from stochastic.devices.base import ELECTRICITY, PowerCosts
from stochastic.devices.building.device import Building, plainer_controls, sunlight
from stochastic.devices.demand_response.elastic import ElasticLoad
from stochastic.devices.demand_response.flexible import FlexibleLoad
from stochastic.devices.grid import MAINS, is_utility
from stochastic.devices.load import NO_DEMAND_RESPONSE, plain_load
from stochastic.devices.pipes import Pipes
from stochastic.site.site import Site
from stochastic.site.weather import Weather

_USUAL_EFFICIENCY = {"cooling": 3.0}


def isolated(site: Site) -> Site:
    """The same plant, with no electric grid. A schedule and events go with the grid."""
    devices = {name: device for name, device in site.devices.items() if not is_utility(device)}
    rule = "load_following" if site.operation.rule == "schedule" else site.operation.rule
    operation = site.operation.replace(rule=rule)
    return replace(site, devices=devices, operation=operation, demand_response=None)


def conventional(site: Site, settings: Conventional) -> Site:
    """The same loads, all served on time from the grid, which has no limit. Nothing is built."""
    users: dict[str, Device] = {}
    for name, device in site.devices.items():
        if isinstance(device, Load):
            users[name] = device._fixed()
        elif isinstance(device, Building):  # under its set point or thermostat, if it has one
            users[name] = next(iter(plainer_controls(device).values()), device)
    own = {
        device.output: (name, device.efficiency)
        for name, device in reversed(list(site.expected.devices.items()))
        if isinstance(device, Converter) and device.input == ELECTRICITY
    }
    efficiency = _USUAL_EFFICIENCY | {c: ratio for c, (_, ratio) in own.items()}
    efficiency |= settings.efficiency
    names = {  # an uncertain efficiency goes by its device's name
        carrier: name
        for carrier, (name, _) in own.items()
        if f"{name}.efficiency" in site.uncertain_series and carrier not in settings.efficiency
    }
    for pipes in (device for device in site.devices.values() if isinstance(device, Pipes)):
        # With no plant there are no pipes: each building makes its own.
        at_the_plant = efficiency.get(pipes.carrier, 1.0)
        efficiency = dict.fromkeys(pipes._supplies(), at_the_plant) | efficiency
    converters = {
        names.get(carrier, f"(electric {carrier})"): Converter(
            input=ELECTRICITY, output=carrier, efficiency=efficiency.get(carrier, 1.0)
        )
        for user in users.values()
        for carrier in user._draws().values()
        if carrier != ELECTRICITY
    }
    feels_the_sun = any(np.any(sunlight(user)) for user in users.values())
    return replace(
        site,
        devices=_supply(site) | users | converters,
        operation=site.operation.replace(  # the utility holds the reserve
            rule="load_following", reserve_load_share=0.0, reserve_renewable_share=0.0
        ),
        chain=site.chain if feels_the_sun else Weather().chain(),
        demand_response=None,
    )


def stand_ins(device: Device) -> dict[str, Device]:
    """What takes the device's place under each plainer strategy that it adds to a comparison."""
    if isinstance(device, FlexibleLoad | ElasticLoad):
        return {NO_DEMAND_RESPONSE: plain_load(device)}
    return plainer_controls(device) if isinstance(device, Building) else {}


def _supply(site: Site) -> dict[str, Device]:
    """The electric grids, or those behind a transformer and the transformer, free of limits."""
    grids = {n: d for n, d in site.devices.items() if isinstance(d, Grid) and is_utility(d)}
    # One that only takes exports has a price for form's sake. A design may also build no grid.
    grids = (
        {name: grid for name, grid in grids.items() if grid.max_buy_kw != 0}
        or {name: grid for name, grid in grids.items() if grid._prices(site.horizon)[0].any()}
        or grids
    )
    mains = {name: grid for name, grid in grids.items() if grid.carrier == MAINS}
    devices: dict[str, Device] = {
        name: grid.replace(
            max_buy_kw=None,
            availability=np.ceil(grid.availability),  # any share of no limit is none
            sell_price=None,
            costs=PowerCosts(),
        )
        for name, grid in (mains or grids).items()
    }
    for name, device in site.devices.items():
        if isinstance(device, Converter) and (device.input, device.output) == (MAINS, ELECTRICITY):
            devices[name] = device.replace(capacity_kw=None, costs=PowerCosts())
    return devices
