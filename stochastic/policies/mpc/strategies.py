"""The strategies of a backtest: which site each runs, when it plans, and how far ahead."""

from collections.abc import Iterator
from dataclasses import replace

from stochastic.devices import Converter, Device, Generator, Storage
from stochastic.devices.base import COOLING, HEAT
from stochastic.policies.mpc.receding_horizon import Round
from stochastic.site.site import Site


def with_events_announced(site: Site) -> Site:
    """Events follow the real price, and are known ahead even when that price is not."""
    if (programme := site.demand_response) is None:
        return site
    events = site.events.astype(float)
    return replace(site, demand_response=programme.replace(events=events, strike_price=None))


def part_of(site: Site, steps: range) -> Site:
    """The site over these steps, from its initial states. Past its end, its last week recurs."""
    end = site.horizon.steps
    day = max(round(24 / site.horizon.step_hours), 1)
    week = 7 * day if end >= 7 * day else min(day, end)  # a shorter record has only a last day
    places = [step if step < end else end - week + (step - end) % week for step in steps]
    return site.at_steps(places)


def site_under(strategy: str, site: Site) -> Site:
    """The site itself, or the plainer one that a strategy stands for."""
    if strategy in ("baseline", "no_demand_response") and site.demand_response is not None:
        site = replace(site, demand_response=site.demand_response.replace(events=0.0))
    if strategy == "baseline":
        site = replace(site, devices={n: d for n, d in site.devices.items() if _is_plain(d)})
    return site


def rounds_of(strategy: str, steps: int, window: int, reach: int | None) -> Iterator[Round]:
    """A plan ends with its window, as in the paper, unless it has a `reach` of its own."""
    if strategy == "baseline":
        yield from (Round(range(now, now + 1), 1, ends=False) for now in range(steps))
        return
    if strategy == "perfect_foresight":
        window = steps
    every = 1 if strategy == "adaptive" else window
    for now in range(0, steps, every):
        end = now - now % window + window if reach is None else now + max(reach, every)
        yield Round(range(now, min(end, steps)), every)


def _is_plain(device: Device) -> bool:
    """The paper's baseline has no storage, no CHP and no absorption chiller (section 7)."""
    chp = isinstance(device, Generator) and device.heat_to_power > 0
    absorbs = isinstance(device, Converter) and (device.input, device.output) == (HEAT, COOLING)
    return not (isinstance(device, Storage) or chp or absorbs)
