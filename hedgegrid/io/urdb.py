"""`read_tariff`: a tariff from OpenEI's Utility Rate Database, by its API or its bulk download."""

import json
import os
import re
import reprlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from hedgegrid.io.tables.text import read_text
from stochastic.base.errors import InputError, suggest, warn
from stochastic.base.schema import LARGEST, MOST_MONEY
from stochastic.tariffs.account import registers
from stochastic.tariffs.tariff import Tariff, divides_the_hour

Fields = dict[str, Any]

_PARTS = {
    "energyratestructure": "energy_rates",
    "energyweekdayschedule": "energy_weekdays",
    "energyweekendschedule": "energy_weekends",
    "demandratestructure": "demand_rates",
    "demandweekdayschedule": "demand_weekdays",
    "demandweekendschedule": "demand_weekends",
    "flatdemandstructure": "flat_demand_rates",
    "flatdemandmonths": "flat_demand_months",
    "coincidentratestructure": "coincident_rates",
    "coincidentrateschedule": "coincident_hours",
}
_LUMPS = {
    "fixed": ("fixedchargefirstmeter", "fixedchargeunits", "fixedmonthlycharge"),
    "minimum": ("mincharge", "minchargeunits", "minmonthlycharge"),
}
"""The amount, its unit, and the monthly amount of earlier versions."""
_CHARGES = (*_PARTS, *_LUMPS["fixed"], *_LUMPS["minimum"])
_DEMAND_UNITS = {
    "flatdemandstructure": "flatdemandunit",
    "demandratestructure": "demandrateunit",
    "coincidentratestructure": "coincidentrateunit",
}
_METERING = {
    "net metering": "net_metering",
    "net billing": "net_billing",
    "net billing instantaneous": "net_billing",
    "net billing hourly": "hourly_net_billing",
    "buy all sell all": "buy_all_sell_all",
}
_DAYS_A_MONTH = 365 / 12
_ENERGY_UNITS = {unit.lower(): unit for unit in ("kWh", "kWh daily", "kWh/kW", "kWh/kW daily")}
_BULK_ENDINGS = {
    "coincidentSched": "coincidentrateschedule",
    "coincidentschedule": "coincidentrateschedule",
    "Strux": "structure",
    "Sched": "schedule",
    "RateUnits": "rateunit",
    "flatDemandUnits": "flatdemandunit",
    "rateName": "name",
    "utilityName": "utility",
    "effectiveDate": "startdate",
}
_BILLED = {
    *_CHARGES,
    *_DEMAND_UNITS.values(),
    *("lookbackpercent", "lookbackrange", "lookbackmonths", "annualmincharge", "demandwindow"),
    *("dgrules", "usenetmetering", "fueladjustmentsmonthly"),
}
_IRRELEVANT = re.compile(
    r"_id|label|uri|name|utility|eiaid|country|sector|servicetype|source(parent|reference)?"
    r"|description|\w*comments|(energy|demand)(tou)?labels|approved|is_?default|revisions"
    r"|(start|end)date|super[sc]edes?|latest_update|phasewiring|voltagecategory|demandunits"
    r"|(peakkwcapacity|peakkwhusage|demand|energy|voltage|service)(min|max|hist)(imum|ory)?"
    r"|fixedchargeeaaddl"
)
"""Fields that describe a tariff, say who may take it, or charge for further meters."""


