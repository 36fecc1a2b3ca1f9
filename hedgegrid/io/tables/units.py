"""The unit that a heading or a user names, and what turns it into hedgegrid's own."""

import re
import unicodedata
from typing import Literal, NamedTuple

Kind = Literal["kW", "per kWh", "W/m²", "kW/kWp", "°C", "m/s", ""]


class Unit(NamedTuple):
    name: str = "none"
    becomes: Kind = ""
    """Blank for a unit that is not converted, such as hPa."""
    factor: float = 1.0
    is_total: bool = False
    """Whether a value is summed over its interval, as energy is."""
    zero: float = 0.0
    is_understood: bool = True

    def gain(self, hours: float) -> float:
        """What a value of an interval this long is multiplied by."""
        return self.factor / hours if self.is_total else self.factor


CHOICES = "W, kW, MW, Wh, kWh, MWh, per kWh, per MWh, ct/kWh, W/m2, J/cm2, W/kWp, km/h or degF"
MONEY = re.compile(
    r"price|preis|prix|precio|prezzo|prijs|[$€£]|(?<![a-z])(eur|usd|gbp|lb?mp|rrp)(?![a-z])", re.I
)

_KW = {"W": 1e-3, "kW": 1.0, "MW": 1e3, "GW": 1e6}
_BTU_KWH = 1055.05585262 / 3.6e6
_KWH = {f"{name}h": kw for name, kw in _KW.items()} | {"TWh": 1e9, "kcal": 4186.8 / 3.6e6}
_KWH |= {f"{prefix}J": 1000**n / 3.6e6 for n, prefix in enumerate(["", "k", "M", "G"])}
_KWH |= {"Btu": _BTU_KWH, "kBtu": 1e3 * _BTU_KWH, "therm": 1e5 * _BTU_KWH, "MMBtu": 1e6 * _BTU_KWH}
_NAMES = {name.lower(): name for name in _KW | _KWH}
_M2 = {"m": 1.0, "cm": 1e-4, "ft": 0.3048**2}
_KG = {"g": 1e-3, "kg": 1.0, "lb": 0.45359237, "t": 1e3}

