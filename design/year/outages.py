"""How designs ride through outages of the grid, with their stores as their year leaves them."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from design.case.case import Case
from design.year.timeline import Period
from markov.arrays import Floats, Ints
from stochastic.model.plan import Plan
from stochastic.outage.courses import Courses
from stochastic.outage.failures import Histories, histories_of
from stochastic.outage.island import Island
from stochastic.outage.plant import islanded, structure
from stochastic.outage.run import Starts, electric_kw, steps_in, survived
from stochastic.site.site import Site

_WORK = 3.2e6
"""The steps of all outages of one design. That is two weeks from each hour of a year."""
_MOST_PATHS, _FEWEST_PATHS, _MOST_COURSES = 20_000, 1_000, 200
_SHOWN_HOURS = 96


class Riding(NamedTuple):
    """What a design's plant does in an outage."""

    lost_hours: float = 0.0
    """Of the average load, in the mean outage."""
    uncritical_hours: float = 0.0
    """The part of that which no plant would save."""
    survival: float | None = None
    """Through an outage of the required length."""
    survival_hours: float | None = None
    """The longest outage that it survives as surely as is required, up to a day beyond those."""


@dataclass(frozen=True)
class Outages:
    """Each design is given as the periods of its year. All meet the same draws."""

    case: Case
    seed: int
    is_batched: bool
    """Designs come by the thousand, so each gets fewer starts if only a cost rests on them."""

    @property
    def are_priced(self) -> bool:
        """Whether the reliability cost of some connection depends on the plant."""
        table = self.case.reliability
        rides = any(connection.rides_through for connection in table.connections.values())
        costs = table.interruption_cost_per_kwh * table.grid_outages_per_year
        return bool(rides and costs and table.grid_outages)

    @property
    def count(self) -> bool:
        return self.are_priced or self.case.design.require.survival is not None

    @property
    def days(self) -> int:
        """For which the cost of survival is shown: one more than is required."""
        required = self.case.design.require.survival
        return math.ceil(required.hours / 24) + 1 if required else 0

    def rows(self, steps: int) -> Ints:
        """The steps in which outages start: all, or so many that no time of day is favoured."""
        if steps <= self._paths:
            return np.arange(steps)
        golden = np.arange(self._paths) * (math.sqrt(5) - 1) / 2 % 1
        return np.unique(((np.arange(self._paths) + golden) * steps / self._paths).astype(np.int64))

    def planned_soc(self, periods: Sequence[Period], plans: Sequence[Plan]) -> list[Floats]:
        """For each period, by store and start. Several plans may cover one period in turn."""
        if len(plans) > len(periods):
            site = periods[0].site
            soc = np.hstack([Courses.certain(plan).planned_soc(site, plan) for plan in plans])
            return [soc[:, self.rows(soc.shape[1])]]
        pairs = zip(periods, plans, strict=True)
        by_step = [self._courses(p.site).planned_soc(p.site, plan) for p, plan in pairs]
        return [soc[:, self.rows(soc.shape[1])] for soc in by_step]

    def sampled_soc(self, record: Period, sampled: Period, plan: Plan) -> list[Floats]:
        """Likewise, from representative periods. Each takes its share of the record, in turn."""
        soc, repeats = Courses.certain(plan).planned_soc(sampled.site, plan), sampled.site.repeats
        assert repeats is not None
        firsts, steps = np.flatnonzero(repeats.opens), record.site.horizon.steps
        block, step = np.divmod(self.rows(steps), length := soc.shape[1] // len(firsts))
        ends = repeats.times[firsts].cumsum() / repeats.times[firsts].sum()
        period = ends[:-1].searchsorted((block + 0.5) * length / steps)
        return [soc[:, firsts[period] + step]]

    def riding(
        self, years: Sequence[Sequence[Period]], soc: Sequence[Sequence[Floats]]
    ) -> list[Riding]:
        required, hours = self.case.design.require.survival, self.case.horizon.step_hours
        lost = self._lost_hours(years, soc) if self.are_priced else np.zeros((len(years), 2))
        if required is None:
            return [Riding(*own) for own in lost.tolist()]
        curves = self._curves(years, soc, steps_in(24 * self.days, hours))
        lasts_hours = hours * (curves >= required.probability - 1e-9).sum(axis=0)
        at_last = curves[steps_in(required.hours, hours) - 1]
        return [Riding(*own) for own in np.column_stack([lost, at_last, lasts_hours]).tolist()]

    def curve(self, periods: Sequence[Period], plans: Sequence[Plan]) -> Floats:
        """The probability of surviving 1, 2, … steps."""
        steps = steps_in(max(24 * self.days, _SHOWN_HOURS), self.case.horizon.step_hours)
        return self._curves([periods], [self.planned_soc(periods, plans)], steps)[:, 0]

    @property
    def _paths(self) -> int:
        if self.is_batched and not self.days:
            return _FEWEST_PATHS
        hours = max(24 * self.days, _SHOWN_HOURS, *self._lengths_hours)
        paths = int(_WORK * self.case.horizon.step_hours / hours)
        return min(max(paths, _FEWEST_PATHS), _MOST_PATHS)

    @property
    def _lengths_hours(self) -> list[float]:
        return [outage.hours for outage in self.case.reliability.grid_outages]

    def _courses(self, site: Site) -> Courses:
        count = min(max(self._paths // site.horizon.steps, 1), _MOST_COURSES)
        return Courses.drawn(site, count, self.seed)

    def _curves(
        self, years: Sequence[Sequence[Period]], soc: Sequence[Sequence[Floats]], steps: int
    ) -> Floats:
        curves = np.zeros((steps, len(years)))
        for designs, weight, batch in self._batches(years, soc, steps):
            curves[:, designs] += weight * survived(*batch, steps).by_duration
        return curves.round(10)

    def _lost_hours(
        self, years: Sequence[Sequence[Period]], soc: Sequence[Sequence[Floats]]
    ) -> Floats:
        """By design: in all, and of the load that is not critical."""
        step_hours = self.case.horizon.step_hours
        steps = steps_in(max(self._lengths_hours), step_hours)
        mean_kw = np.zeros((3, steps, len(years)))
        for designs, weight, batch in self._batches(years, soc, steps):
            mean_kw[..., designs] += weight * electric_kw(*batch, steps)
        hours = np.zeros((2, len(years)))
        for outage in self.case.reliability.grid_outages:
            *lost, asked = np.clip(outage.hours / step_hours - np.arange(steps), 0, 1) @ mean_kw
            hours += outage.share * outage.hours * np.array(lost) / np.where(asked > 0, asked, 1)
        return hours.T.round(9)

    def _batches(
        self, years: Sequence[Sequence[Period]], soc: Sequence[Sequence[Floats]], steps: int
    ) -> Iterator[tuple[list[int], float, tuple[Island, Starts, Histories]]]:
        """The designs of one structure in one period, and that period's share of the year."""
        shares = np.array([period.repeats * period.site.horizon.hours for period in years[0]])
        for number, periods in enumerate(zip(*years, strict=True)):
            plants = islanded([period.site for period in periods])
            alike = defaultdict[Hashable, list[int]](list)
            for design, plant in enumerate(plants):
                alike[structure(plant)].append(design)
            for designs in alike.values():
                site = periods[designs[0]].site
                courses = self._courses(site)
                rows = self.rows(courses.sun.size)
                levels = np.stack([soc[design][number] for design in designs], axis=2)
                starts = Starts(
                    courses.sun.ravel(), rows, np.full(len(rows), 1 / len(rows)), levels
                )
                island = Island([courses.laid_out(plants[design]) for design in designs])
                histories = histories_of(site, steps, len(rows), self._paths, self.seed)
                yield designs, shares[number] / shares.sum(), (island, starts, histories)
