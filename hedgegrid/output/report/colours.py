"""Colours that stay apart for colour-blind readers: Paul Tol's schemes, and Okabe and Ito's."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import cycle

import numpy as np
from matplotlib.colors import to_hex, to_rgb

from stochastic.devices import Device, Dump, Load

INK, FAINT = "#22262b", "#8a9099"
FIRST, SECOND = "#0072b2", "#d55e00"
"""Of two things that are compared."""
ACCENT = "#e69f00"
LINES = (FIRST, SECOND, "#009e73", "#cc79a7", ACCENT, "#56b4e9", "#000000", "#999999")
"""Of things that are not devices, such as strategies."""

_MUTED = {
    "indigo": "#332288",
    "cyan": "#88ccee",
    "purple": "#aa4499",
    "teal": "#44aa99",
    "olive": "#999933",
    "wine": "#882255",
    "green": "#117733",
    "sand": "#ddcc77",
    "rose": "#cc6677",
}
_FAVOURITES = {"pv": "sand", "generator": "rose", "storage": "green", "grid": "indigo"}
_LIGHT = ("#77aadd", "#ee8866", "#eedd88", "#ffaabb", "#99ddff", "#44bb99", "#bbcc33", "#aaaa00")
_KINDS = {
    "capital": "#77aadd",
    "interconnection": "#114477",
    "replacement": "#99ddff",
    "salvage": "#bbcc33",
    "om": "#44bb99",
    "grid": "#eedd88",
    "energy": "#eedd88",
    "demand": "#997700",
    "flat_demand": "#997700",
    "time_of_use_demand": "#ee8866",
    "fixed": "#bbbbbb",
    "minimum": "#555555",
    "exports": "#bbcc33",
    "fuel": "#ee8866",
    "curve": "#994455",
    "reward": "#117733",
    "utility": "#aa4499",
    "discomfort": "#cc6677",
    "carbon": "#777777",
    "refill": "#225555",
    "unserved": "#ffaabb",
    "reliability": "#771155",
    "tax": "#c2a5cf",
    "tax_credit": "#762a83",
    "depreciation": "#9970ab",
}
_GREYS = ("#c9ccd1", "#80858c", "#a6aab0", "#55595f")
_LIGHTEST_LINE = 0.58


def of_devices(devices: Mapping[str, Device]) -> dict[str, str]:
    """A colour for each device, from the case alone, so that every section agrees.

    Loads and dumps are grey. The rest share 17 hues, which repeat only when all are taken.
    """
    colours: dict[str, str] = {}
    sinks: dict[str, list[str]] = {}
    for name, device in sorted(devices.items(), key=lambda item: isinstance(item[1], Dump)):
        if isinstance(device, Load | Dump):
            sinks.setdefault(device.carrier, []).append(name)
        elif (hue := _FAVOURITES.get(dict(device)["type"])) and _MUTED[hue] not in colours.values():
            colours[name] = _MUTED[hue]
    for names in sinks.values():
        colours |= zip(names, _greys(len(names)), strict=False)
    hues = (*_MUTED.values(), *_LIGHT)
    free: Iterator[str] = cycle(sorted(hues, key=lambda hue: hue in colours.values()))
    return {name: colours.get(name) or next(free) for name in devices}


def as_line(colour: str) -> str:
    """The same hue, but dark enough to be seen as a thin line."""
    rgb = np.array(to_rgb(colour))
    lightness = float(rgb @ (0.3, 0.59, 0.11))
    return to_hex(tuple(rgb * _LIGHTEST_LINE / max(lightness, _LIGHTEST_LINE)))


def of_kinds(kinds: Iterable[str]) -> dict[str, str]:
    """A colour for each kind of lifetime cost, in the order in which to stack them."""
    present = dict.fromkeys(kinds)
    known = {kind: colour for kind, colour in _KINDS.items() if kind in present}
    return known | dict(zip((kind for kind in present if kind not in known), cycle(_GREYS)))


def _greys(count: int) -> Sequence[str]:
    """All different, with light and dark ones in turn."""
    if count <= len(_GREYS):
        return _GREYS
    ramp = [to_hex((level, level + 0.01, level + 0.03)) for level in np.linspace(0.88, 0.22, count)]
    half = -(-count // 2)
    return [ramp[n // 2 + half * (n % 2)] for n in range(count)]