_SPELLINGS = (
    (r"kilo[ -]?(?=watt)|(?<![a-z])k (?=wh?\b)", "k"),
    (r"mega[ -]?(?=watt)|(?<![a-z/])m (?=wh?\b)", "m"),
    (r"watts?(?![a-z])", "w"),
    (r"(?:watt|(?<=w))[ \-·]?(hours?|hrs?|h)(?![a-z])", "wh"),
    (r"wwh", "wh"),
    (r"(?<![a-z])([kmg]wh?)(?:el?|th?|ac|dc)(?![a-z])", r"\1"),
    (r"therms", "therm"),
    (r"joules?", "j"),
    (r"(?<![a-z])(dth|de[ck]atherm)(?![a-z])", "mmbtu"),
    (r"btuh\b", "btu/h"),
    (r"sq(?:uare)?[. _]*(m|ft)(?:et[er]+s?)?\b", r"\g<1>2"),
    (r"[ _]per[ _]|^per |(?<=\()per | ?/ ?", "/"),
)
_UNIT = re.compile(
    rf"(?P<per>/)?(?<![a-z\d])(?P<name>{'|'.join(_NAMES)})(?![a-z\d])"
    rf"(?:[/ _.·]?(?P<area>{'|'.join(_M2)})(?:\^|\*\*)?[-−]?2|(?P<peak>/kwp?\b))?"
    r"(?:/(?P<time>h(?:r|our)?|d(?:ay)?)\b)?"
    r"(?P<other>/(?:a|y|yr|year|month|week|s|min|k|kg|km|ha|m[23]|ft2|mwp?|wp|capita|person)\b)?"
)
_OTHERS: tuple[tuple[str, Unit], ...] = (
    (r"°f|deg(rees?)?_? ?f\b|fahrenheit|[(\[]f[)\]]", Unit("degF", "°C", 5 / 9, zero=32)),
    (r"°c|deg(rees?)?_? ?c\b|celsius", Unit("degC", "°C")),
    (r"(temp|t2m|^(?=\()).*[(\[]k(elvin)?[)\]]", Unit("K", "°C", zero=273.15)),
    (r"(?<![a-z])(km[/_ ]?hr?|kph)(?![a-z])", Unit("km/h", "m/s", 1 / 3.6)),
    (r"(?<![a-z])(mph|mp/h|mi(les)?/h(our)?)(?![a-z])", Unit("mph", "m/s", 0.44704)),
    (r"(?<![a-z])knots(?![a-z])|(wind|speed|^\().*(?<![a-z])k(n|ts?)(?![a-z])",
     Unit("knots", "m/s", 1852 / 3600)),
    (r"(?<![a-z])ft/s(?![a-z])", Unit("ft/s", "m/s", 0.3048)),
    (r"(?<![a-z])(m/s(ec)?|m s\^?-1)(?![a-z])", Unit("m/s", "m/s")),
)  # fmt: skip
_CENT = (
    r"(?:euro?|us|[$€])?[ -]?(?:¢|cts?|cents?|c[eé]nt(?:imes|imos|avos|esimi)|pence|[øöo]re|snt"
    r"|rappen|rp|grosz\w*|paise)|c[ -]?(?:euro?|usd|[$€])|(?:eur|us|[$€])c"
)
_CENTS = re.compile(rf"(?<![a-z])(?:{_CENT}|[cp](?=\.?/|[ _]kwh))(?![a-z])")
_MASS = re.compile(rf"(?<![a-z])({'|'.join(_KG)})(?:s|rams?|onnes?)?[ _]?(?:co2[ _-]?(?:eq?)?)?$")
_ODD_MONEY = re.compile(r"(?<![a-z])([km](eur|usd|[$€£])|mills?|gr|bani|fils|sen)\.?$")
_POWER = re.compile(
    r"power|load|demand|output|leistung|puissance|vermogen|potencia|watt"
    r"|\b(in|pv|ac|dc|l[123]|avg|mean|max)\b"
)
_RATING = re.compile(r"(?<![\w.,#-])\d+([.,]\d+)? $")
_COUNTED = re.compile(
    r"(meter|channel|circuit|tariff?|register|import|export|phase|line|inverter|string|no\.?) \d+ $"
)
_FACTOR = re.compile(r"[(\[](?:in )?(0[.,]0*1|[x×] ?10+) ")
_BRACKETED = re.compile(r"[(\[](?:in )?([^()\[\]]{1,24})[)\]]")
_NOT_CONVERTED = re.compile(r"%|[hk]?pa|m?bar|mm|°|deg(rees?)?|hz|kv|ppm|lu?x|p\.?u\.?")
_NOT_UNDERSTOOD = re.compile(
    r"[kmg]?var?h?|[kmgt]?(cal|toe)|[tpµμ][wj]|mbtu(/h)?|mbh|k?tons?(-h\w*)?|b?hp|bft|beaufort"
    r"|langleys?|(.*/)?([ns]?m\^?3|ft3|[chm]cf|gal(lons?)?|lit(re|er)s?)(/.*)?"
    r"|(amp(ere)?s?|volts?|m?ah)|[$€£]/.*|(eur|usd|gbp|kg|lbs?)/[a-z]{1,5}"
    r"|[a-z]+/(s|sec|min|h|hr|hour|d|day|yr|year)"
)


def stated_unit(name: str) -> Unit:
    if name.lower() == "none":
        return Unit()
    if (unit := unit_in(f"({name})")) and unit.becomes:
        return unit
    raise ValueError(
        f'{name!r} is no unit that hedgegrid converts. Give {CHOICES}; or "none", with a scale.'
    )


