"""What the tests of rules on random sites share across layers."""

import re

import numpy as np
from hypothesis import settings
from hypothesis import strategies as st

from markov.chain import Chain
from stochastic.base.horizon import Horizon
from stochastic.base.schema import Table
from stochastic.devices import PV, Converter, Dump, Generator, Grid, Load, Storage
from stochastic.site.site import Operation, Site

STEPS = 4
CERTAIN = Chain(np.array([0.8]), np.ones((1, 1)), np.ones(1))

seeds = st.integers(0, 2**32)


def examples(count):
    return settings(max_examples=count, derandomize=True, deadline=None, database=None)


def random_site(rule, wiring_seed, size_seed=0, chain=CERTAIN, ample=False):
    """An `ample` site can buy and dump any amount of each carrier, so it can always balance."""
    rng = np.random.default_rng([wiring_seed, size_seed])

    def pick(*options):
        return options[rng.integers(len(options))]

    def series(low, high):
        return rng.uniform(low, high, STEPS)

    def engines():
        return Generator(
            count=pick(1, 3),
            capacity_kw=pick(0, 40, 100),
            min_load=pick(0, 0.3, 0.6),
            fuel="gas",
            efficiency=pick(0.3, 0.4),
            heat_to_power=pick(0, 0.8, 1.2),
            startup_cost=pick(0, 3),
            no_load_cost_per_hour=pick(1, 2),
            min_up_hours=pick(0, 0, 1.5),
            min_down_hours=pick(0, 0, 1),
            initial_units_on=pick(0, 1),
            scheduled_units=pick(None, rng.integers(0, 3, STEPS)),
        )

    def store(carrier):
        return Storage(
            carrier=carrier,
            capacity_kwh=pick(0, 50, 200),
            max_charge_kw=pick(None, 30),
            discharge_rate_per_hour=pick(None, 0.5),
            charge_efficiency=pick(1, 0.9),
            discharge_efficiency=pick(1, 0.85),
            min_soc=pick(0, 0.2),
            initial_soc=pick(0.2, 0.9),
            self_discharge_per_hour=pick(0, 0.05),
            wear_cost_per_kwh=0.01,
            cycle_stop_soc=pick(None, 0.6),
            scheduled_charge=pick(0, series(-1, 1)),
            grid_charge_below_price=pick(None, 0.1),
            sell_above_price=pick(None, 0.1),
        )

    def converter(source, product, efficiency):
        size = pick(0, 60, None)
        return Converter(input=source, output=product, efficiency=efficiency, capacity_kw=size)

    def load(carrier, most_kw):
        price = pick(None, 2, 5)
        return Load(carrier=carrier, demand_kw=series(0, most_kw), unserved_cost_per_kwh=price)

    optional = {
        "utility": Grid(
            buy_price=series(-0.05, 0.4),
            sell_price=pick(None, series(-0.05, 0.3)),
            max_buy_kw=pick(60, 300),
            max_sell_kw=50,
        ),
        "chp": engines(),
        "backup": engines(),
        "battery": store("electricity"),
        "flywheel": store("electricity"),
        "tank": store("heat"),
        "ice": store("cooling"),
        "collector": PV(carrier="heat", capacity_kw=pick(0, 80), clear_sky=series(0, 1)),
        "boiler": converter("gas", "heat", 0.85),
        "heater": converter("electricity", "heat", 2.5),
        "chiller": converter("electricity", "cooling", series(3, 5)),
        "absorber": converter("heat", "cooling", 0.7),
        "heating": load("heat", 100),
        "cooling": load("cooling", 80),
        "radiator": Dump(carrier="heat"),
    }
    kept = np.random.default_rng(wiring_seed).random(len(optional)) < 0.7
    devices = {name: optional[name] for name, keep in zip(optional, kept, strict=True) if keep}
    devices["roof"] = PV(capacity_kw=pick(0, 250), clear_sky=series(0, 1), om_cost_per_kwh=0.01)
    devices["plugs"] = load("electricity", 200)
    most_gas_kw = None if ample else pick(None, 300)
    devices["gas"] = Grid(carrier="gas", buy_price=0.04, co2_kg_per_kwh=0.2, max_buy_kw=most_gas_kw)
    for carrier in ("electricity", "heat", "cooling") if ample else ():
        devices[f"{carrier} market"] = Grid(carrier=carrier, buy_price=1)
        devices[f"{carrier} dump"] = Dump(carrier=carrier)
    horizon = Horizon(steps=STEPS, step_minutes=30)
    return Site(horizon, Operation(rule=rule), devices, chain, pick(0, 0.03))


def rescaled(table, money, power):
    """The same table with each price times `money`, on a site `power` times the size."""
    changes = {}
    for key, value in table:
        if isinstance(value, Table):
            changes[key] = rescaled(value, money, power)
        elif value is None:
            continue
        elif re.search(r"price|_per_kw", key) and "co2" not in key:
            changes[key] = money * np.array(value)
        elif key in ("startup_cost", "no_load_cost_per_hour", "capital"):
            changes[key] = money * power * value
        elif key.endswith(("_kw", "_kwh")) and "co2" not in key:
            changes[key] = power * np.array(value)
    return table.replace(**changes)


def as_case(site, money, power):
    lump = {"capital": 40_000, "lifetime_years": 12}
    devices = {name: d.replace(costs=lump) for name, d in site.devices.items()}
    devices["roof"] = devices["roof"].replace(costs={"capital_per_kw": 900})
    return {
        "horizon": site.horizon,
        "operation": site.operation,
        "devices": {name: rescaled(device, money, power) for name, device in devices.items()},
        "economics": {"years": 20, "carbon_price_per_kg": money * site.carbon_price_per_kg},
        "design": {"sizes": {"roof": {"capacity_kw": [0, 120 * power, 400 * power]}}},
    }


# Billions of dollars, millions and rupiah; and peak loads of 0.5 kW and 500 MW.
scales = st.tuples(st.sampled_from([1e-9, 1e-6, 15_000]), st.sampled_from([2.5e-3, 2500]))
