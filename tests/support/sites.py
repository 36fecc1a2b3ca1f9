"""Small cases as dicts, the way TOML gives them, and short ways to write them."""

import json

import numpy as np

OPTIMISERS = ("expected", "markov", "extensive", "ph")

COIN = {"levels": [0.0, 1.0], "transitions": [[0.5, 0.5], [0.5, 0.5]], "initial": [0.5, 0.5]}
"""Each sunlit step is black or clear, by the toss of a coin."""

THREE_SKIES = {
    "levels": [0.1, 0.5, 1.0],
    "transitions": [[0.7, 0.2, 0.1], [0.25, 0.5, 0.25], [0.1, 0.3, 0.6]],
    "initial": [0.2, 0.3, 0.5],
}


def _device(kind, *required):
    return lambda *values, **keys: {"type": kind, **dict(zip(required, values, strict=True))} | keys


grid = _device("grid", "buy_price")
generator = _device("generator", "capacity_kw")
converter = _device("converter", "input", "output", "efficiency")
storage = _device("storage", "capacity_kwh")
pv = _device("pv", "capacity_kw", "clear_sky")
load = _device("load", "demand_kw")
dump = _device("dump")


def site(steps, weather=None, commitment="day_ahead", minutes=60, **devices):
    return {
        "horizon": {"steps": steps, "step_minutes": minutes},
        "operation": {"commitment": commitment},
        **({"weather": weather} if weather else {}),
        "devices": devices,
    }


def toml(case):
    """A line for each key of the case, and for each device."""

    def inline(value):
        if isinstance(value, dict):
            return "{" + ", ".join(f"{inline(k)} = {inline(v)}" for k, v in value.items()) + "}"
        if isinstance(value, list):
            return "[" + ", ".join(map(inline, value)) + "]"
        return repr(value) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)

    lines = [f"{key} = {inline(value)}" for key, value in case.items() if key != "devices"]
    lines += [f"devices.{inline(k)} = {inline(v)}" for k, v in case.get("devices", {}).items()]
    return "\n".join(lines) + "\n"


def village(commitment="day_ahead", clear_sky=(0, 0.7, 1, 0.6), weather=THREE_SKIES):
    """Two engines behind a weak grid. How many should run depends on a sun that is not known."""
    return site(
        len(clear_sky),
        weather,
        commitment,
        utility=grid(0.3, max_buy_kw=15),
        engines=generator(
            30,
            count=2,
            min_load=0.5,
            om_cost_per_kwh=0.12,
            startup_cost=3,
            no_load_cost_per_hour=2,
        ),
        roof=pv(70, list(clear_sky)),
        battery=storage(30, charge_efficiency=0.9, max_charge_kw=12, max_discharge_kw=12),
        homes=load(
            [40 + 9 * (step % 4) for step in range(len(clear_sky))], unserved_cost_per_kwh=2
        ),
    )


def random_site(seed, commitment, clear_sky, states=2, units=1):
    """Every device and key, with prices and limits that often make the either-or rules bind."""
    rng, steps = np.random.default_rng(seed), len(clear_sky)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    def series(*choices):
        return [pick(*choices) for _ in range(steps)]

    def some(**keys):
        return {key: value for key, value in keys.items() if rng.random() < 0.6}

    odds = rng.choice([0, 1, 2, 5], (states + 1, states)).astype(float)
    odds[odds.sum(axis=1) == 0] = 1
    initial, *transitions = (odds / odds.sum(axis=1, keepdims=True)).tolist()
    levels = np.linspace(pick(0, 0.2), pick(0.9, 1.1), states).tolist()
    devices = {
        "utility": grid(
            series(-0.1, 0.1, 0.4, 0.9, 1.5),
            **some(sell_price=series(-0.1, 0.05, 0.5), max_sell_kw=3, co2_kg_per_kwh=0.4),
            **some(max_buy_kw=pick(3, 8)),
        ),
        "gas": grid(0.06, carrier="gas", co2_kg_per_kwh=0.2),
        "engines": generator(
            pick(4, 7),
            count=units,
            initial_units_on=int(rng.integers(units + 1)),
            fuel="gas",
            efficiency=0.35,
            **some(min_load=pick(0.4, 0.9), heat_to_power=0.8, om_cost_per_kwh=0.03),
            **some(startup_cost=pick(0.2, 2), no_load_cost_per_hour=pick(0.3, 1)),
            **some(min_up_hours=pick(0.7, 2, 9), min_down_hours=pick(0.7, 2, 9)),
        ),
        "boiler": converter("gas", "heat", series(0.7, 0.9), **some(om_cost_per_kwh=0.02)),
        "radiators": load(series(1, 3, 6), carrier="heat"),
        "roof": pv(pick(6, 14), list(clear_sky), **some(om_cost_per_kwh=0.01)),
        "homes": load(series(0, 2, 6, 11), **some(unserved_cost_per_kwh=pick(1, 4))),
        "store": storage(
            pick(3, 9),
            carrier=pick("electricity", "electricity", "heat"),
            **some(max_charge_kw=2, max_discharge_kw=3, wear_cost_per_kwh=0.02),
            **some(charge_efficiency=0.8, discharge_efficiency=0.9, self_discharge_per_hour=0.1),
            **some(min_soc=0.2, max_soc=0.9, initial_soc=0.7, final_soc=pick(0.1, 0.8)),
        ),
        **some(stack=dump(carrier="heat"), rod=converter("electricity", "heat", 2, capacity_kw=2)),
    }
    weather = {"levels": levels, "transitions": transitions, "initial": initial}
    case = site(steps, weather, commitment, pick(30, 60, 60, 120), **devices)
    return case | {"economics": {"carbon_price_per_kg": 0.1}}
