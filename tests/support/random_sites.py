"""Small random sites that between them mix every device and key, in any currency and at any size.

To add a key, name it in its device's function below, and in `POWERS` if its unit is new.
To add a device, write such a function and list it in `EXTRAS`.
"""

import random
from copy import copy
from typing import Literal

import numpy as np
from by_paths import RANGES
from sites import converter, dump, generator, grid, load, site, storage

import hedgegrid
from stochastic.devices import TYPES

PEAK_KW = 10
"""About the highest demand of a site that is not scaled."""

UNCERTAIN_FROM = 1_000_000
"""From this seed on, a site has `[uncertainty]` tables, and less sun to keep its tree small."""

RESERVE_FROM = 500_000
"""From this seed on, in each million, a site holds an operating reserve."""

CONSTRAINED_FROM = 250_000
"""From this seed on, in each half million, a site has a constraint across its devices."""

POWERS = (
    (("min", "max", "initial_total"), 0, 1),
    (("co2_kg_per_kwh",), 0, 0),
    (("_per_kw2_hour",), 1, -1),
    (("_per_kwh", "_per_kw", "_per_kg", "price", "prices"), 1, 0),
    (("_cost", "_cost_per_hour", "_per_degree_hour", "reward", "utility_weight"), 1, 1),
    (("fixed_per_day", "fixed_per_month"), 1, 1),
    (("_kw", "_kwh", "_kw_per_hour", "_kwh_per_k", "_kw_per_k", "_kw_per_m", "limits"), 0, 1),
    (("area_m2", "volume_m3", "mass_kg", "_kg_per_s"), 0, 1),
)
"""By the end of a key, the powers of money and of size in its unit. The first that fits holds."""

AT_FACE_VALUE = ("unserved_cost", "discomfort_cost", "utility_weight", "penalty")
"""Under `imported_energy` these prices are added to kWh, so they have no currency."""


def random_case(seed, money=1.0, power=1.0):
    """A seed's site, with its prices times `money` and its size times `power`."""
    case = _unscaled(Dice(seed))

    def factor(key, table):
        if key == "limits" and "/kW" in table.get("unit", ""):  # these are hours
            return 1
        a, b = next(((a, b) for ends, a, b in POWERS if key.endswith(ends)), (0, 0))
        is_energy = _counts_energy(case) and key.startswith(AT_FACE_VALUE)
        return (1 if is_energy else money**a) * power**b

    def scaled(value, by=1):
        if isinstance(value, dict):
            own = {key: scaled(item, by * factor(key, value)) for key, item in value.items()}
            if "chain" in value:
                units = [factor(name, value) for name in value["series"]]
                own["chain"]["outcome_values"] = np.multiply(
                    own["chain"]["outcome_values"], units
                ).tolist()
            return own | {key: value[key] for key in value.keys() & {"factors", "terms"}}
        if isinstance(value, list):
            return [scaled(item, by) for item in value]
        return value if by == 1 else value * by

    return scaled(case)


def cost_scale(case, money, power):
    """By how much those two scales multiply the optimum."""
    return power if _counts_energy(case) else money * power


def _counts_energy(case):
    return case["operation"].get("objective") == "imported_energy"


class Cistern(hedgegrid.CustomDevice):
    """A pump that is committed in whole units, and a tank that must end with some water."""

    type: Literal["cistern"] = "cistern"
    pump_kw: hedgegrid.Series
    capacity_kwh: hedgegrid.Series
    final_kwh: float
    initial_water_kwh: float
    wear_cost_per_kwh: hedgegrid.Series = 0.0

    def equations(self, step):
        pump_kw, wear = step.at(self.pump_kw), step.at(self.wear_cost_per_kwh)
        water = step.state("water_kwh", self.initial_water_kwh, upper=step.at(self.capacity_kwh))
        manned = step.variable("manned", upper=1, integer=True, commitment=True)
        up_kw, down_kw = (step.variable(f"{way}_kw", upper=pump_kw) for way in ("up", "down"))
        step.require("the crew", up_kw <= pump_kw * manned)
        step.require("water", water.after == water.before + (0.8 * up_kw - down_kw) * step.hours)
        step.floor("final_kwh", water.after, self.final_kwh * step.is_last)
        step.either(up_kw, down_kw)
        step.supply("electricity", down_kw - up_kw)
        step.pay("wear", wear * (down_kw + pump_kw * manned) * step.hours)


