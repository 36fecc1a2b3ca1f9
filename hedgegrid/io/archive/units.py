"""The `units` of a dataset, from where it stands in a result."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from hedgegrid.io.unit_suffixes import unit_of, unit_of_series

_SERIES = "series"
"""That of whichever series was forecast."""
_BY_PATH = "by path"
"""That of each series, which is named as "device.key"."""
_OF_ALL_WITHIN = {
    "flows_kw": "kW",
    **dict.fromkeys(("costs", "costs_by_kind"), "money"),
    **dict.fromkeys(("price_per_kwh", "prices", "storage_values"), "money/kWh"),
    "constraint_prices": "mixed",
    "conductances_kw_per_k": "kW/K",
    "published_hours": "h",
    **dict.fromkeys(("elasticity", "efficiency", "peak_reduction", "factors"), "1"),
    "power_curves": "mixed",
    **dict.fromkeys(("day_rmse", "inputs", "series"), _SERIES),
    **dict.fromkeys(("paths", "offsets", "record", "forecasts", "sizes", "chosen"), _BY_PATH),
}
"""Mappings whose keys are users' names, which say nothing of a unit."""
_UNSTATED = {
    "risk_weight": "1",
    "ratchet_months": "month",
    "first_year": "year",
    "simulated": "money",
    **dict.fromkeys(("planes", "rho"), "mixed"),
    **dict.fromkeys(("money", "amount", "cvar", "objective", "promised"), "money"),
    **dict.fromkeys(("energy", "demand", "flat_demand", "time_of_use_demand"), "money"),
    **dict.fromkeys(("fixed", "minimum", "exports", "total"), "money"),
    **dict.fromkeys(("log_likelihood", "independent_log_likelihood"), "nat"),
    **dict.fromkeys(("chain", "persistence", "independent"), "nat"),
    **dict.fromkeys(("actual", "forecasts", "next_day", "outcome_values"), _SERIES),
    **dict.fromkeys(("rmse", "rmse_std", "mae", "bias"), _SERIES),
}
"""Names whose ending states no unit, or misleads."""


@dataclass(frozen=True)
class Units:
    """What holds within one group."""

    of_costs: str = "money"
    of_all: str | None = None
    record: str = ""

    @classmethod
    def of_result(cls, result: Any) -> Self:
        """A case may have its dispatches count imported energy."""
        in_kwh = hasattr(result, "case") and result.case.operation.objective != "cost"
        return cls("kWh" if in_kwh else "money")

    def in_record(self, name: str) -> Self:
        return type(self)("money" if name == "case" else self.of_costs, record=name)

    def in_mapping(self, field: str) -> Self:
        is_of_nodes = (self.record, field) == ("graph", "series")
        return replace(self, of_all=_BY_PATH if is_of_nodes else _OF_ALL_WITHIN.get(field))

    def in_list(self, keys: Sequence[str]) -> Self:
        return replace(self, record=keys[-1])

    def of_column(self, keys: Sequence[str]) -> str:
        """Of a field of a table's rows, or of a key within it. The outermost to state one holds."""
        if keys == ("value",):
            return "mixed" if self.record == "nearby" else self.of(self.record)
        for key in keys[:-1]:
            if key in _OF_ALL_WITHIN:
                return self.in_mapping(key).of(keys[-1])
            if unit := unit_of(key):
                return unit
        return self.of(keys[-1])

    def of(self, name: str) -> str:
        if self.of_all == _BY_PATH:
            return unit_of_series(name)
        unit = self.of_all or _UNSTATED.get(name) or unit_of(name) or _of_a_decision(name)
        return self.of_costs if unit == "money" and name != "money" else unit


def _of_a_decision(name: str) -> str:
    if name.startswith(("over_tier_", "under_tier_")):
        return "mixed"  # kW or kWh, as the tier that is settled in that step
    return "K" if name.endswith("_k") else "1"
