"""From stamps to equal intervals in standard time: through lost and repeated hours, and gaps."""

from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import NamedTuple

import numpy as np

from hedgegrid.io.tables.limits import STEPS
from hedgegrid.io.tables.options import Dialect
from hedgegrid.io.timeseries.entries import Entries
from hedgegrid.io.timeseries.recording import DAY, moment_of
from hedgegrid.io.timeseries.stamps import Stamps
from hedgegrid.io.timeseries.timing import is_end
from hedgegrid.io.timeseries.zones import first_zone, zone_that_repeats
from markov.arrays import Bools, Ints
from stochastic.base.clock import standard_offset, zone_of
from stochastic.base.errors import InputError, warn

_NEVER = np.iinfo(np.int64).min  # what NumPy holds NaT as


class Intervals(NamedTuple):
    first_seconds: int
    """From 1970 to the start of the first, in standard time."""
    step_seconds: int
    rows: Ints
    """The row that holds each interval, or -1."""
    marks: str
    """What part of its interval a stamp marks."""


def own_zone(entries: Entries, stamps: Stamps, dialect: Dialect) -> tzinfo | None:
    """The zone that is stated, or else the one that the file shows by offsets or in words."""
    if dialect.timezone:
        return zone_of(dialect.timezone)
    offsets = stamps.offsets_seconds
    if np.isnan(offsets).any():
        return _said_zone(entries)
    if (offsets == offsets[0]).all():
        return timezone(timedelta(seconds=offsets[0])) if offsets[0] else _said_zone(entries) or UTC
    changes = np.flatnonzero(np.diff(offsets))[:20]
    rows = {0, len(offsets) - 1, *changes, *(changes + 1)}
    utc = stamps.clock.astype(np.int64) - offsets
    shown = {utc[i]: timedelta(seconds=offsets[i]) for i in rows}

    def fits(zone: tzinfo) -> bool:
        return all(datetime.fromtimestamp(at, zone).utcoffset() == own for at, own in shown.items())

    return first_zone(fits) or UTC


def _said_zone(entries: Entries) -> tzinfo | None:
    try:
        return zone_of(entries.timing.zone) if entries.timing.zone else None
    except ValueError as error:
        raise InputError(f"{entries.source}: in what it says of its stamps, {error}") from None


