"""A design's recorded year under a policy that does not look ahead."""

from dataclasses import replace
from typing import Literal

import numpy as np

from markov.arrays import Floats
from stochastic.base.errors import InputError, Interrupted, warn
from stochastic.base.horizon import per_day
from stochastic.base.schema import as_array
from stochastic.devices import PV, Grid, Load, Storage
from stochastic.devices.building.device import Building
from stochastic.devices.wind import Wind
from stochastic.model.plan import Plan
from stochastic.policies import rules
from stochastic.policies.endless.history import History
from stochastic.policies.endless.planners import PLANNERS
from stochastic.policies.endless.policy import Endless
from stochastic.policies.mpc.record_stages import Key, RecordStages
from stochastic.policies.mpc.replay import replay
from stochastic.policies.rules.system import System
from stochastic.policies.rules.totals import refill_price
from stochastic.price_equilibrium import unpriced
from stochastic.runtime.deadline import Deadline
from stochastic.site.site import Site

_TRAINING_DAYS, _REFIT_DAYS = 60, 30
_UNFORESEEN = "demand_kw", "clear_sky", "speed_m_per_s", "availability"


def run_record(site: Site, method: Literal["dp", "sddp"], deadline: Deadline) -> Plan:
    """The verified plan of a certain site, whose series are a record.

    Loads, sun, wind and outages are seen only as each step comes, and all else is known. The year
    recurs, so its last days are also the history of its first. Only Ctrl-C ends it early.
    """

    def tick(_: int) -> None:
        if deadline.interrupted:
            raise Interrupted("Interrupted.")

    with deadline.abandoning():
        for name in unpriced(site):
            raise InputError(
                f"devices.{name}.price: `{method}` needs the price that the load was told, since "
                "its final price would depend on what is yet to come. Add it."
            )
        period, prices = _steps_in_a_day(site, method), _refill_prices(site)
        opened = {name: site.devices[name].replace(final_soc=0.0) for name in prices}
        record = RecordStages(replace(site, devices={**site.devices, **opened}))
        history = _history(_hidden(record, period, method), site.horizon.steps, period)
        policy = Endless(record, history, PLANNERS[method], _REFIT_DAYS * period, tick=tick)
        return _refilled(replay(policy, record).plan, site, prices)


def _steps_in_a_day(site: Site, method: str) -> int:
    return per_day(
        site.horizon.step_minutes,
        f"horizon.step_minutes: `{method}` needs steps that divide a day, and "
        f"{site.horizon.step_minutes:g} does not. Give one such as 15 or 60.",
    )


def _hidden(record: RecordStages, period: int, method: str) -> dict[Key, Floats]:
    """The series that the policy must guess. One that is the same each day needs no guessing."""
    devices = record.site.devices.items()
    recorded = {
        Key(name, key): values
        for name, device in devices
        if isinstance(device, Load | PV | Wind | Grid) and device._size() != 0
        for key, series in device._series()
        if key in _UNFORESEEN and (values := as_array(series)).ndim
        if (values[period:] != values[:-period]).any()
    }
    hidden = {key: values for key, values in recorded.items() if record.are_parameters([key])}
    known = [".".join(key) for key in recorded if key not in hidden]
    if known and not hidden:
        raise InputError(
            f"devices.{known[0]}: the site's equations are worked out from this series as a whole, "
            f"as under a tariff with tiers, so `{method}` would see all of it ahead. Use "
            "--dispatch rule, or `expected` to run the record with foresight."
        )
    known += [f"the weather of {name}" for name, d in devices if isinstance(d, Building)]
    if known:
        warn(
            f"`{method}` sees {', '.join(known)} ahead, as no chain can stand in for that, so its "
            "costs may be too low. --dispatch rule sees nothing ahead."
        )
    return hidden


def _history(hidden: dict[Key, Floats], steps: int, period: int) -> History:
    """The record's last whole days lead up to its first step, at whatever time of day that is."""
    end = steps - steps % period
    lead = min(_TRAINING_DAYS * period, end)
    series = {key: np.append(values[end - lead : end], values) for key, values in hidden.items()}
    return History(series, lead, period, _TRAINING_DAYS * period, {})


def _refill_prices(site: Site) -> dict[str, float]:
    """Per kWh, for the stores that may end under their final level and pay for it, as a rule's do.

    A policy that sees a few weeks ahead could miss that level by far, at the penalty. A store that
    nothing could refill keeps it as a floor.
    """
    if not rules.can_run(site):
        return {}
    system = System([site])
    prices = {own.name: float(np.sum(refill_price(system, own, 1))) for own in system.stores}
    return {name: price for name, price in prices.items() if np.isfinite(price)}


def _refilled(plan: Plan, site: Site, prices: dict[str, float]) -> Plan:
    costs = dict(plan.costs)
    for name, price in prices.items():
        store = site.devices[name]
        assert isinstance(store, Storage)
        # What lies under the lowest level has been counted already.
        level_kwh = max(plan.decisions[name]["level_kwh"][-1], store.min_soc * store.capacity_kwh)
        lack_kwh = max(store._final_floor() * store.capacity_kwh - float(level_kwh), 0.0)
        costs[name] = {**costs[name], "refill": price * lack_kwh}
    return replace(plan, costs=costs)
