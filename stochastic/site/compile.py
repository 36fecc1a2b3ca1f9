"""From a site to its stages. Steps that share their structure are compiled once, as a template."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cache, cached_property, lru_cache, partial
from typing import TYPE_CHECKING

import numpy as np

from markov.arrays import Floats, Ints
from stochastic.base.errors import InputError
from stochastic.devices import Device
from stochastic.devices.constraint import SUM, constraints_of
from stochastic.devices.demand_response.programme import PROGRAMME, sellers
from stochastic.devices.grid import billed_grids, generation_of, meter_generation
from stochastic.devices.reserve import require_reserve
from stochastic.model.block import Block, in_order
from stochastic.model.context import Context, Extent
from stochastic.model.implied_bounds import (
    bound_either_or,
    finite_bounds,
    refuse_endless_profit,
    state_limits,
)
from stochastic.model.outcomes import across_outcomes
from stochastic.model.per_unit import per_unit_layout, rescaled
from stochastic.model.stage import Layout, Stage
from stochastic.model.stages import Stages, stacked
from stochastic.site.site import Site, has_series, with_series
from stochastic.tariffs.formulation import Terms
from stochastic.tariffs.reach import Limits

if TYPE_CHECKING:
    from stochastic.model.template import Template

_MOST_STEPS_IN_A_BLOCK = 512  # some of the work on a block is dense


def compile_stages(site: Site, penalty_per_kwh: float | None = None) -> Stages:
    """In per-unit. With a penalty they are elastic: feasible at a price."""
    compiler, steps = Compiler(site, penalty_per_kwh), np.arange(site.horizon.steps)
    outcomes = [*map(site.outcomes, steps.tolist())] if site.uncertainty else []
    usual = compiler.blocks(steps)
    varied = compiler.varied(*stacked(outcomes)) if outcomes else []
    refuse_endless_profit(varied + usual)
    in_accord = across_outcomes(varied + usual) if compiler.recompiled else lambda block: block

    def bounded(blocks: list[Block]) -> list[Block]:
        return [bound_either_or(in_accord(block)) for block in blocks]

    usual, varied = bounded(usual), bounded(varied)
    most = state_limits(usual + varied, site.horizon.step_hours)

    def limited(blocks: list[Block]) -> list[Block]:
        return [replace(block, upper=np.minimum(block.upper, most)) for block in blocks]

    layout = per_unit_layout(limited(varied or usual))

    def finished(blocks: list[Block]) -> list[Stage]:
        return in_order([rescaled(block, layout) for block in limited(blocks)])

    if not outcomes:
        return Stages(finished(usual))
    stages = Stages(finished(usual), outcomes, lambda *at: finished(bounded(compiler.varied(*at))))
    stages.keep(*stacked(outcomes), finished(varied))
    return stages


class Compiler:
    """A site's templates, each made when a step first needs it. They are in the case's units."""

    def __init__(
        self,
        site: Site,
        penalty_per_kwh: float | None = None,
        devices: Mapping[str, Device] | None = None,
    ) -> None:
        """Uncertain series are at their means, unless other `devices` stand in for the site's."""
        self._site, self._penalty_per_kwh = site, penalty_per_kwh
        self._devices = devices or site.expected.devices
        self._templates: list[Template] = []
        self._serving = np.full((2, site.horizon.steps), -1)
        """The number of the template of each step, if it does not end a plan and if it does."""

    def blocks(
        self, steps: Ints, last: int | None = None, values: Mapping[str, Floats] = {}
    ) -> list[Block]:
        """The stages of these steps, with other `values` at them in some named parameters.

        Final levels and backlogs fall due in the step `last`. Left out, it is the horizon's.
        """
        ends = 1 * (steps == (self._site.horizon.steps - 1 if last is None else last))
        for step, is_last in zip(steps.tolist(), ends.tolist(), strict=True):
            if self._serving[is_last, step] < 0:
                self._compile(step, is_last)
        numbers = self._serving[ends, steps]
        order = np.argsort(numbers, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1)
        return [
            self._templates[numbers[own[0]]].at(steps[own], {k: v[own] for k, v in values.items()})
            for group in groups
            for own in np.split(
                group, range(_MOST_STEPS_IN_A_BLOCK, len(group), _MOST_STEPS_IN_A_BLOCK)
            )
        ]

    def varied(self, steps: Ints, series: Floats) -> list[Block]:
        """The stages of these steps, in rising order, each at a row of the uncertain series."""
        values = dict(zip(self._site.uncertain_series, series.T, strict=True))
        if not (paths := self.recompiled):
            return self.blocks(steps, None, values)
        points = np.column_stack([steps, *(values.pop(path) for path in paths)])
        runs = np.split(np.arange(len(steps)), np.flatnonzero(np.diff(points, axis=0).any(1)) + 1)
        compiler_for, blocks = cache(self._for_outcome), []
        for run in runs:
            compiler = compiler_for(int(steps[run[0]]), *points[run[0], 1:].tolist())
            blocks += compiler.blocks(steps[run], None, {k: v[run] for k, v in values.items()})
        return blocks

    def _for_outcome(self, step: int, *values: float) -> "Compiler":
        """Devices see these values in this step, and the means in all others: no look ahead."""
        site = self._site
        series = {path: site.means[path].copy() for path in self.recompiled}
        for own, value in zip(series.values(), values, strict=True):
            own[step] = value
        compiler = type(self)(site, self._penalty_per_kwh, with_series(self._devices, series))
        compiler._templates.append(self._templates[0])  # to hold it to the same layout
        return compiler

    @cached_property
    def recompiled(self) -> list[str]:
        """Once all steps are compiled: the uncertain series that are read as numbers."""
        named = self._named - self._calling_events if self._site.uncertainty else set()
        paths = (path for path in self._site.uncertain_series if path not in named)
        return [path for path in paths if has_series(self._devices, path)]

    @property
    def _calling_events(self) -> set[str]:
        """The uncertain prices that are held against a strike price."""
        site = self._site
        if site.demand_response is None or site.demand_response.strike_price is None:
            return set()
        return {f"{name}.buy_price" for name in sellers(site.devices)} & {*site.uncertain_series}

    @property
    def parameters(self) -> set[str]:
        """The series that can be given other values, because nothing was worked out from them."""
        if any(terms.breakpoints for terms in self._context.tariffs.values()):
            return set()  # the reach of a tier goes by every load
        return self._named

    @property
    def _named(self) -> set[str]:
        return set.intersection(*(template.parameters.names for template in self._templates))

    @cached_property
    def _context(self) -> Context:
        tariffs = {
            name: tariff_terms(self._site, name) for name in billed_grids(self._site.devices)
        }
        return replace(self._site.context, tariffs=tariffs, extents=self._extents())

    def _extents(self) -> Mapping[str, Extent]:
        return extents(self._site) if constraints_of(self._devices) else {}

    def _compile(self, index: int, is_last: int) -> None:
        from stochastic.model.step import Step  # Pyomo is slow to import

        site, programme = self._site, self._site.demand_response
        step = Step(self._context, index, bool(is_last), self._penalty_per_kwh)
        if programme:
            with step.writer(PROGRAMME):
                is_unsure = bool(self._calling_events)
                called = programme._called(self._devices, site.horizon) if is_unsure else None
                step.joined = programme._join(step, called)
        constraints = constraints_of(self._devices)  # they name the others, and so come last
        others = (own for own in self._devices.items() if own[0] not in constraints)
        for name, device in (*others, *constraints.items()):
            with step.writer(name):
                device._equations(step)
        if programme:
            with step.writer(PROGRAMME):
                programme._settle(step)
        meter_generation(step, self._devices)
        require_reserve(step, self._devices)
        template = step.template()
        if self._templates:  # all share the first one's layout, and with it all that it has cached
            layout = self._templates[0].form.layout
            _refuse_change(site, layout, template.form.layout, index)
            template = replace(template, form=replace(template.form, layout=layout))
        self._serving[is_last, template.steps] = len(self._templates)
        self._templates.append(template)