def lay_out(entries: Entries, stamps: Stamps, dialect: Dialect, zone: tzinfo | None) -> Intervals:
    clock, closes = _tidied(stamps.clock.astype(np.int64))
    step = _step_seconds(entries, clock, stamps.lengths_seconds)
    # A register is read at an instant, at which the next interval starts.
    stated_marks = "start" if dialect.cumulative else dialect.stamps
    marks: str = stated_marks or _marks(entries, stamps, clock, step, closes)
    lead = {"end": step, "middle": step // 2}.get(marks, 0)
    starts = _standard(entries, stamps, clock, zone, step, lead)

    order = np.flatnonzero(starts != _NEVER)
    if not order.size:
        raise InputError(f"{entries.source} has only times that the clocks skip. Check timezone.")
    order = order[np.argsort(starts[order], kind="stable")]
    lacks_zone = stamps.has_year and (zone is None or zone.utcoffset(None) is not None)
    order = _without_copies(entries, order, starts, lacks_zone)
    starts[order] = _without_drift(entries.source, starts[order], step)
    slots, astray = np.divmod(starts[order] - starts[order[0]], step)
    for i in np.flatnonzero(astray):
        raise InputError(
            f"{entries.where(order[i])}: {entries.stamps[order[i]]!r} is not a whole number of "
            f"steps of {step / 60:g} minutes after {entries.stamps[order[i - 1]]!r}. "
            "Give rows at equal steps."
        )
    spans = np.ones(len(order), dtype=np.int64)
    if stamps.lengths_seconds is not None:  # a market may move from hours to quarters
        stated = (stamps.lengths_seconds[order] + 60 * (step > 60)) // step
        spans = np.clip(stated, 1, np.append(np.diff(slots), max(stated[-1], 1)))
    STEPS.check(entries.source, slots[-1] + spans[-1])
    rows = np.full(slots[-1] + spans[-1], -1)
    within = np.arange(spans.sum()) - np.repeat(spans.cumsum() - spans, spans)
    rows[np.repeat(slots, spans) + within] = np.repeat(order, spans)
    return Intervals(int(starts[order[0]]), step, rows, marks)


def _without_drift(source: str, starts: Ints, step: int) -> Ints:
    """Stamps in solar time, or from a loose clock, wander slowly about equal steps."""
    gaps = np.diff(starts)
    steps = np.round(gaps / step).astype(np.int64)
    if len(gaps) < 20 or not steps.all() or not 0 < abs(gaps - steps * step).max() <= step / 20:
        return starts
    even: Ints = starts[0] + step * np.append(0, steps.cumsum())
    if np.ptp(starts - even) > 0.6 * step:
        return starts
    even += np.sort(starts - even)[len(even) // 2]
    warn(
        f"{source}: its stamps stray from equal steps by up to {abs(starts - even).max() / 60:.3g} "
        "minutes, and are moved onto them."
    )
    return even


def _tidied(clock: Ints) -> tuple[Ints, bool]:
    """Without a logger's stray seconds. Also whether stamps are as 00:59, which close an hour."""
    gaps = np.diff(np.unique(clock)).astype(np.int64)
    if not gaps.size or np.median(gaps) < 55:
        return clock, False
    for last, every in ((1, 60), (60, 300)):
        if not ((clock + last) % every).any():
            return clock + last, True
    return (clock + 30) // 60 * 60 if (gaps % 30).any() else clock, False


def _step_seconds(entries: Entries, clock: Ints, lengths: Ints | None) -> int:
    gaps, counts = np.unique(np.diff(np.unique(clock)), return_counts=True)
    if not gaps.size:
        if len(clock) > 2:
            raise InputError(f"{entries.source}: all rows have one time. {_remedy(entries)}")
        return 3600 if lengths is None else int(lengths.max())
    stated = gaps[np.isin(gaps, lengths)] if lengths is not None else gaps[:0]
    step = int(stated[0] if stated.size else gaps[counts.argmax()])
    if step > 7 * DAY:
        raise InputError(
            f"{entries.source} has a row every {step / DAY:.0f} days. "
            "Give one at least every week, or check date_order."
        )
    return step


def _marks(entries: Entries, stamps: Stamps, clock: Ints, step: int, closes: bool) -> str:
    if stamps.lengths_seconds is not None:
        return "start"
    if closes or stamps.reach_24 or is_end(entries.timing.heading):
        return "end"
    is_said = any(word in entries.timing.heading.lower() for word in ("start", "begin", "von"))
    if not is_said and (clock.min() % DAY, clock.max() % DAY) == (step, 0):
        warn(
            f"{entries.source} runs from one step after midnight up to a midnight, so its stamps "
            'are taken to mark the end. Set stamps = "end" to confirm, or "start".'
        )
        return "end"
    return "start"


def _standard(
    entries: Entries, stamps: Stamps, clock: Ints, zone: tzinfo | None, step: int, lead: int
) -> Ints:
    """When each row's interval starts. A blank row in the hour that the clocks skip never does."""
    stated = ~np.isnan(stamps.offsets_seconds)
    if stated.any() and not stated.all():
        raise InputError(
            f"{entries.where(int((stated != stated[0]).argmax()))}: only some stamps have an "
            "offset from UTC. Give all of them one."
        )
    if zone is None or (step >= DAY and not stated.any()):
        return clock - lead
    year = stamps.clock.min().item().year
    ahead = int(standard_offset(zone, year).total_seconds())
    if stated.all():
        return clock - stamps.offsets_seconds.astype(np.int64) + ahead - lead
    said = _said_zone(entries)
    kept = said if said and said.utcoffset(None) is not None else zone
    if (fixed := kept.utcoffset(None)) is not None:
        return clock - int(fixed.total_seconds()) + ahead - lead

    # The hour before the clocks go forward may be said to end at 02:00, or at 03:00.
    def attempt(before: int) -> tuple[int, Ints, Bools]:
        utc = _utc(entries, clock - before, zone)
        lost = (utc == _NEVER) & ~np.isnan(entries.values)
        starts = np.where(utc == _NEVER, _NEVER, utc + ahead - lead + before)
        return int(lost.sum()) + len(utc) - len(np.unique(utc)), starts, lost

    _, starts, lost = min(map(attempt, sorted({0, lead})), key=lambda tried: tried[0])
    for row in np.flatnonzero(lost).tolist():
        raise InputError(
            f"{entries.where(row)}: the clocks of {zone} skip {entries.stamps[row]!r}. If the file "
            f'keeps standard time all year, set timezone = "{timezone(timedelta(seconds=ahead))}".'
        )
    return starts


def _utc(entries: Entries, clock: Ints, zone: tzinfo) -> Ints:
    """Of two rows with one stamp in a file, the earlier is in summer time."""
    import pandas as pd

    is_falling = (np.diff(clock) < 0).sum() > (np.diff(clock) > 0).sum()
    rows = pd.DataFrame({"clock": clock, "file": list(map(id, entries.paths))})
    is_summer = ~rows.duplicated(keep="last" if is_falling else "first").to_numpy()
    times = pd.DatetimeIndex(clock.astype("datetime64[s]"))
    placed = times.tz_localize(zone, ambiguous=is_summer, nonexistent="NaT").tz_convert(None)
    return placed.to_numpy().astype("datetime64[s]").astype(np.int64)


def _without_copies(entries: Entries, order: Ints, starts: Ints, lacks_zone: bool) -> Ints:
    """Downloads may overlap. Any other two rows for one time are a doubt that the user settles."""
    again = np.flatnonzero(np.diff(starts[order]) == 0) + 1
    dropped = []
    for i in again.tolist():
        one, other = int(order[i - 1]), int(order[i])
        values = entries.values[[one, other]]
        if entries.paths[one] is not entries.paths[other] and not abs(np.diff(values)[0]) > 0:
            order[i] = other if np.isnan(values[0]) else one
            dropped.append(i - 1)
            continue
        remedy = _remedy(entries)
        may_be_autumn = lacks_zone and len(again) < len(order) / 3
        if may_be_autumn and (zone := zone_that_repeats(moment_of(int(starts[one])))):
            remedy = f'If the clocks went back then, name their zone, such as timezone = "{zone}".'
        raise InputError(
            f"{entries.where(other)}: {entries.stamps[other]!r} is also the time of "
            f"{entries.where(one).removeprefix(f'{entries.paths[other]}, ')}. {remedy}"
        )
    return np.delete(order, dropped)


def _remedy(entries: Entries) -> str:
    for name, held in entries.labels.items():
        return (
            f"If the file holds several series, choose one with where: {name} has "
            f"{', '.join(held[:20])[:300]}{', …' * (len(held) > 20)}."
        )
    return 'Remove one, or set stamps = "none" to take the rows by position.'
