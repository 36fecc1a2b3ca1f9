"""Made-up files in the two standards for meter data."""

JULY = 1719835200
"""Noon UTC on 1 July 2024."""


def feed(meters, zone=None, first=JULY, seconds=900):
    """Green Button XML. Each meter has values by flow direction, unit code and power of ten.

    The types come last and in reverse, so that only the links tie a block to its own.
    """

    def entry(content, **links):
        tags = "".join(f'<link rel="{rel}" href="{href}"/>' for rel, href in links.items())
        return f"<entry>{tags}<content>{content}</content></entry>\n"

    def element(tag, **children):
        inner = "".join(f"<e:{name}>{text}</e:{name}>" for name, text in children.items())
        return f"<e:{tag}>{inner}</e:{tag}>"

    entries, types = [], []
    if zone:
        rules = {"dstStartRule": "360E2000", "dstEndRule": "B40E2000"}
        entries += entry(
            element("LocalTimeParameters", tzOffset=zone[0], dstOffset=zone[1], **rules)
        )
    for meter, channels in meters.items():
        for (flow, unit, power), values in channels.items():
            own, kind = (
                f"/UsagePoint/{meter}/MeterReading/{len(types)}",
                f"/ReadingType/{len(types)}",
            )
            readings = "".join(
                f"<e:IntervalReading>{element('timePeriod', duration=seconds, start=start)}"
                f"<e:value>{value}</e:value></e:IntervalReading>\n"
                for start, value in zip(range(first, 2**33, seconds), values, strict=False)
            )
            entries += entry("<e:MeterReading/>", self=own, related=kind)
            entries += entry(
                f"<e:IntervalBlock>{readings}</e:IntervalBlock>", up=f"{own}/IntervalBlock"
            )
            said = element("ReadingType", flowDirection=flow, powerOfTenMultiplier=power, uom=unit)
            types.insert(0, entry(said, self=kind))
    spaces = 'xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi"'
    return f'<?xml version="1.0"?>\n<feed {spaces}>\n{"".join(entries + types)}</feed>'


def nem12(*channels, value=0.5, updated="20240801000000"):
    """Each channel is an NMI, a suffix, a unit, an interval's minutes, and a quality by day."""
    text = "100,NEM12,202408010000,FROM,TO\n"
    for nmi, suffix, unit, minutes, days in channels:
        text += f"200,{nmi},E1B1,1,{suffix},N1,M1,{unit},{minutes},\n"
        for day, quality in days.items():
            text += f"300,{day},{f'{value},' * (1440 // minutes)}{quality},,,{updated},\n"
    return text
