"""A tariff as the rows of a rate sheet: each price, with its tier and its hours."""

from calendar import month_abbr
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import TypeVar

from stochastic.base.digits import trimmed
from stochastic.tariffs.tariff import Metering, Schedule, Tariff, Tiers

T = TypeVar("T")
Row = tuple[str, float | str, str]
"""What it is, its value, and its unit, in which "money" stands for the currency."""

_METERING: dict[Metering, str] = {
    "net_billing": "net billing: each step's net export earns the export price",
    "hourly_net_billing": "net billing: each hour's net export earns the export price",
    "net_metering": "net metering: exports offset purchases, and credits carry over until December",
    "buy_all_sell_all": "all generation is sold, and all consumption is bought",
}


def rate_sheet(tariff: Tariff) -> Iterator[Row]:
    """Charges of 0 are left out."""
    if tariff.name:
        yield "name", tariff.name, ""
    yield from _energy(tariff)
    yield from _demand(tariff)
    for kind in ("fixed", "minimum"):
        for per in ("day", "month", "year"):
            if amount := getattr(tariff, f"{kind}_per_{per}", 0):
                yield f"{kind} charge", amount, f"money/{per}"


def _energy(tariff: Tariff) -> Iterator[Row]:
    for period, rate in enumerate(tariff.energy_rates):
        if when := _when(period, tariff.energy_weekdays, tariff.energy_weekends):
            yield from _prices(f"energy, {when}", rate, "kWh", rate.unit)
            if tariff.metering != "net_metering":
                sales = rate._sales.replace(prices=(rate.sell_price, *rate.later_sell_prices))
                yield from _prices(f"exports, {when}", sales, "kWh", rate.unit)
    for amount, months in _by_value(tariff.fuel_adjustments_per_kwh).items():
        if amount:
            yield f"fuel adjustment, {_months(months)}", amount, "money/kWh"
    if tariff.metering != "net_billing" or tariff._has_sell_prices:
        yield "metering", _METERING[tariff.metering], ""


def _demand(tariff: Tariff) -> Iterator[Row]:
    for period, months in _by_value(tariff.flat_demand_months).items():
        rate = tariff.flat_demand_rates[period]
        yield from _prices(f"demand, {_months(months)}", rate, "kW", "kW")
    for kind, rates, weekdays, weekends in (
        ("time-of-use", tariff.demand_rates, tariff.demand_weekdays, tariff.demand_weekends),
        ("coincident", tariff.coincident_rates, tariff.coincident_hours, tariff.coincident_hours),
    ):
        for period, rate in enumerate(rates):
            if when := _when(period, weekdays, weekends):
                yield from _prices(f"{kind} demand, {when}", rate, "kW", "kW")
    if tariff.demand_window_minutes:
        yield "demand window", tariff.demand_window_minutes, "min"
    for share, months in _by_value(tariff.ratchet_shares).items():
        if share:
            peak = "each period's peak" if tariff.ratchet_on_periods else "the peak"
            floor = f"{trimmed(100 * share)} % of {peak}, for {tariff.ratchet_months} months"
            yield f"ratchet, {_months(months)}", floor, ""


def _prices(what: str, tiers: Tiers, per: str, unit_of_limits: str) -> Iterator[Row]:
    if any(tiers.prices):
        limits = [f"{trimmed(limit)} {unit_of_limits}" for limit in tiers.limits]
        reach = [
            *(f", up to {limit}" for limit in limits),
            f", above {limits[-1]}" if limits else "",
        ]
        for price, tier in zip(tiers.prices, reach, strict=True):
            yield what + tier, price, f"money/{per}"


def _when(period: int, weekdays: Schedule, weekends: Schedule) -> str:
    """Such as "Jun–Sep weekdays 12–18 h". It is empty for a period that never holds."""

    def hours(day: Sequence[int]) -> str:
        runs = _runs([hour for hour, own in enumerate(day) if own == period])
        told = " and ".join(f"{first}–{last + 1} h" for first, last in runs)
        return "all day" if runs == [(0, 23)] else told

    def week(weekday: Sequence[int], weekend: Sequence[int]) -> str:
        days = {"weekdays": hours(weekday), "weekends": hours(weekend)}
        if days["weekdays"] == days["weekends"]:
            return days["weekdays"]
        return ", ".join(f"{kind} {own}" for kind, own in days.items() if own)

    weeks = _by_value([*map(week, weekdays, weekends)]).items()
    told = "; ".join(f"{_months(months)} {own}" for own, months in weeks if own)
    return told.replace("all year all day", "at all times")


def _months(months: Sequence[int]) -> str:
    if len(months) == 12:
        return "all year"
    names = (dict.fromkeys(month_abbr[month + 1] for month in run) for run in _runs(months))
    return " and ".join("–".join(ends) for ends in names)


def _runs(numbers: Sequence[int]) -> list[tuple[int, int]]:
    """The first and the last of each run of consecutive numbers."""
    runs = ([n for _, n in run] for _, run in groupby(enumerate(numbers), lambda x: x[1] - x[0]))
    return [(run[0], run[-1]) for run in runs]


def _by_value(by_month: Sequence[T]) -> dict[T, list[int]]:
    return {value: [n for n, own in enumerate(by_month) if own == value] for value in by_month}