def read_tariff(path: str | os.PathLike[str]) -> Tariff:
    """The tariff in a URDB file of JSON. A warning names each charge that is not modelled."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"tariff: it is {reprlib.repr(path)}. Give the name of a URDB file.")
    text = read_text(Path(path))
    try:
        fields = _one_rate(text)
        if _lacks_coincident_hours(fields):
            fields["coincidentratestructure (no schedule)"] = fields.pop("coincidentratestructure")
        keys = _rates(fields) | _lumps(fields) | _metering(fields)
        tariff = Tariff(**keys, **_ratchet(fields, keys), name=_name(fields))
    except ValueError as error:
        message = str(error).removeprefix("Tariff: ")
        for theirs, ours in sorted(_PARTS.items(), reverse=True):
            message = message.replace(ours, theirs)
        raise InputError(f"{path}: {message}") from None
    for doubt in dict.fromkeys(_approximated(fields, tariff)):
        warn(f"{path}: {doubt}")
    if ignored := list(dict.fromkeys(_not_modelled(fields, tariff))):
        warn(f"{path}: not modelled, and so left out of the bill: {', '.join(ignored[:20])}.")
    return tariff


def _one_rate(text: str) -> Fields:
    """It may be within a string, under `items`, or alone in a list."""
    found: Any = text
    try:
        while isinstance(found, str):
            found = json.loads(
                found, parse_int=_plain, parse_float=_plain, object_pairs_hook=_fields
            )
    except json.JSONDecodeError as error:
        raise ValueError(
            f"line {error.lineno}, column {error.colno} is not JSON. Download the tariff again."
        ) from None
    except RecursionError:
        raise ValueError("its brackets nest too deeply. Download the tariff again.") from None
    found = found.get("items", found) if isinstance(found, dict) else found
    if isinstance(found, list):
        if len(found) != 1:
            raise ValueError(f"it holds {len(found):,} tariffs. Keep just one.")
        (found,) = found
    if not isinstance(found, dict) or not any(map(found.get, _CHARGES)):
        raise ValueError(
            "it has no energyratestructure, nor any other charge. Give the JSON that OpenEI's "
            "API returns for one rate, with detail=full."
        )
    return found


def _plain(digits: str) -> int | float:
    """A whole number is one however it is written, as a period's must be."""
    number = float(digits)
    return int(number) if number.is_integer() and abs(number) <= LARGEST else number


def _fields(pairs: list[tuple[str, Any]]) -> Any:
    """The database's bulk download has other names than the API, and wraps each list of tiers."""
    if len(pairs) == 1 and pairs[0][0].endswith("Tiers"):
        return pairs[0][1]
    # A blank field is as good as none, but a blank rate is no reason to charge nothing.
    return {_as_in_the_api(k): v for k, v in pairs if k == "rate" or v not in (None, "", [])}


def _as_in_the_api(key: str) -> str:
    for theirs, ours in _BULK_ENDINGS.items():
        if key.endswith(theirs):
            return key.removesuffix(theirs).lower() + ours
    return key.lower()


def _name(fields: Fields) -> str:
    names = (fields[key] for key in ("utility", "name") if isinstance(fields.get(key), str))
    return "".join(c if c.isprintable() else " " for c in ": ".join(names))


def _lacks_coincident_hours(fields: Fields) -> bool:
    periods = _listed("coincidentratestructure", fields.get("coincidentratestructure", []))
    return len(periods) > 1 and "coincidentrateschedule" not in fields


def _rates(fields: Fields) -> Fields:
    keys = {ours: _periods(fields[theirs]) for theirs, ours in _PARTS.items() if theirs in fields}
    if "coincident_rates" not in keys:
        keys.pop("coincident_hours", None)
    for theirs, ours in _PARTS.items():
        if not ours.endswith("_rates") or ours not in keys:
            continue
        periods = enumerate(_listed(theirs, fields[theirs]))
        keys[ours] = [_rate(fields, theirs, f"{theirs}[{n}]", tiers) for n, tiers in periods]
        for when in (key for key in _PARTS.values() if key.startswith(ours.removesuffix("rates"))):
            if when not in keys and len(keys[ours]) > 1:
                raise ValueError(f"{when} is missing, and {ours} has several periods. Add it.")
    return keys


def _periods(schedule: Any, depth: int = 2) -> Any:
    """The numbers of a schedule may be in quotes, as those of a rate may."""
    if isinstance(schedule, list) and depth:
        return [_periods(item, depth - 1) for item in schedule]
    is_quoted = isinstance(schedule, str) and schedule.isdecimal()
    return _plain(schedule) if is_quoted else schedule


