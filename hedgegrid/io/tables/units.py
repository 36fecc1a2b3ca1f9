"""The unit that a heading or a user names, and what turns it into hedgegrid's own."""

import re
import unicodedata
from typing import Literal, NamedTuple


class Unit(NamedTuple):
    name: str = "none"
    becomes: Literal["kW", "per kWh", "W/m²", "kW/kWp", "°C", ""] = ""
    factor: float = 1.0
    is_total: bool = False
    """Whether a value is summed over its interval, as energy is."""
    zero: float = 0.0

    def gain(self, hours: float) -> float:
        """What a value of an interval this long is multiplied by."""
        return self.factor / hours if self.is_total else self.factor


_KW = {"W": 1e-3, "kW": 1.0, "MW": 1e3, "GW": 1e6}
_BTU_KWH = 1055.05585262 / 3.6e6
_KWH = {f"{name}h": kw for name, kw in _KW.items()}
_KWH |= {f"{prefix}J": 1000**n / 3.6e6 for n, prefix in enumerate(["", "k", "M", "G"])}
_KWH |= {"Btu": _BTU_KWH, "kBtu": 1e3 * _BTU_KWH, "therm": 1e5 * _BTU_KWH, "MMBtu": 1e6 * _BTU_KWH}
_NAMES = {name.lower(): name for name in _KW | _KWH}

_SPELLINGS = (
    (r"kilo[ -]?(?=watt)|(?<![a-z])k (?=wh?\b)", "k"),
    (r"mega[ -]?(?=watt)|(?<![a-z/])m (?=wh?\b)", "m"),
    (r"watts?(?![a-z])", "w"),
    (r"(?:watt|(?<=w))[ \-·]?(hours?|hrs?|h)(?![a-z])", "wh"),
    (r"wwh", "wh"),
    (r"therms", "therm"),
    (r"[ _]per[ _]|^per | ?/ ?", "/"),
)
_UNIT = re.compile(
    r"(?P<cents>(?<![a-z])(?:c|ct|cents?|p|pence|¢|[øö]re|rp)(?=/))?(?P<per>/)?"
    rf"(?<![a-z\d])(?<!\d )(?P<name>{'|'.join(_NAMES)})(?![a-z\d])"
    r"(?P<over>[/ _]?m[\^-]?2|/kwp?|/h(?:r|our)?\b)?"
)
_MONEY = re.compile(r"price|preis|prix|precio|prezzo|[$€£]|(?<![a-z])(eur|usd|gbp|lb?mp)(?![a-z])")
_CENTS = re.compile(r"(?<![a-z])(ct|cents?|pence)(?![a-z])")
_KG = {"g": 1e-3, "kg": 1.0, "lb": 0.45359237, "t": 1e3}
_MASS = re.compile(rf"(?<![a-z])({'|'.join(_KG)})(?:s|rams?|onnes?)?[ _]?(?:co2[ _-]?(?:eq?)?)?$")
_POWER = re.compile(r"power|load|demand|output|leistung|puissance|watt|\b(in|pv|ac|dc)\b")


def stated_unit(name: str) -> Unit:
    if name.lower() == "none":
        return Unit()
    if unit := unit_in(f"({name})"):
        return unit
    raise ValueError(
        f"{name!r} is no unit that hedgegrid converts. Give W, kW, MW, Wh, kWh, MWh, per kWh, "
        'per MWh, ct/kWh, W/m2, W/kWp or degF; or "none", with a scale.'
    )


def unit_in(heading: str) -> Unit | None:
    """The unit in a heading. One in brackets goes before any other, and then the last."""
    text = spelt = unicodedata.normalize("NFKC", heading).lower()
    for pattern, standard in _SPELLINGS:
        text = re.sub(pattern, standard, text)
    text = text.replace("(per ", "(/")
    if re.search(r"°f|deg_? ?f\b|fahrenheit|[(\[]f[)\]]", text):
        return Unit("degF", "°C", 5 / 9, zero=32)
    if re.search(r"°c|deg_? ?c\b|celsius", text):
        return Unit("degC", "°C")

    def is_bracketed(match: re.Match[str]) -> bool:
        return bool(re.search(r"[(\[][^)\]]*$", text[: match.start("name")]))

    def is_unit(match: re.Match[str]) -> bool:  # Zone J and Wing W are places
        if len(match["name"]) > 1 or match["over"] or match[0] == text:
            return True
        return is_bracketed(match) or (match["name"] == "w" and bool(_POWER.search(spelt)))

    found = sorted(filter(is_unit, _UNIT.finditer(text)), key=is_bracketed)
    return _unit(found[-1], text) if found else None


def _unit(match: re.Match[str], text: str) -> Unit | None:
    name, over = _NAMES[match["name"]], match["over"] or ""
    is_total = name in _KWH
    factor = (_KW | _KWH)[name]
    if over.endswith("2"):
        return Unit(f"{name}/m2", "W/m²", 1000 * factor, is_total)
    if over.startswith("/k"):
        return Unit(f"{name}/kWp", "kW/kWp", factor, is_total)
    if is_total and over:
        return Unit(f"{name}/h", "kW", factor)
    if is_total and match["per"] and (mass := _MASS.search(text[: match.start("per")])):
        return Unit(f"{mass[1]}/{name}", "per kWh", _KG[mass[1]] / factor)
    if is_total and match["per"] and match["cents"]:
        return Unit(f"ct/{name}", "per kWh", 0.01 / factor)
    if is_total and (match["per"] or _MONEY.search(text)):
        cents = bool(_CENTS.search(text))
        return Unit(f"ct/{name}" if cents else f"per {name}", "per kWh", 0.01**cents / factor)
    return Unit(name, "kW", factor, is_total)
