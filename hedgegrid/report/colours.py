"""Colours that stay apart for colour-blind readers: Paul Tol's schemes, and Okabe and Ito's."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from itertools import cycle

from stochastic.devices import Device, Dump, Load

INK, FAINT = "#22262b", "#8a9099"
FIRST, SECOND = "#0072b2", "#d55e00"
"""Of two things that are compared."""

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
    "fuel": "#ee8866",
    "carbon": "#777777",
    "unserved": "#ffaabb",
    "reliability": "#771155",
}
_GREYS = ("#c9ccd1", "#80858c", "#a6aab0", "#55595f")


def of_devices(devices: Mapping[str, Device]) -> dict[str, str]:
    """A colour for each device, from the case alone, so that every section agrees.

    Loads and dumps are grey. The rest share 17 hues, which repeat only when all are taken.
    """
    colours: dict[str, str] = {}
    sinks: Counter[str] = Counter()
    for name, device in sorted(devices.items(), key=lambda item: isinstance(item[1], Dump)):
        if isinstance(device, Load | Dump):
            colours[name] = _GREYS[sinks[device.carrier] % len(_GREYS)]
            sinks[device.carrier] += 1
        elif (hue := _FAVOURITES.get(dict(device)["type"])) and _MUTED[hue] not in colours.values():
            colours[name] = _MUTED[hue]
    hues = (*_MUTED.values(), *_LIGHT)
    free: Iterator[str] = cycle(sorted(hues, key=lambda hue: hue in colours.values()))
    return {name: colours.get(name) or next(free) for name in devices}


def of_kinds(kinds: Iterable[str]) -> dict[str, str]:
    """A colour for each kind of lifetime cost, in the order in which to stack them."""
    present = dict.fromkeys(kinds)
    known = {kind: colour for kind, colour in _KINDS.items() if kind in present}
    return known | dict(zip((kind for kind in present if kind not in known), cycle(_GREYS)))