class Dice:
    """The draws for one site, and what its devices must agree on."""

    def __init__(self, seed):
        self.rng = random.Random(seed)
        self.holds_reserve = seed % UNCERTAIN_FROM >= RESERVE_FROM
        self.is_constrained = seed % RESERVE_FROM >= CONSTRAINED_FROM
        self.steps, self.minutes = self.pick(2, 3, 3, 4, 4), self.pick(15, 30, 60, 60, 120)
        self.tables = self.pick(1, 1, 2) if seed >= UNCERTAIN_FROM else 0
        self.steps = min(self.steps, 5 - self.tables)
        self.hours = self.steps * self.minutes / 60
        # If so, the sun's path says which steps are sunlit.
        self.located = not self.tables and self.chance(0.08)
        self.states = 2 if self.located or self.tables else self.pick(2, 2, 3)
        sunlit = min(self.pick(1, 2, 2, 3, 3, 4), self.steps, 6 - self.states)  # 27 leaves at most
        sunlit = self.pick(0, 1) if self.tables else sunlit
        lit = self.rng.sample(range(self.steps), sunlit)
        self.sun = [self.pick(0.4, 0.7, 1.0) * (step in lit) for step in range(self.steps)]
        self.nodes = sum(
            self.states ** (step + 1 if self.located else sum(map(bool, self.sun[: step + 1])))
            * (2 ** (step + self.tables) if self.tables else 1)
            for step in range(self.steps)
        )

    @property
    def aside(self):
        """Dice whose draws leave the rest of the seed's site as it is."""
        other = copy(self)
        other.rng = random.Random(repr(self.rng.getstate()))
        return other

    def chance(self, odds):
        return self.rng.random() < odds

    def pick(self, *choices):
        return self.rng.choice(choices)

    def series(self, *choices):
        return [self.pick(*choices) for _ in range(self.steps)]

    def some(self, odds=0.4, /, **keys):
        """Each key by itself. A tuple holds the values to pick from."""
        return self.all(1, **{key: value for key, value in keys.items() if self.chance(odds)})

    def all(self, odds=1, /, **keys):
        """All the keys or none."""
        keys = keys if self.chance(odds) else {}
        return {k: self.pick(*v) if isinstance(v, tuple) else v for k, v in keys.items()}


def _unscaled(d):
    devices = {"roof": _pv(d), "homes": _load(d, 0, 2, 4, 6, 9)}
    if is_connected := d.chance(0.8):
        devices["utility"] = _grid(d)
    if not is_connected or d.chance(0.45):
        devices["engines"] = _generator(d)
    if d.chance(0.65):
        devices["battery"] = _storage(d)
    for extra in d.rng.sample(EXTRAS + RESPONSIVE * bool(d.tables), d.pick(0, 1, 1, 2, 2)):
        devices |= extra(d)
    devices |= _sources(d, devices) | d.some(0.15 if is_connected else 0.5, ballast=dump())
    if is_connected and devices.keys() & {"ballast", "stack"}:
        devices["utility"].setdefault("max_buy_kw", 20)  # or a negative price pays without end
    if d.is_constrained:
        devices["limit"] = _constraint(d, devices)

    case = site(d.steps, _weather(d), d.pick("day_ahead", "adaptive"), d.minutes, **devices)
    # The first start runs from a Friday into a Saturday, and into a new month.
    starts = ("2025-01-31T23:00", "2025-03-20T05:00", "2025-06-14T10:00")
    case["horizon"] |= d.all(start=starts[d.located :])
    case["operation"] |= d.some(0.1, objective="imported_energy")
    case["operation"] |= d.some(0.2, penalty_per_kwh=(0.05, 0.5, 5, 100))
    if d.holds_reserve:
        case["operation"] |= d.all(
            reserve_load_share=(0, 0.1, 0.4), reserve_renewable_share=(0.25, 1)
        )
    if devices.keys() & {"lights", "chargers"}:
        case["demand_response"] = _programme(d, is_connected)
    case |= d.some(economics={"carbon_price_per_kg": 0.1})
    return case | ({"uncertainty": _tables(d, devices)} if d.tables else {})


