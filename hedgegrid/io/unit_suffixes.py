"""The unit that the end of a name states, for a case's keys and a result's fields alike."""

_UNITS = (
    ("_kwh_per_m2", "kWh/m2"),
    ("_kw_per_m2", "kW/m2"),
    ("_w_per_m2", "W/m2"),
    ("_kw_per_m", "kW/m"),
    ("_kg_per_m3", "kg/m3"),
    ("_kwh_per_k", "kWh/K"),
    ("_kw_per_k", "kW/K"),
    ("_w_per_m2_k", "W/m2/K"),
    ("_w_per_m_k", "W/m/K"),
    ("_j_per_kg_k", "J/kg/K"),
    ("_coefficient_per_k", "1/K"),
    ("_kg_per_s", "kg/s"),
    ("_m_per_s", "m/s"),
    ("_kg_per_kwh", "kg/kWh"),
    ("_kg_per_year", "kg/year"),
    ("_kwh_per_year", "kWh/year"),
    ("_kw_per_hour", "kW/h"),
    ("_per_kwh_year", "money/kWh/year"),
    ("_per_kw_year", "money/kW/year"),
    ("_per_kw_outage", "money/kW"),
    ("_per_kw2_hour", "money/kW2/h"),
    ("_per_degree_hour", "money/K/h"),
    (("_cost_per_hour", "_utility_weight"), "money/h"),
    (("_fixed_per_day", "_minimum_per_day"), "money/day"),
    (("_fixed_per_month", "_minimum_per_month"), "money/month"),
    ("_minimum_per_year", "money/year"),
    ("_per_kwh", "money/kWh"),
    ("_per_kw", "money/kW"),
    ("_per_kg", "money/kg"),
    ("_per_hour", "1/h"),
    (("_per_year", "_rate"), "1/year"),
    ("_price", "money/kWh"),
    ("_degree_hours", "K h"),
    ("_kwh", "kWh"),
    ("_kw", "kW"),
    ("_kg", "kg"),
    (("_hours", "_hours_on", "_hours_off"), "h"),
    ("_minutes", "min"),
    ("_years", "year"),
    ("_days", "day"),
    ("_deg", "degree"),
    ("_c", "degC"),
    ("_m", "m"),
    ("_m2", "m2"),
    ("_m3", "m3"),
    (("_seconds", "_time_limit"), "s"),
    (("_cost", "_costs", "_bound", "_ci95", "_mean", "_luck", "_penalty", "_weight"), "money"),
    (("_capital", "_replacement", "_per_outage", "_reward", "_utility_lost"), "money"),
)
"""The first that fits holds."""


def unit_of(name: str) -> str | None:
    return next((unit for ending, unit in _UNITS if f"_{name}".endswith(ending)), None)


def unit_of_series(path: str) -> str:
    """Of a "device.key". A key that states none is a share or a ratio."""
    return unit_of(path.rpartition(".")[2]) or "1"
