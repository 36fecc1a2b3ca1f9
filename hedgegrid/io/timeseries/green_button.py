"""Green Button XML: the Atom feed of NAESB's Energy Services Provider Interface (ESPI).

An IntervalBlock holds readings, stamped in UTC. It lies under a MeterReading, which lies under a
UsagePoint and links to the ReadingType that gives the readings' unit and direction.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from hedgegrid.io.tables.limits import ELEMENTS, NESTING
from hedgegrid.io.tables.sources import Source
from hedgegrid.io.timeseries.channels import Channels, Interval, by_channel
from hedgegrid.io.timeseries.zones import first_zone
from stochastic.base.errors import InputError

_FLOWS = {1: "delivered", 4: "net", 19: "received", 20: "total"}
_UNITS = {31: "J", 38: "W", 72: "Wh", 132: "Btu", 133: "Btu/h", 169: "therm"}
_UNITS |= {42: "m3", 61: "VA", 63: "VAr", 71: "VAh", 73: "VArh", 119: "ft3", 128: "gal"}
_SHORTEST_DAY = 23 * 3600
_NO_RULE = "FFFFFFFF"


class _Resource(NamedTuple):
    element: Element
    links: dict[str, list[str]]
    """Those of its entry, by their relation."""


def read_green_button(source: Source) -> Channels | None:
    """Its channels by their flow, such as `delivered`, with the unit where that is not Wh."""
    path, text, _ = source
    if not (text[:1000].lstrip().startswith("<") and "IntervalReading" in text):
        return None
    root = _parsed(path, text)
    resources = list(_resources(root))
    intervals: dict[Interval, Interval] = {}
    for block, reading_type, meter in _blocks(path, resources):
        for interval in _intervals(path, block, reading_type, meter):
            intervals.setdefault(interval._replace(line=0), interval)  # blocks may overlap
    if not intervals:
        raise InputError(f"{path} is Green Button XML with no readings. Download it again.")
    return by_channel(intervals.values(), ["meter", "minutes"], _zone(path, root))


def _parsed(path: Path, text: str) -> Element:
    """Without namespaces. Entities and other files need a DOCTYPE, so that is refused."""
    ELEMENTS.check(path, text.count("<") - text.count("</"))
    parser, tree, depth = expat.ParserCreate(), TreeBuilder(), 0
    blank_lines = text.count("\n", 0, text.index("<"))

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        NESTING.check(path, depth := depth + 1)
        line = str(parser.CurrentLineNumber + blank_lines)
        tree.start(name.rpartition(":")[2], attributes | {"line": line})

    def end(name: str) -> None:
        nonlocal depth
        depth -= 1
        tree.end(name.rpartition(":")[2])

    def refuse(*_: object) -> None:
        raise InputError(f"{path} has a DOCTYPE, which Green Button XML never has. Remove it.")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = tree.data, refuse
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        raise InputError(
            f"{path}, line {error.lineno + blank_lines}: the XML is damaged "
            f"({expat.ErrorString(error.code)}). Download it again."
        ) from None
    return tree.close()


def _resources(root: Element) -> Iterator[_Resource]:
    for entry in root.findall("entry") or [root]:
        links: dict[str, list[str]] = {"self": [], "up": [], "related": []}
        for link in entry.findall("link"):
            links.setdefault(link.get("rel", ""), []).append(link.get("href", "").rstrip("/"))
        for element in entry.iter():
            if element.tag in ("ReadingType", "MeterReading", "IntervalBlock"):
                yield _Resource(element, links)


def _blocks(path: Path, resources: list[_Resource]) -> Iterator[tuple[Element, Element, str]]:
    """Each block with its type and its meter. With no links, it follows its type in the file."""
    types = [each for each in resources if each.element.tag == "ReadingType"]
    by_address = {address: own.element for own in types for address in own.links["self"]}
    claims = defaultdict[str, set[Element]](set)
    for element, links in resources:
        own = [by_address[address] for address in links["related"] if address in by_address]
        for address in [*links["self"], *links["related"]] * (element.tag == "MeterReading"):
            claims[address.partition("/IntervalBlock")[0]].update(own[:1])
    linked = {address: own.pop() for address, own in claims.items() if len(own) == 1}
    order = "".join(each.element.tag[0] for each in resources).replace("M", "")
    latest = types[0].element if len(types) == 1 else None
    for element, links in resources:
        if element.tag == "ReadingType" and "RR" not in order and order.startswith("R"):
            latest = element
        elif element.tag == "IntervalBlock":
            above = [a.partition("/IntervalBlock")[0] for a in (*links["up"], *links["self"])]
            reading_type = next((linked[a] for a in above if a in linked), latest)
            if reading_type is None:
                raise _fault(path, element, "no ReadingType gives the unit of this block")
            meter = re.search("UsagePoint/([^/ ]+)", " ".join(above))
            yield element, reading_type, meter[1] if meter else "1"


def _intervals(path: Path, block: Element, reading_type: Element, meter: str) -> Iterator[Interval]:
    code, flow = _whole(path, reading_type, "uom"), _whole(path, reading_type, "flowDirection", 1)
    power = _whole(path, reading_type, "powerOfTenMultiplier", 0)
    unit = _UNITS.get(code, f"uom {code}")
    channel = _FLOWS.get(flow, f"flow {flow}") + f" {unit}" * (unit != "Wh")
    for reading in block.iterfind("IntervalReading"):
        seconds = _whole(path, reading, "timePeriod/duration")
        start = datetime.fromtimestamp(_whole(path, reading, "timePeriod/start"), UTC)
        stamp = f"{start:%Y-%m-%d %H:%M:%S}Z"
        if 0 < seconds < _SHORTEST_DAY:
            stamp += f" - {start + timedelta(seconds=seconds):%H:%M:%S}"
        value = reading.findtext("value", "").strip()
        value += f"e{power}" * bool(value and power)
        minutes = 1440 if abs(seconds - 86_400) <= 3600 else seconds / 60
        yield Interval(
            int(reading.attrib["line"]), channel, stamp, value, unit, (meter, f"{minutes:g}")
        )


def _zone(path: Path, root: Element) -> str | None:
    """A place whose clocks keep the feed's LocalTimeParameters."""
    if (local := root.find(".//LocalTimeParameters[tzOffset]")) is None:
        return None
    standard = timedelta(seconds=_whole(path, local, "tzOffset"))
    saving = timedelta(seconds=_whole(path, local, "dstOffset", 0))
    if abs(standard) > timedelta(hours=14):
        raise _fault(path, local, "tzOffset is more than 14 hours")
    # A rule is eight hexadecimal digits, of which the first is the month.
    begins, ends = (
        local.findtext(f"dst{edge}Rule", "").strip().upper() for edge in ("Start", "End")
    )
    if not saving or begins == _NO_RULE:
        return str(timezone(standard))
    winter, summer = (1, 7) if begins[:1] <= ends[:1] else (7, 1)
    offsets = {datetime(2020, winter, 1): standard, datetime(2020, summer, 1): standard + saving}
    place = first_zone(lambda zone: all(zone.utcoffset(at) == own for at, own in offsets.items()))
    return place.key if place else None


def _whole(path: Path, element: Element, child: str, default: int | None = None) -> int:
    text = element.findtext(child, "").strip()
    if found := re.fullmatch(r"([+-]?[0-9]{1,10})(\.0*)?", text):
        return int(found[1])
    if text or default is None:
        raise _fault(path, element, f"this {element.tag} has no whole number as its {child}")
    return default


def _fault(path: Path, element: Element, what: str) -> InputError:
    line = element.attrib["line"]
    return InputError(f"{path}, line {line}: {what}. Download this Green Button file again.")
