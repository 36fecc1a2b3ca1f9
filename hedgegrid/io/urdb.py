"""`read_tariff`: a tariff from OpenEI's Utility Rate Database, by its API or its bulk download."""

import json
import os
import reprlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from hedgegrid.io.tables.text import read_text
from stochastic.base.errors import InputError, suggest, warn
from stochastic.base.schema import LARGEST, MOST_MONEY
from stochastic.tariffs.tariff import Tariff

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
}
_LUMPS = {
    "fixed": ("fixedchargefirstmeter", "fixedchargeunits", "fixedmonthlycharge"),
    "minimum": ("mincharge", "minchargeunits", "minmonthlycharge"),
}
"""The amount, its unit, and the monthly amount of earlier versions."""
_CHARGES = (*_PARTS, *_LUMPS["fixed"], *_LUMPS["minimum"])
_DEMAND_UNITS = {"flatdemandstructure": "flatdemandunit", "demandratestructure": "demandrateunit"}
_DAYS_A_MONTH = 365 / 12
_ENERGY_UNITS = {unit.lower(): unit for unit in ("kWh", "kWh daily", "kWh/kW", "kWh/kW daily")}
_BULK_ENDINGS = {
    "Strux": "structure",
    "Sched": "schedule",
    "RateUnits": "rateunit",
    "flatDemandUnits": "flatdemandunit",
    "rateName": "name",
    "utilityName": "utility",
    "effectiveDate": "startdate",
}
_RATCHET = ("lookbackpercent", "lookbackrange", "lookbackmonths")
_DESCRIPTIVE = (
    *("label", "uri", "name", "utility", "eiaid", "country", "sector", "servicetype", "source"),
    *("description", "approved", "is_default", "revisions", "startdate", "enddate", "supersede"),
    *("supercede", "latest_update", "peakkw", "voltage", "phasewiring", "demandunits"),
    *("_id", "demandmin", "demandmax", "energymin", "energymax"),
    *("isdefault", "energytoulabels", "demandlabels", "demandtoulabels"),
    *("coincidentrateunit", "coincidentrateschedule", "coincidentschedule"),  # its rates are named
    "fixedchargeeaaddl",  # of further meters
)
"""How the names begin of fields that describe a tariff, and hold no charge."""


def read_tariff(path: str | os.PathLike[str]) -> Tariff:
    """The tariff in a URDB file of JSON. A warning names each charge that is not modelled."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"tariff: it is {reprlib.repr(path)}. Give the name of a URDB file.")
    text = read_text(Path(path))
    try:
        fields = _one_rate(text)
        tariff = Tariff(**_rates(fields), **_lumps(fields), **_ratchet(fields), name=_name(fields))
    except ValueError as error:
        message = str(error).removeprefix("Tariff: ")
        for theirs, ours in sorted(_PARTS.items(), reverse=True):
            message = message.replace(ours, theirs)
        raise InputError(f"{path}: {message}") from None
    for doubt in dict.fromkeys(_approximated(fields)):
        warn(f"{path}: {doubt}")
    if ignored := list(dict.fromkeys(_not_modelled(fields))):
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


def _rates(fields: Fields) -> Fields:
    keys = {ours: _periods(fields[theirs]) for theirs, ours in _PARTS.items() if theirs in fields}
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
        rate |= {"unit": _ENERGY_UNITS[unit], "sell_price": _number(tiers[0], "sell", f"{where}.")}
    return rate


def _demand_unit(fields: Fields, structure: str, tier: Fields) -> tuple[str, bool]:
    """What a tier of demand is charged on, and whether by the day. The tier or its rate may say."""
    unit = str(fields.get(_DEMAND_UNITS[structure], "kW")).strip()
    if unit.lower() == "kw":
        unit = str(tier.get("unit", unit)).strip()
    is_daily = unit.lower().endswith(" daily")
    return unit[: -len(" daily")] if is_daily else unit, is_daily


def _approximated(fields: Fields) -> Iterator[str]:
    for structure in _DEMAND_UNITS:
        for tier in (tier for tiers in fields.get(structure, ()) for tier in tiers):
            unit, is_daily = _demand_unit(fields, structure, tier)
            if unit.lower() != "kw":
                yield f"{structure} is per {reprlib.repr(unit)}, which is taken as kW."
            if is_daily:
                yield f"{structure} is per day, and every month is billed for 365/12 days of it."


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


def _ratchet(fields: Fields) -> Fields:
    share, months = _number(fields, "lookbackpercent"), _number(fields, "lookbackrange")
    counted = _listed("lookbackmonths", fields.get("lookbackmonths", [False] * 12))
    if not 0 <= share <= 1:
        raise ValueError(f"lookbackpercent is {share:g}. Give a share, such as 0.8 for 80 %.")
    if months not in range(121):
        raise ValueError(f"lookbackrange is {months:g}. Give whole months, from 0 to 120.")
    if len(counted) != 12 or any(flag not in (False, True) for flag in counted):
        raise ValueError("lookbackmonths needs true or false for each of the 12 months.")
    shares = [share * (flag or not any(counted)) for flag in counted]
    return {"ratchet_shares": shares, "ratchet_months": int(months) or 11}


def _not_modelled(fields: Fields) -> Iterator[str]:
    known = {*_CHARGES, *_RATCHET, *_DEMAND_UNITS.values(), "annualmincharge", "dgrules"}
    for key, value in fields.items():
        describes = key.startswith(_DESCRIPTIVE) or key.endswith("comments")
        is_set = any(value) if isinstance(value, list) else value
        if key not in known and not describes and is_set:
            yield reprlib.repr(key).strip("'") if not key.isidentifier() else key[:60]
    if not str(rules := fields.get("dgrules", "net billing")).lower().startswith("net billing"):
        yield f"dgrules ({reprlib.repr(rules)}: exports earn only a `sell` rate or a sell_price)"
    for structure in (key for key in _PARTS if key.endswith("structure")):
        usual = {"rate", "adj", "max", "unit", *["sell"] * structure.startswith("energy")}
        for tiers in fields.get(structure, ()):
            for key in sorted({key for tier in tiers for key in tier} - usual):
                yield f"{reprlib.repr(key)} in {structure}"
            if any(tier.get("sell", 0) != tiers[0].get("sell", 0) for tier in tiers):
                yield f"'sell' beyond the first tier of {structure}"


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