def _constraint(d, devices):
    """About half of what its terms could come to, so that it often binds."""
    weights = {"roof.output_kw": -0.5, "co2_kg": 1, "unserved_kwh": 2}
    weights |= {
        f"{name}.electricity_flow_kw": 1 for name in devices.keys() & {"utility", "engines"}
    }
    terms = {term: weights[term] for term in d.rng.sample(sorted(weights), d.pick(1, 2, 3))}
    if (per := d.pick("step", "day", "horizon")) == "step":
        limits = d.pick({"max": d.series(2, 4, 7)}, {"min": -1, "max": 5}, {"min": -0.5})
    else:
        limits = d.pick({"max": 3 * d.hours}, {"max": d.hours}, {"min": -0.3 * d.hours})
        limits |= d.some(initial_total=0.2 * d.hours)
    return {"type": "constraint", "terms": terms, "per": per, **limits}


def _odds(d, count):
    odds = [d.pick(0, 1, 1, 2, 2, 5, 5, 20) for _ in range(count)]
    return [x / sum(odds) for x in odds] if any(odds) else _odds(d, count)


def _tables(d, devices):
    """A chain or scenarios, and perhaps two more scenarios. Rare devices are likelier to vary."""
    if "utility" in devices:
        has_limits = {"max_buy_kw", "max_sell_kw"} <= devices["utility"].keys()
        devices["utility"]["availability"] = d.series(1, 1, 1, 0.6 if has_limits else 1)
        if d.chance(0.5):  # or few sites could ride out an outage
            devices["homes"]["unserved_cost_per_kwh"] = 4
    own = {
        f"{name}.{key}": np.broadcast_to(keys[key], d.steps)
        for name, keys in devices.items()
        for key in sorted(TYPES[keys["type"]]._series_keys() & keys.keys() - {"deadlines"})
    }
    weights = {n: 1 if n.startswith(("roof", "homes", "mains", "radiators")) else 3 for n in own}
    names = sorted(own, key=lambda name: -(d.rng.random() ** (1 / weights[name])))
    first, second = names[: d.pick(1, 2, 3)], names[3 : d.pick(4, 5)]
    tables = {"one": _chain(d, first) if d.chance(0.7) else _scenarios(d, first, own, 4)}
    if d.tables == 1 and d.steps < 4 and d.chance(0.4):
        tables = {"one": _fitted(d, first, own)}
    return tables | ({"other": _scenarios(d, second, own, 2)} if second and d.tables > 1 else {})


def _changes(d, name):
    """A factor and an offset for each of two states."""
    if name.endswith(("occupied", "utility.availability")):
        return [1, 0], [0, 0]
    if name.endswith("_c"):
        return [1, 1], d.pick([-4, 3], [0, 6]) if "outdoor" in name else [-0.4, 0.4]
    if name.endswith(("gains_kw", "demand_kw", "buy_price")):
        return d.pick([1, 1], [0.5, 1.3]), d.pick([0, 0], [0.3, 0], [-0.2, 0.5])
    return d.pick([1, 0.6], [0.7, 1.3]), [0, 0]


def _chain(d, names):
    changes = {name: _changes(d, name) for name in names}
    matrices = [[_odds(d, 2), _odds(d, 2)] for _ in range(d.steps - 1)]
    return {
        "initial": _odds(d, 2),
        "transitions": d.pick(matrices, matrices[0]),
        "factors": {name: factors for name, (factors, _) in changes.items()},
        "offsets": {name: offsets for name, (_, offsets) in changes.items() if any(offsets)},
    }


def _varied(d, name, own, states):
    factors, offsets = (np.take(by_state, states) for by_state in _changes(d, name))
    return (own * factors + offsets).clip(*RANGES.get(name.rpartition(".")[2], (None, np.inf)))


def _scenarios(d, names, own, count):
    states = [[0, *d.series(0, 1)[1:]] for _ in range(count)]
    paths = {name: _varied(d, name, own[name], states).tolist() for name in names}
    return {
        "paths": paths,
        **d.some(0.6, probabilities=_odds(d, count)),
        **d.some(0.15, cluster=True),
    }