def unit_in(heading: str) -> Unit | None:
    """The unit in a heading. Brackets that hold anything else, such as a name, hold none."""
    heading = re.sub(r"(?<=[a-z])(?=[kKM]Wh?\b)", " ", unicodedata.normalize("NFKC", heading))
    text = spelt = heading.replace("GBp", "pence").lower()
    for pattern, standard in _SPELLINGS:
        text = re.sub(pattern, standard, text)
    multiple = _FACTOR.search(text)  # as in (0.1 m/s)
    text = _FACTOR.sub("(", text)
    unit = next((unit for pattern, unit in _OTHERS if re.search(pattern, text)), None)
    unit = unit or _of_energy(text, spelt) or _unconverted(heading)
    if unit and multiple:
        times = float(multiple[1].lstrip("x× ").replace(",", "."))
        name = f"{multiple[1]} {unit.name}"
        return unit._replace(name=name, factor=unit.factor * times, zero=unit.zero / times)
    return unit


def _of_energy(text: str, spelt: str) -> Unit | None:
    """One in brackets goes before any other, and then the last."""

    def is_bracketed(match: re.Match[str]) -> bool:
        return bool(re.search(r"[(\[][^)\]]*$", text[: match.start("name")]))

    def is_unit(match: re.Match[str]) -> bool:
        before = text[: match.start("name")]
        if _RATING.search(before) and not _COUNTED.search(before):  # as in "PV 100 kW"
            return False
        if len(match["name"]) > 1 or match.end() > match.end("name") or match[0] == text:
            return True
        # Zone J and Wing W are places.
        return is_bracketed(match) or (match["name"] == "w" and bool(_POWER.search(spelt)))

    found = sorted(filter(is_unit, _UNIT.finditer(text)), key=is_bracketed)
    return _unit(found[-1], text) if found else None


def _unit(match: re.Match[str], text: str) -> Unit:
    name, before = _NAMES[match["name"]], text[: match.start()]
    is_total, factor = name in _KWH, (_KW | _KWH)[name]
    is_odd_price = _ODD_MONEY.search(before) or (not is_total and MONEY.search(before[-4:]))
    if match["other"] or (match["per"] and is_odd_price):
        return Unit(re.split(r"[ (\[]", before)[-1] + match[0], is_understood=False)
    if is_total and match["per"] and (mass := _MASS.search(before)):
        return Unit(f"{mass[1]}/{name}", "per kWh", _KG[mass[1]] / factor)
    if is_total and match.end() == match.end("name") and (match["per"] or MONEY.search(text)):
        # In "CT ($/MWh)", CT is a place.
        whole = match["per"] and re.search(r"\w*[ -]?([$€£]|eur|usd)$", before)
        cents = bool(_CENTS.search(whole[0] if whole else text))
        return Unit(f"ct/{name}" if cents else f"per {name}", "per kWh", 0.01**cents / factor)
    becomes: Kind = "kW"
    if area := match["area"]:
        name, becomes, factor = f"{name}/{area}2", "W/m²", 1000 * factor / _M2[area]
    elif match["peak"]:
        name, becomes = f"{name}/kWp", "kW/kWp"
    if is_total and match["time"]:
        time = match["time"][0]
        return Unit(f"{name}/{time}", becomes, factor / {"h": 1, "d": 24}[time])
    return Unit(name, becomes, factor, is_total)


def _unconverted(heading: str) -> Unit | None:
    for text in _BRACKETED.findall(heading):
        if _NOT_CONVERTED.fullmatch(text.lower()) and not re.fullmatch("PA|MM", text):
            return Unit(text)
        # In capitals, VA is a state and HP a heat pump.
        if _NOT_UNDERSTOOD.fullmatch(text.lower()) and not re.fullmatch("[A-Z]{2}", text):
            return Unit(text, is_understood=False)
        if re.fullmatch(_CENT, text.lower()) and MONEY.search(heading) and not text.isupper():
            return Unit("ct/kWh", "per kWh", 0.01)
    return None