class _Measuring(Compiler):
    """Its constraints only add up their terms."""

    def _extents(self) -> Mapping[str, Extent]:
        return {}


@lru_cache(maxsize=16)
def extents(site: Site) -> dict[str, Extent]:
    """By constraint: what its terms can come to, within the other devices' own bounds."""
    compiler, steps = _Measuring(site, 1.0), np.arange(site.horizon.steps)
    blocks = compiler.blocks(steps)
    if site.uncertainty:
        blocks += compiler.varied(*stacked([*map(site.outcomes, steps.tolist())]))
    layout, found = blocks[0].layout, {}
    for name in constraints_of(site.devices):
        is_term = np.array([column.device != name for column in layout.columns])
        least, most, weight = np.inf, -np.inf, 0.0
        for block in blocks:
            row = block.form.row_names.index(f"{SUM} of {name!r}")
            weights = -block.rows(np.array([row]))[:, 0] * is_term
            ends, given = weights * finite_bounds(block), block.row_lower[:, row]
            least = min(least, (given + ends.min(axis=0).sum(axis=1)).min())
            most = max(most, (given + ends.max(axis=0).sum(axis=1)).max())
            weight = max(weight, abs(weights[:, layout.is_power]).max(initial=0))
        kwh = site.horizon.step_hours / weight if weight else 0.0
        found[name] = Extent(float(least), float(most), float(kwh))
    return found