def _rate(fields: Fields, structure: str, where: str, given: Any) -> Fields:
    is_energy = structure not in _DEMAND_UNITS
    tiers = _listed(where, given)
    if not tiers or not all(isinstance(tier, dict) for tier in tiers):
        raise ValueError(f'{where} is {reprlib.repr(given)}. Give tiers such as [{{"rate": 0.1}}].')
    rate: Fields = {"prices": [], "limits": []}
    for number, tier in enumerate(tiers):
        here = f"{where}[{number}]."
        price = _number(tier, "rate", here) + _number(tier, "adj", here)
        is_daily = not is_energy and _demand_unit(fields, structure, tier)[1]
        rate["prices"].append(price * _DAYS_A_MONTH if is_daily else price)
        if tier is not tiers[-1]:
            if "max" not in tier:
                raise ValueError(f"{here}max is missing. Only the last tier may have none.")
            rate["limits"].append(_number(tier, "max", here))
    if is_energy:
        units = {str(tier.get("unit", "kWh")).strip().lower() for tier in tiers[:-1]} or {"kwh"}
        if len(units) > 1:
            raise ValueError(f"{where} has tiers in different units, which is not modelled.")
        if (unit := units.pop()) not in _ENERGY_UNITS:
            raise ValueError(f"{where} is in {unit!r}. {suggest(unit, _ENERGY_UNITS.values())}")
        first, *later = (_number(tier, "sell", f"{where}[{n}].") for n, tier in enumerate(tiers))
        rate |= {"unit": _ENERGY_UNITS[unit], "sell_price": first}
        rate["later_sell_prices"] = later if set(later) - {first} else []
    return rate


def _demand_unit(fields: Fields, structure: str, tier: Fields) -> tuple[str, bool]:
    """What a tier of demand is charged on, and whether by the day. The tier or its rate may say."""
    unit = str(fields.get(_DEMAND_UNITS[structure], "kW")).strip()
    if unit.lower() == "kw":
        unit = str(tier.get("unit", unit)).strip()
    is_daily = unit.lower().endswith(" daily")
    return unit[: -len(" daily")] if is_daily else unit, is_daily


def _approximated(fields: Fields, tariff: Tariff) -> Iterator[str]:
    if unpriced := [where for where, tier in _tiers(fields) if "rate" not in tier]:
        more = f" and {len(unpriced) - 3:,} more" * (len(unpriced) > 3)
        yield f"no rate is given in {', '.join(unpriced[:3])}{more}, so it is taken as 0."
    if any(any(rate.prices) for rate in tariff.coincident_rates):
        yield (
            "the hour of the utility's own peak is not known, so coincidentratestructure is billed "
            "on the site's highest demand in its hours, which is the most that it can come to."
        )
    if tariff.ratchet_on_periods:
        yield "it has no flat demand, so its lookback is applied to each time-of-use period."
    for structure in _DEMAND_UNITS:
        for tier in (tier for tiers in fields.get(structure, ()) for tier in tiers):
            unit, is_daily = _demand_unit(fields, structure, tier)
            if unit.lower() != "kw":
                yield f"{structure} is per {reprlib.repr(unit)}, which is taken as kW."
            if is_daily:
                yield f"{structure} is per day, and every month is billed for 365/12 days of it."


def _tiers(fields: Fields) -> Iterator[tuple[str, Fields]]:
    for structure in (key for key in _PARTS if key.endswith("structure")):
        for period, tiers in enumerate(fields.get(structure, ())):
            yield from ((f"{structure}[{period}][{n}]", tier) for n, tier in enumerate(tiers))


def _metering(fields: Fields) -> Fields:
    """Earlier versions of the API have `usenetmetering` in place of `dgrules`."""
    is_net = str(fields.get("usenetmetering", False)).strip().lower()
    if is_net not in ("true", "1", "false", "0"):
        raise ValueError(f"usenetmetering is {reprlib.repr(is_net)}. Give true or false.")
    otherwise = "net_metering" if is_net in ("true", "1") else "net_billing"
    window, fuel = _number(fields, "demandwindow"), "fueladjustmentsmonthly"
    if len(by_month := _listed(fuel, fields.get(fuel, [0] * 12))) != 12:
        raise ValueError(f"{fuel} lists {len(by_month):,}. Give one for each of the 12 months.")
    return {
        "metering": _METERING.get(_dgrules(fields), otherwise),
        "demand_window_minutes": window if divides_the_hour(window) else 0,
        "fuel_adjustments_per_kwh": [_number({fuel: own or 0}, fuel) for own in by_month],
    }


