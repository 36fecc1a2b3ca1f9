"""The operating reserve: electric power that the site could add within a step, and does not use.

Each device that can add some makes an `offer`, and limits it in its own equations.
"""

from collections.abc import Mapping

from stochastic.devices.base import ELECTRICITY, MAINS, Device, Expression, Step

RESERVE, MISSED = "reserve_kw", "reserve_missed_kw"
"""The names of a device's offer, and of the slack in an elastic step."""


def is_held(step: Step, carrier: str) -> bool:
    return carrier == ELECTRICITY and any(step.context.reserve)


def offer(step: Step, carrier: str, lower: float = 0.0) -> Expression:
    """What the device could add to a carrier. It is 0 where no reserve is held."""
    return _offer(step, carrier, lower) if is_held(step, carrier) else 0.0


def offer_purchase(step: Step, carrier: str, net_kw: Expression, most_kw: Expression) -> None:
    """A grid could stop its sales and buy up to its limit, if need be through a transformer."""
    if carrier in (ELECTRICITY, MAINS) and any(step.context.reserve):
        step.require("the reserve", net_kw + _offer(step, carrier) <= most_kw)


def offer_conversion(
    step: Step, way: tuple[str, str], ratio: Expression, output_kw: Expression, most_kw: Expression
) -> None:
    """A transformer passes on what the grids behind it offer. No other converter offers any."""
    if way == (MAINS, ELECTRICITY) and any(step.context.reserve):
        reserve_kw = _offer(step, ELECTRICITY)
        step.tally[f"{RESERVE} {MAINS}"] -= reserve_kw / ratio
        if most_kw is not None:
            step.require("the reserve", output_kw + reserve_kw <= most_kw)


def offer_curtailed(
    step: Step, carrier: str, output_kw: Expression, *unused_kw: Expression
) -> None:
    """A renewable needs reserve for its output. What it leaves unused is as unsure as that."""
    if is_held(step, carrier):
        share, reserve_kw = step.context.reserve.renewable_share, _offer(step, carrier)
        step.tally["renewable_kw"] += output_kw
        for kw in unused_kw:
            step.require("the reserve", reserve_kw <= (1 - share) * kw)


def is_electric_load(device: Device) -> bool:
    """A load, or plant that runs on electricity. A store, an export and a dump can just stop."""
    gives_way = device.type == "dump" or {ELECTRICITY, MAINS} & {*device._supplies()}
    return ELECTRICITY in device._draws().values() and not gives_way


def require_reserve(step: Step, devices: Mapping[str, Device]) -> None:
    """Written after the devices' equations."""
    if not any(step.context.reserve) or not (flows_kw := step.flows(ELECTRICITY)):
        return
    load_share, renewable_share = step.context.reserve
    load_kw = -sum(kw for name, kw in flows_kw.items() if is_electric_load(devices[name]))
    needed_kw = load_share * load_kw + renewable_share * step.tally["renewable_kw"]
    # The flows sum to 0, unless an elastic step falls short. That must not pass for headroom.
    held_kw = step.tally[f"{RESERVE} {ELECTRICITY}"] + sum(flows_kw.values())
    with step.writer(ELECTRICITY):
        step.require("the reserve", held_kw + step.slack(MISSED, step.hours) >= needed_kw)
    if (behind := f"{RESERVE} {MAINS}") in step.tally:
        with step.writer(MAINS):
            step.require("the reserve", step.tally[behind] >= 0)


def _offer(step: Step, carrier: str, lower: float = 0.0) -> Expression:
    reserve_kw = step.variable(RESERVE, lower=lower, hidden=True)
    step.tally[f"{RESERVE} {carrier}"] += reserve_kw
    return reserve_kw