def _fitted(d, names, own):
    """As if it were: two states, of which the first has noise, and alike at every time of day."""
    values = [_varied(d, name, own[name][0], d.pick([0, 1, 0], [0, 1, 1])) for name in names]
    slot = {
        "outcome_values": np.transpose(values).tolist(),
        "outcome_states": [0, 0, 1],
        "outcome_shares": [0.45, 0.15, 0.4],
        "transitions": [_odds(d, 2), _odds(d, 2)],
    }
    return {"series": names, "chain": {key: [x] * (1440 // d.minutes) for key, x in slot.items()}}


def _weather(d):
    place = {"latitude_deg": 40, "longitude_deg": 0, "utc_offset_hours": 0, "altitude_m": 300}
    return {
        "levels": [d.pick(0, 0.2), *[0.5] * (d.states - 2), d.pick(0.9, 1.1)],
        "transitions": [_odds(d, d.states) for _ in range(d.states)],
        "initial": _odds(d, d.states),
        **d.some(0.05, first_level=(0.1, 1)),
        **d.all(0.1, forecast=d.series(0.2, 0.9), forecast_error=(0.4, 1)),
        **d.all(d.located, location=place, months=([6], [3, 4])),
    }


def _programme(d, is_connected):
    return {
        "events": d.series(0, 1, 1),
        **d.some(0.3 * is_connected, strike_price=0.5),
        **d.some(0.6, reward=d.series(0, 0.3, 2), min_reduction=(0.1, 0.5)),
        **d.some(0.7, utility_weight=(0.3, 3)),
    }


def _sources(d, devices):
    """Plant for each carrier that the other devices draw on."""

    def named(*words):
        return any(repr(word) in repr(devices | added) for word in words)

    added = {}
    if named("cooling", "max_cooling_kw"):
        chiller = converter("electricity", "cooling", d.series(2, 3))
        added["cooler"] = d.pick(chiller, _heat_pump(d, cooling_cop=d.series(2, 4)))
    if named("heat", "max_heating_kw", "heat_to_power", "pipes"):
        limits = d.some(capacity_kw=(5, 9), om_cost_per_kwh=0.02)
        boiler = converter(d.pick("gas", "electricity"), "heat", d.series(0.7, 0.9), **limits)
        pump = _heat_pump(d, heating_cop=d.series(2, 3), **d.some(cooling_cop=3))
        added["boiler"] = d.pick(boiler, pump)
        added["radiators"] = _load(d, 2, 3, 4, carrier="heat")
        added |= d.some(stack=dump(carrier="heat"))
    if named("gas"):
        added["mains"] = grid(0.06, carrier="gas", **d.some(co2_kg_per_kwh=0.2))
    return added


def _load(d, *choices_kw, **keys):
    return load(d.series(*choices_kw), **d.some(0.35, unserved_cost_per_kwh=(1, 4, 50)), **keys)


def _grid(d):
    keys = d.some(0.45, max_buy_kw=(5, 8, 12), co2_kg_per_kwh=0.4)
    if d.holds_reserve and d.chance(0.7):  # or the grid would hold any
        keys["max_buy_kw"] = d.pick(8, 10)
    if d.chance(0.45):
        keys |= {"sell_price": d.series(-0.1, 0.05, 0.05, 0.5), **d.some(0.6, max_sell_kw=3)}
    if d.chance(0.2):
        keys |= {"tariff": _tariff(d), **d.some(peak_so_far_kw=3, energy_so_far_kwh=2)}
        keys |= d.some(
            period_peaks_so_far_kw=[2, 4][: len(keys["tariff"].get("demand_rates", [0]))]
        )
        _add_metering(d.aside, keys)
    elif d.chance(0.25):
        keys |= {"demand_charge_per_kw": d.pick(0.3, 2), **d.some(peak_so_far_kw=3)}
    return grid(d.series(-0.1, 0.1, 0.1, 0.2, 0.4, 0.9, 1.5), **keys)


def _tariff(d):
    def tiers(limit):
        return {"prices": d.pick([0.1, 0.5], [0.4, 0.2]), "limits": [limit]}

    def periods(kind, rates):
        days = (f"{kind}_weekdays", f"{kind}_weekends")
        hours = {key: [[d.pick(0, 1) for _ in range(24)]] * 12 for key in days}
        return d.all(0.6, **{f"{kind}_rates": rates}, **hours)

    by_peak = {"prices": [0.4, 0.3], "limits": [d.hours / 2], "unit": "kWh/kW"}
    daily = tiers(d.hours / 10) | {"unit": "kWh daily"}
    first = d.pick(tiers(3 * d.hours), tiers(3 * d.hours), daily, by_peak)
    return {
        **periods("energy", [first, {"prices": [0.2], **d.some(sell_price=0.05)}]),
        **periods("demand", [tiers(4), {"prices": [0.6]}]),
        **d.all(0.5, flat_demand_rates=[tiers(5), tiers(3)], flat_demand_months=[0, 1] * 6),
        **d.all(0.4, ratchet_shares=[0.8] * 12, ratchet_months=(1, 11)),
        **d.some(fixed_per_day=2, fixed_per_month=30),
    }


def _add_metering(d, keys):
    """Netting, and the rarer charges."""
    tariff, rules = keys["tariff"], ("net_metering", "hourly_net_billing", "buy_all_sell_all")
    tariff |= d.some(0.7, metering=("net_metering", *rules))
    tariff |= d.some(fuel_adjustments_per_kwh=[0.02, -0.03] * 6, demand_window_minutes=(30, 60))
    tariff |= d.some(ratchet_on_periods=True)
    hours = [[d.pick(0, 1) for _ in range(24)]] * 12
    tariff |= d.all(0.3, coincident_rates=[{}, {"prices": [0.3]}], coincident_hours=hours)
    if tariff.get("metering") == "net_metering":
        keys |= d.some(0.5, readings_so_far={"period_0_net_kwh": d.pick(-2, 1)})
    elif "energy_rates" in tariff and "/kW" not in tariff["energy_rates"][0].get("unit", ""):
        tariff["energy_rates"][0] |= d.all(0.5, sell_price=0.05, later_sell_prices=([0], [0.08]))


def _generator(d):
    count, capacity_kw = d.pick((1, 7), (1, 12), (2, 4), (2, 6))
    on, times = d.rng.randint(0, count), (0.4 * d.hours, 0.7 * d.hours, 9)
    keys = {
        **d.all(count=count, initial_units_on=on, om_cost_per_kwh=(0.03, 0.15, 0.5)),
        **d.some(0.6, min_load=(0.2, 0.4, 0.7), startup_cost=(0.2, 2), no_load_cost_per_hour=0.6),
        **d.all(0.3, fuel="gas", efficiency=0.35),
        **d.some(0.15, heat_to_power=(0.3, 0.8), quadratic_cost_per_kw2_hour=(0.005, 0.05)),
        **d.some(0.3, min_up_hours=times, min_down_hours=times),
        **d.some(0.2, initial_hours_on=[0.25] * on, initial_hours_off=[0.25] * (count - on)),
    }
    if d.chance(0.25):
        ramp, most_kw = 0.4 * capacity_kw * 60 / d.minutes, 0.8 * capacity_kw
        keys |= d.some(0.7, ramp_up_kw_per_hour=ramp, ramp_down_kw_per_hour=ramp)
        keys |= d.some(
            startup_kw=most_kw, shutdown_kw=most_kw, initial_output_kw=most_kw * bool(on)
        )
    return generator(capacity_kw, **keys)


def _storage(d, **keys):
    capacity_kwh = d.pick(1, 3) * d.hours
    # At these rates a whole horizon refills from a quarter to all of it.
    charge = d.pick({}, {"max_charge_kw": d.pick(0.8, 3)}, {"charge_rate_per_hour": 0.8 / d.hours})
    return storage(
        capacity_kwh,
        **keys,
        **charge,
        **d.some(0.3, max_discharge_kw=(3, 6), discharge_rate_per_hour=2 / d.hours),
        **(d.some(power_kw=(2.5, 4)) if d.holds_reserve else {}),  # other seeds keep their sites
        **d.some(0.2, min_charge_kw=0.7, min_discharge_kw=(1, 2.5)),
        **d.some(charge_efficiency=0.8, discharge_efficiency=0.9, wear_cost_per_kwh=0.02),
        **d.some(min_soc=0.2, max_soc=0.9, initial_soc=(0.3, 0.7), final_soc=(0.1, 0.5, 0.7)),
        **d.some(0.2, self_discharge_per_hour=0.05, final_price_per_kwh=(-0.1, 0.3, 1)),
    )


def _pv(d, **keys):
    by_area = {"area_m2": d.pick(30, 70), "efficiency": 0.2, **d.some(rated_kw_per_m2=0.12)}
    size = d.pick({"capacity_kw": 6}, {"capacity_kw": 14}, by_area)
    light = d.some(0.6, tilt_deg=30, azimuth_deg=120) if d.located else {"clear_sky": d.sun}
    keys = {**d.some(om_cost_per_kwh=0.01), **keys}
    built = {"losses": 0.15, "dc_ac_ratio": 1.6, "inverter_efficiency": 0.9}
    lossy = built if d.holds_reserve else {}  # other seeds keep their sites
    return {"type": "pv", **size, **light, **lossy, **keys}


def _heat_pump(d, **cops):
    size = d.all(0.7, capacity_kw=(6, 9), **d.some(0.6, min_load=(0.2, 0.4)))
    return {"type": "heat_pump", **cops, **size, **d.some(om_cost_per_kwh=0.01)}


def _second_store(d):
    return {"tank": _storage(d, carrier=d.pick("electricity", "heat", "heat"))}


def _other_carriers(d):
    burner = generator(5, carrier="heat", om_cost_per_kwh=0.05, min_load=0.3, startup_cost=0.2)
    cold = _load(d, 0, 3, 4, carrier="cooling")
    return {"annex": d.pick(burner, cold, _pv(d, carrier="heat"))}


def _wind(d):
    by_speed = {
        "speed_m_per_s": d.series(2, 6, 11, 30),
        "power_curve": {"speeds_m_per_s": [3, 12, 25], "shares": [0, 1, 1]},
        **d.all(0.6, hub_height_m=40, speed_height_m=20, shear_exponent=0.2),
    }
    keys = d.pick(by_speed, {"availability": d.series(0, 0.3, 1)})
    keys |= d.some(0.3, om_cost_per_kwh=0.02, carrier=("electricity", "heat"))
    return {"mill": {"type": "wind", "capacity_kw": 5, **keys}}


def _pipes(d):
    segments = [
        {"source": "heat", "target": "street", **d.some(0.7, efficiency=0.9)},
        {"source": "street", "target": "school", **d.all(0.6, length_m=100, loss_kw_per_m=0.003)},
    ]
    return {
        "network": {"type": "pipes", "carrier": "heat", "segments": segments},
        "classes": _load(d, 0, 1, 2, carrier="school"),
    }


def _responsive(d, kind, **keys):
    carrier = d.some(0.3, carrier=("electricity", "heat"))
    return _load(d, 0, 1, 3, **carrier, **keys) | {"type": f"{kind}_load"}


def _utility(d):
    return d.some(utility={"breaks": [0, 0.5, 1], "slopes": [1, 0.2]})


def _curtailable(d):
    return {"lights": _responsive(d, "curtailable", **_utility(d), **d.some(min_share=0.4))}


def _shiftable(d):
    keys = d.some(max_kw=(3.5, 5), deadlines=d.series(0, 0, 1))
    keys |= d.some(0.3, initial_backlog_kwh=0.1 * d.hours, initial_served_kwh=2)
    return {"chargers": _responsive(d, "shiftable", **_utility(d), **keys)}


def _elastic(d):
    keys = {
        "reference_price": 0.2,
        "price": d.series(0.1, 0.2, 0.5),
        "periods": ["off", "peak", "peak", "off"][: d.steps],
        "elasticity": {"off": {"off": -0.1, "peak": 0.05}, "peak": {"peak": -0.3}},
    }
    keys |= {"outside_response": 0.1} if d.tables else {}
    return {"shops": _responsive(d, "elastic", **keys, **d.some(responsive_share=0.5))}


def _building(d):
    """It is heated or cooled, against a drift of about 3 K over the horizon."""
    way, kwh_per_k = d.pick(1, -1), d.hours
    air = d.pick({"heat_capacity_kwh_per_k": kwh_per_k}, {"volume_m3": 3000 * kwh_per_k})
    final = d.pick(
        {},
        {"final": d.pick("free", "initial", "baseline")},
        {"final_min_c": 20} if way > 0 else {"final_max_c": 22},
    )
    keys = {
        **d.all(outdoor_c=d.series(21 - 12 * way, 21 - 6 * way), conductance_kw_per_k=0.25),
        **d.all(initial_c=(20.5, 21.5), min_c=(18, 20), max_c=(22.5, 24)),
        **d.some(gains_kw=d.series(0, 0.5), discomfort_cost_per_degree_hour=(0.2, 3)),
        **d.pick({}, {}, {"occupied": d.series(0, 1, 1)}, {"occupied_hours": [[5.5, 23.5]]}),
        **d.some(0.5, runs_when_empty=True),
        **d.some(masses={"slab": _mass(d)}),
        **d.some(0.4 + 0.6 * d.located, surfaces=_surfaces(d)),
    }
    if not d.located:
        keys["solar_gain_kw"] = [d.pick(0, 2, 2) * share for share in d.sun]
    # On/off plant has a binary for each node and spell, and many of them make a proof slow.
    if d.nodes > 15 or d.chance(0.35):
        keys |= {"max_heating_kw" if way > 0 else "max_cooling_kw": d.pick(4, 7)}
        keys |= d.some(0.3, control="set_point", set_point_c=21)
        keys |= d.all(0.2, max_heating_kw=5, max_cooling_kw=5)
    else:
        plant = {
            **d.all(supply_c=21 + 15 * way, air_flow_kg_per_s=(0.3, 0.45)),
            **d.all(cop=(2.5, [3, 0.01, -0.01, 0, 0, 0]), thermostat_minutes=d.minutes / 2),
            **d.some(0.6 * (d.nodes < 8), switch_minutes=d.minutes / 2),
            **d.some(0.3, carrier="gas"),
            **d.some(0.5, thermostat_c=[20.4, 21.6], initially_on=True),
        }
        keys |= {"heater" if way > 0 else "chiller": plant, **d.some(control="thermostat")}
    return {"hall": {"type": "building", **air, **keys, **final}}


def _node(d):
    return d.some(0.5, initial_c=21, min_c=(10, 15), max_c=(27, 32))


def _mass(d):
    by_weight = {"mass_kg": 4000 * d.hours, "specific_heat_j_per_kg_k": 900}
    links = {"conductances_kw_per_k": {"air": 0.5, **d.some(outdoors=0.03)}}
    return (
        d.pick(by_weight, {"heat_capacity_kwh_per_k": 2 * d.hours})
        | d.pick(links, {"area_m2": 60, "film_w_per_m2_k": 8})
        | _node(d)
    )


def _surfaces(d):
    wall = {
        **d.all(area_m2=30, thickness_m=0.1, conductivity_w_per_m_k=0.1),
        **d.all(0.6, density_kg_per_m3=600, specific_heat_j_per_kg_k=1000, **_node(d)),
        **d.some(inside_w_per_m2_k=6, outside_w_per_m2_k=20, absorptance=0.6),
    }
    glass = {"area_m2": 6, "u_w_per_m2_k": 2.8, "transmittance": 0.4}
    return {"wall": wall, "glass": glass | d.some(tilt_deg=60, azimuth_deg=[90, 180])}


def _cistern(d):
    water = d.all(capacity_kwh=2 * d.hours, initial_water_kwh=d.hours, final_kwh=(0, d.hours))
    return {"pond": {"type": "cistern", **d.all(pump_kw=(1, 3), wear_cost_per_kwh=0.02), **water}}


EXTRAS = (
    *(_second_store, _building) * 3,  # these carry the most from step to step
    *(_other_carriers, _wind, _pipes, _curtailable, _shiftable, _elastic, _cistern),
)
"""Each gives some devices by name. A site has up to two of these."""

RESPONSIVE = (_curtailable, _shiftable, _shiftable, _elastic, _cistern)
"""These have the most to get wrong when their series are uncertain, and are then likelier."""
