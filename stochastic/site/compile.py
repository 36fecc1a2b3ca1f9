"""From a site to its stages. Steps that share their structure are compiled once, as a template."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from typing import TYPE_CHECKING

import numpy as np

from markov.arrays import Floats, Ints
from markov.joint import combinations
from stochastic.base.errors import InputError
from stochastic.devices import Device
from stochastic.devices.demand_response.programme import PROGRAMME
from stochastic.devices.grid import billed_grids
from stochastic.model.block import Block, in_order
from stochastic.model.context import Context
from stochastic.model.implied_bounds import bound_either_or, refuse_endless_profit, state_limits
from stochastic.model.per_unit import per_unit_layout, rescaled
from stochastic.model.stage import Layout, Stage
from stochastic.model.stages import Stages, stacked
from stochastic.site.site import Site
from stochastic.tariffs.formulation import Terms

if TYPE_CHECKING:
    from stochastic.model.template import Template

_MOST_STEPS_IN_A_BLOCK = 512  # some of the work on a block is dense


def compile_stages(site: Site, penalty_per_kwh: float | None = None) -> Stages:
    """In per-unit. With a penalty they are elastic: feasible at a price."""
    compiler, steps = Compiler(site, penalty_per_kwh), np.arange(site.horizon.steps)
    usual = compiler.blocks(steps)
    outcomes = [_outcomes(site, step) for step in steps.tolist()] if site.uncertainty else []
    possible = compiler.varied(*stacked(outcomes)) if outcomes else usual
    refuse_endless_profit(possible)
    possible = [*map(bound_either_or, possible)]
    most = state_limits(possible, site.horizon.step_hours)
    arrivals = _arrivals(possible, compiler.recompiled) if outcomes else None

    def limited(block: Block) -> Block:
        lower, upper = block.lower, np.minimum(block.upper, most)
        if arrivals is not None:
            lower = np.minimum(lower, arrivals[0, block.steps])
            upper = np.maximum(upper, arrivals[1, block.steps])
        return replace(block, lower=lower, upper=upper)

    layout = per_unit_layout([*map(limited, possible)])

    def finished(blocks: Iterable[Block]) -> list[Stage]:
        return in_order([rescaled(limited(block), layout) for block in blocks])

    def make(steps: Ints, series: Floats) -> list[Stage]:
        return finished(map(bound_either_or, compiler.varied(steps, series)))

    if not outcomes:
        return Stages(finished(possible))
    stages = Stages(finished(map(bound_either_or, usual)), outcomes, make)
    stages.keep(*stacked(outcomes), finished(possible))
    return stages


def _outcomes(site: Site, step: int) -> Floats:
    """The values that the uncertain series can take together."""
    tables = (own.values(step)[own.reachable(step)] for own in site.uncertainty)
    return combinations([np.unique(table, axis=0) for table in tables])


def _arrivals(blocks: list[Block], devices: set[str]) -> Floats:
    """The least and the most at which these devices' states can arrive, by step and column.

    Their bounds may go by an uncertain series, and a step can follow any outcome of the last.
    """
    layout, steps = blocks[0].layout, max(block.steps.max() for block in blocks) + 1
    lower, upper = np.multiply.outer([np.inf, -np.inf], np.ones((steps + 1, len(layout.columns))))
    for state in (own for own in layout.states if layout.columns[own.after].device in devices):
        for block in blocks:
            np.minimum.at(lower[:, state.before], block.steps + 1, block.lower[:, state.after])
            np.maximum.at(upper[:, state.before], block.steps + 1, block.upper[:, state.after])
    return np.array([lower, upper])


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
        self._devices, self._stand_in = devices or site.expected.devices, devices is not None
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
        site = self._site
        if not self.recompiled:
            return self.blocks(steps, None, dict(zip(site.uncertain_series, series.T, strict=True)))
        blocks, turns = [], np.arange(len(steps)) - np.searchsorted(steps, steps)
        for own in (turns == turn for turn in range(turns.max() + 1)):
            values = np.hstack([process.means for process in site.uncertainty])
            values[steps[own]] = series[own]
            compiler = Compiler(site, self._penalty_per_kwh, site.devices_at(values))
            compiler._templates.append(self._templates[0])  # to hold it to the same layout
            blocks += compiler.blocks(steps[own])
        return blocks

    @property
    def recompiled(self) -> set[str]:
        """The devices that read an uncertain series as a number, and not as a parameter."""
        paths = set(self._site.uncertain_series) - self._named
        return {path.rpartition(".")[0] for path in paths} & set(self._devices)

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
        worked_out = {} if self._stand_in else self._site.context.worked_out
        return replace(self._site.context, tariffs=tariffs, worked_out=worked_out)

    def _compile(self, index: int, is_last: int) -> None:
        from stochastic.model.step import Step  # Pyomo is slow to import

        site, programme = self._site, self._site.demand_response
        step = Step(self._context, index, bool(is_last), self._penalty_per_kwh)
        if programme:
            with step.writer(PROGRAMME):
                step.joined = programme._join(step)
        for name, device in self._devices.items():
            with step.writer(name):
                device._equations(step)
        if programme:
            with step.writer(PROGRAMME):
                programme._settle(step)
        template = step.template()
        if self._templates:  # all share the first one's layout, and with it all that it has cached
            layout = self._templates[0].form.layout
            _refuse_change(site, layout, template.form.layout, index)
            template = replace(template, form=replace(template.form, layout=layout))
        self._serving[is_last, template.steps] = len(self._templates)
        self._templates.append(template)


@lru_cache(maxsize=16)
def tariff_terms(site: Site, name: str) -> Terms:
    """A grid's monthly charges, as an optimiser sees them."""
    account = billed_grids(site.devices)[name]._account(site.horizon)
    return Terms(account, partial(_most_kw, site, name), f"devices.{name}")


def by_the_kwh(site: Site) -> Site:
    """With no monthly charges, and each tariff's rates in its grid's own prices."""
    devices, processes, same = dict(site.devices), site.uncertainty, np.ones(site.horizon.steps)
    for name, grid in billed_grids(site.devices).items():
        devices[name] = grid._by_the_kwh(site.horizon)
        for key, rates in zip(("buy_price", "sell_price"), grid._rates(site.horizon), strict=True):
            processes = tuple(own.changed(f"{name}.{key}", same, rates) for own in processes)
    return replace(site, devices=devices, uncertainty=processes)


def _most_kw(site: Site, name: str) -> Floats:
    """The most that the site could buy at each step. Monthly charges have no bearing on it."""
    devices = dict(site.devices)
    for other, grid in billed_grids(devices).items():
        plain = grid._by_the_kwh(site.horizon)
        # A purchase gets the tightest bound if it is one side of an either-or rule.
        devices[other] = plain if plain._sells else plain.replace(sell_price=0, max_sell_kw=0)
    stages = compile_stages(replace(by_the_kwh(site), devices=devices))
    column = [(c.device, c.name) for c in stages.layout.columns].index((name, "buy_kw"))
    most = [max(own.upper[column] for own in stages.of_step(step)) for step in range(len(stages))]
    return np.asarray(np.array(most) * stages.layout.unit[column])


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