def _dgrules(fields: Fields) -> str:
    return " ".join(re.findall(r"[^\W_]+", str(fields.get("dgrules", "")).lower()))


def _lumps(fields: Fields) -> Fields:
    keys = {"minimum_per_year": _number(fields, "annualmincharge")}
    for kind, (amount, unit, monthly) in _LUMPS.items():
        if amount not in fields:
            keys[f"{kind}_per_month"] = _number(fields, monthly)
            continue
        per = str(fields.get(unit, "month")).rpartition("/")[2].strip().lower()
        if per not in ("day", "month", "year"):
            raise ValueError(f"{unit} is {reprlib.repr(per)}. Give $/day, $/month or $/year.")
        if (kind, per) == ("fixed", "year"):
            keys["fixed_per_month"] = _number(fields, amount) / 12
        else:
            keys[f"{kind}_per_{per}"] = _number(fields, amount)
    return keys


def _ratchet(fields: Fields, keys: Fields) -> Fields:
    share, months = _number(fields, "lookbackpercent"), _number(fields, "lookbackrange")
    counted = _listed("lookbackmonths", fields.get("lookbackmonths", [False] * 12))
    if not 0 <= share <= 1:
        raise ValueError(f"lookbackpercent is {share:g}. Give a share, such as 0.8 for 80 %.")
    if months not in range(121):
        raise ValueError(f"lookbackrange is {months:g}. Give whole months, from 0 to 120.")
    if len(counted) != 12 or any(flag not in (False, True) for flag in counted):
        raise ValueError("lookbackmonths needs true or false for each of the 12 months.")
    shares = [share * (flag or not any(counted)) for flag in counted]
    is_flat, is_timed = (
        any(any(rate["prices"]) for rate in keys.get(key, ()))
        for key in ("flat_demand_rates", "demand_rates")
    )
    return {
        "ratchet_shares": shares,
        "ratchet_months": int(months) or 11,
        "ratchet_on_periods": bool(share) and is_timed and not is_flat,
    }


def _not_modelled(fields: Fields, tariff: Tariff) -> Iterator[str]:
    for key, value in fields.items():
        is_set = any(value) if isinstance(value, list) else value
        if key not in _BILLED and not _IRRELEVANT.fullmatch(key) and is_set:
            yield key[:60] if key.isprintable() else reprlib.repr(key)
    if _dgrules(fields) not in ("", *_METERING):
        yield f"dgrules ({reprlib.repr(fields['dgrules'])} is not one of URDB's rules)"
    if (window := _number(fields, "demandwindow")) != tariff.demand_window_minutes:
        yield f"demandwindow ({window:g} minutes do not divide the hour)"
    if tariff.metering == "net_metering" and tariff._has_sell_prices:
        yield "'sell' (net metering credits exports in kWh)"
    if any(tariff.ratchet_shares) and not any(n.endswith("_kw") for n in registers(tariff)):
        yield "lookbackpercent (no charge goes by demand)"
    for where, tier in _tiers(fields):
        structure = where.partition("[")[0]
        usual = {"rate", "adj", "max", "unit", *["sell"] * structure.startswith("energy")}
        yield from (f"{reprlib.repr(key)} in {structure}" for key in sorted(tier.keys() - usual))


def _listed(where: str, value: Any) -> list[Any]:
    if not isinstance(value, list):
        raise ValueError(f"{where} is {reprlib.repr(value)}. Give a list, in square brackets.")
    return value


def _number(fields: Fields, key: str, where: str = "") -> float:
    """A field that is left out is 0."""
    value = fields.get(key, 0)
    if isinstance(value, str):
        with suppress(ValueError):
            value = float(value)
    if type(value) not in (int, float) or not abs(value) <= MOST_MONEY:
        raise ValueError(f"{where}{key} is {reprlib.repr(value)}. Give a finite number.")
    return float(value)