@lru_cache(maxsize=16)
def tariff_terms(site: Site, name: str) -> Terms:
    """A grid's monthly charges, as an optimiser sees them."""
    account = billed_grids(site.devices)[name]._account(site.horizon)
    return Terms(account, partial(_limits, site, name), f"devices.{name}")


def proves_bounds(site: Site) -> bool:
    """Whether a lower bound on the optimiser's cost is one on the real bills too."""
    return all(tariff_terms(site, name).proves_bounds for name in billed_grids(site.devices))


def by_the_kwh(site: Site) -> Site:
    """With no monthly charges. Each tariff leaves the rates of its first tier."""
    plain = {name: g._by_the_kwh(site.horizon) for name, g in billed_grids(site.devices).items()}
    return replace(site, devices={**site.devices, **plain})


def _limits(site: Site, name: str) -> Limits:
    """Of a grid's flows at each step, in any outcome. Monthly charges have no bearing on them."""
    devices = dict(site.devices)
    for other, grid in billed_grids(devices).items():
        plain = grid._by_the_kwh(site.horizon)
        # A purchase gets the tightest bound if it is one side of an either-or rule.
        devices[other] = plain if plain._sells else plain.replace(sell_price=0, max_sell_kw=0)
    stages = compile_stages(replace(site, devices=devices))
    layout, own = stages.layout, billed_grids(site.devices)[name]
    by_step = [(usual, *stages.of_step(step)) for step, usual in enumerate(stages)]

    def most_of(key: str) -> Floats:
        column = [(c.device, c.name) for c in layout.columns].index((name, key))
        most = [max(stage.upper[column] for stage in outcomes) for outcomes in by_step]
        return np.asarray(np.array(most) * layout.unit[column])

    def most_fed_by(names: Collection[str]) -> Floats:
        wanted = {("flow", device, own.carrier) for device in names}
        rows = np.array([entry in wanted for entry in layout.entries])

        def most(stage: Stage) -> float:
            kw = stage.ledger.toarray()[rows].sum(axis=0)
            return float(kw[kw > 0] @ stage.upper[kw > 0] + kw[kw < 0] @ stage.lower[kw < 0])

        return np.array([max(map(most, outcomes)) for outcomes in by_step])

    buy_kw, sell_kw = most_of("buy_kw"), most_of("sell_kw")
    if own._sells_all:
        generated_kw = most_fed_by(generation_of(devices, own.carrier))
        return Limits(buy_kw + generated_kw, generated_kw)
    if own.tariff and own.tariff.metering == "net_metering":
        return Limits(buy_kw, np.minimum(sell_kw, most_fed_by(devices.keys() - {name})))
    return Limits(buy_kw, sell_kw)


def _refuse_change(site: Site, first: Layout, later: Layout, index: int) -> None:
    if later == first:
        return
    old, new = _declared(first), _declared(later)
    moved = (a for a, b in zip(old, new, strict=False) if a != b)
    name, what = min(set(old) ^ set(new) or moved, default=("", "its variables"))
    raise InputError(
        f"devices.{name} ({type(site.devices.get(name)).__name__}): Step {index + 1} differs from "
        f"the first in {what}. Declare the same variables, pairs, flows and costs at every step, "
        "in the same order. Where one does not apply, make it 0, as in "
        "pay(kind, money if is_last else 0)."
    )


def _declared(layout: Layout) -> list[tuple[str, str]]:
    """What each device has put in a layout, in words."""
    columns = layout.columns
    pairs = ((columns[one], columns[other]) for one, other in layout.either_or)
    return [
        *((c.device, f"the {'integer' if c.integer else 'variable'} {c.name!r}") for c in columns),
        *((a.device, f"the pair {a.name!r} or {b.name!r}") for a, b in pairs),
        *((e.device, f"the {e.book} {e.item!r}".removesuffix(" ''")) for e in layout.entries),
    ]
