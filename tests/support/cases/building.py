"""What the tests of buildings share across layers."""

import math

from scipy.integrate import solve_ivp
from sites import converter, grid, site

KEPT = math.exp(-2 / 10)
"""Of the hall's difference from the outdoors, after an hour."""


def hall(prices, weather=None, commitment="day_ahead", minutes=60, **keys):
    """10 kWh/K and 2 kW/K, at its limit of 25 °C with 30 °C outdoors: 10 kW holds it there."""
    building = {
        "type": "building",
        "heat_capacity_kwh_per_k": 10,
        "conductance_kw_per_k": 2,
        "outdoor_c": 30,
        "min_c": 20,
        "max_c": 25,
        "initial_c": 25,
        "max_cooling_kw": 100,
    }
    return site(
        len(prices),
        weather,
        commitment,
        minutes,
        utility=grid(prices),
        chiller=converter("electricity", "cooling", 1),
        heater=converter("electricity", "heat", 1),
        hall=building | keys,
    )


def freezer(prices, weather=None, minutes=30, sun_kw=0, **keys):
    """Air of 2 kWh/K, a wall of 1 and goods of 20, all below 0 °C, with an on/off chiller."""
    wall = {
        "area_m2": 100,
        "thickness_m": 0.1,
        "conductivity_w_per_m_k": 0.25,
        "density_kg_per_m3": 360,
        "specific_heat_j_per_kg_k": 1000,
        "inside_w_per_m2_k": 5,
        "outside_w_per_m2_k": 20,
        "initial_c": 0,
    }
    goods = {"mass_kg": 20_000, "specific_heat_j_per_kg_k": 3600, "max_c": -17.8, "initial_c": -18}
    chiller = {
        "supply_c": -30,
        "air_flow_kg_per_s": 2,
        "cop": [3, -0.02, 0.01, 0.001, 0.0005, 0.001],
        "switch_minutes": minutes,
        "thermostat_c": [-20, -17],
        "thermostat_minutes": minutes,
    }
    building = {
        "type": "building",
        "heat_capacity_kwh_per_k": 2,
        "surfaces": {"wall": wall},
        "masses": {"goods": goods | {"area_m2": 400, "film_w_per_m2_k": 10}},
        "outdoor_c": 20,
        "gains_kw": 1,
        "solar_gain_kw": sun_kw,
        "initial_c": -18,
        "chiller": chiller,
    }
    return site(len(prices), weather, utility=grid(prices), store=building | keys)


def freeze(start_c, on, hours, sun_kw=0.0):
    """The freezer's air, wall and goods after a spell, and the electricity that it took."""
    cop = 3 - 0.02 * 20 - 0.01 * 30 + 0.001 * 400 + 0.0005 * 900 - 0.001 * 600

    def rates(_, y):
        air, wall, goods, _ = y
        cooling = on * 2 * 1.005 * (air + 30)
        inner, outer = 0.1 / (0.2 + 0.2) * (wall - air), 0.1 / (0.2 + 0.05) * (20 - wall)
        stored = 4 * (air - goods)
        into_air = 1 + sun_kw + inner - stored - cooling
        return [into_air / 2, outer - inner, stored / 20, cooling / cop]

    *end_c, kwh = solve_ivp(rates, (0, hours), [*start_c, 0], rtol=1e-10, atol=1e-10).y[:, -1]
    return end_c, kwh
