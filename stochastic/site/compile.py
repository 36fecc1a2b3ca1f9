"""From a site to its stages. Steps that share their structure are compiled once, as a template."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from typing import TYPE_CHECKING

import numpy as np

from markov.arrays import Floats, Ints
from stochastic.base.errors import InputError
from stochastic.devices.demand_response.programme import PROGRAMME
from stochastic.devices.grid import billed_grids
from stochastic.model.block import Block, in_order
from stochastic.model.context import Context
from stochastic.model.implied_bounds import bound_either_or, bound_states, refuse_endless_profit
from stochastic.model.per_unit import per_unit_layout, rescaled
from stochastic.model.stage import Layout, Stage
from stochastic.site.site import Site
from stochastic.tariffs.formulation import Terms

if TYPE_CHECKING:
    from stochastic.model.template import Template

_MOST_STEPS_IN_A_BLOCK = 512  # some of the work on a block is dense


def compile_stages(site: Site, penalty_per_kwh: float | None = None) -> list[Stage]:
    """A stage for each step, in per-unit. With a penalty they are elastic: feasible at a price."""
    blocks = Compiler(site, penalty_per_kwh).blocks(np.arange(site.horizon.steps))
    refuse_endless_profit(blocks)
    blocks = bound_states([*map(bound_either_or, blocks)], site.horizon.step_hours)
    layout = per_unit_layout(blocks)
    return in_order([rescaled(block, layout) for block in blocks])


class Compiler:
    """A site's templates, each made when a step first needs it. They are in the case's units."""

    def __init__(self, site: Site, penalty_per_kwh: float | None = None) -> None:
        self._site, self._penalty_per_kwh = site, penalty_per_kwh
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

    @property
    def parameters(self) -> set[str]:
        """The series that can be given other values, because nothing was worked out from them."""
        if any(terms.breakpoints for terms in self._context.tariffs.values()):
            return set()  # the reach of a tier goes by every load
        return set.intersection(*(template.parameters.names for template in self._templates))

    @cached_property
    def _context(self) -> Context:
        tariffs = {
            name: tariff_terms(self._site, name) for name in billed_grids(self._site.devices)
        }
        return replace(self._site.context, tariffs=tariffs)

    def _compile(self, index: int, is_last: int) -> None:
        from stochastic.model.step import Step  # Pyomo is slow to import

        site, programme = self._site, self._site.demand_response
        step = Step(self._context, index, bool(is_last), self._penalty_per_kwh)
        if programme:
            with step.writer(PROGRAMME):
                step.joined = programme._join(step)
        for name, device in site.devices.items():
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


def _most_kw(site: Site, name: str) -> Floats:
    """The most that the site could buy at each step. Monthly charges have no bearing on it."""
    devices = dict(site.devices)
    for other, grid in billed_grids(devices).items():
        plain = grid._by_the_kwh(site.horizon)
        # A purchase gets the tightest bound if it is one side of an either-or rule.
        devices[other] = plain if plain._sells else plain.replace(sell_price=0, max_sell_kw=0)
    stages = compile_stages(replace(site, devices=devices))
    column = [(c.device, c.name) for c in stages[0].layout.columns].index((name, "buy_kw"))
    return np.array([stage.upper[column] * stage.layout.unit[column] for stage in stages])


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
