"""The fast path: a rule on many designs at once, under one weather and with no stages.

It decides many steps at once, where the stores' levels can be had without the rest of the rule.
On many sites a store only ever meets its own carrier's load and renewables. Its levels then come
from a short recurrence, and the rule can treat the steps of a block as a larger batch. The
levels are a guess, which is kept only if the rule's own decisions reproduce it.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np

from markov.arrays import Floats, Ints
from stochastic.base.errors import InputError
from stochastic.devices.batch import Value, When, positive, stack, times
from stochastic.policies.rules.balance import DUST_KW
from stochastic.policies.rules.load_following import Decided, decide
from stochastic.policies.rules.system import States, System, wiring
from stochastic.policies.rules.totals import BatchTotals
from stochastic.site.site import Site
from stochastic.site.totals import Totals

_BLOCK_VALUES = 64_000  # enough to hide the cost of calling NumPy, and few enough to stay in cache
_TOLERANCE = 1e-12  # of a store's size


def run_designs(sites: Sequence[Site]) -> list[Totals | str]:
    """The totals of each sizing of one site, or the reason why its rule cannot run it.

    The weather is certain: it stays at the first clear-sky index of each site's chain.
    """
    return [totals for totals, _ in run_with_levels(sites, np.arange(0))]


def run_with_levels(sites: Sequence[Site], steps: Ints) -> list[tuple[Totals | str, Floats]]:
    """Likewise, with each store's level in kWh (row) before each of these rising steps."""
    groups: defaultdict[Hashable, list[int]] = defaultdict(list)
    for index, site in enumerate(sites):
        groups[wiring(site)].append(index)
    results: dict[int, tuple[Totals | str, Floats]] = {}
    for indices in groups.values():
        results.update(zip(indices, _run_alike([sites[i] for i in indices], steps), strict=True))
    return [results[index] for index in range(len(sites))]


def can_run(site: Site) -> bool:
    """Whether a rule knows all of a site's devices and keys."""
    try:
        System([site])
    except InputError:
        return False
    return True


class _WithLevels(BatchTotals):
    def __init__(self, system: System, batch_size: int, steps: Ints) -> None:
        super().__init__(system, batch_size)
        self._steps, self._listed = steps, steps.tolist()
        self.levels_kwh = np.empty((len(system.stores), len(steps), batch_size))
        self._note(0, 1, system.initial)

    def add(self, when: When, decided: Decided) -> None:
        super().add(when, decided)
        first, end = (when.start, when.stop) if isinstance(when, slice) else (when, when + 1)
        self._note(first + 1, end + 1, decided.done)

    def _note(self, first: int, end: int, before: States) -> None:
        own = slice(bisect_left(self._listed, first), bisect_left(self._listed, end))
        if own.start < own.stop:
            shape = end - first, self.batch_size
            for kept_kwh, store in zip(self.levels_kwh, self._system.stores, strict=True):
                block_kwh = np.broadcast_to(before[store.name]["level_kwh"], shape)
                kept_kwh[own] = block_kwh[self._steps[own] - first]


def _run_alike(sites: Sequence[Site], steps: Ints) -> list[tuple[Totals | str, Floats]]:
    system, level = System(sites), stack([site.chain.levels[0] for site in sites])
    run_batch(system, level, totals := _WithLevels(system, len(sites), steps))
    return [
        (totals.faults.get(index) or totals_at(totals, index), totals.levels_kwh[..., index])
        for index in range(len(sites))
    ]


def run_batch(system: System, level: Value, totals: BatchTotals) -> None:
    """In blocks for as long as that works, and from then on step by step."""
    batch_size, states = totals.batch_size, system.initial
    start, rows = 0, max(_BLOCK_VALUES // max(batch_size, 1), 1)
    while start < system.steps:
        block = slice(start, min(start + rows, system.steps))
        if (outcome := _decide_block(system, block, level, states, batch_size)) is None:
            break
        decided, states = outcome
        totals.add(block, decided)
        start = block.stop
    for step in range(start, system.steps):
        decided = decide(system, step, level, states)
        totals.add(step, decided)
        states = decided.done
    totals.close(states)


def _decide_block(
    system: System, block: slice, clear_sky_index: Value, before: States, batch_size: int
) -> tuple[Decided, States] | None:
    """The block's decisions and the states after it, or nothing if it must go step by step."""
    if any(bank.remembers for bank in system.banks):
        return None
    shape = block.stop - block.start, batch_size
    levels_kwh = {}
    spare_kw = system.given_kw(block, clear_sky_index)
    for index, store in enumerate(system.stores, start=1):
        offered_kw = np.broadcast_to(spare_kw.get(store.carrier, 0.0), shape)
        stored_kwh = store.follow(before[store.name]["level_kwh"], offered_kw)
        levels_kwh[store.name] = stored_kwh
        if any(other.carrier == store.carrier for other in system.stores[index:]):
            change_kwh = stored_kwh[1:] - times(store.kept, stored_kwh[:-1])
            taken_kw = np.maximum(change_kwh / store.gain_h, change_kwh / store.drain_h)
            spare_kw[store.carrier] = offered_kw - taken_kw

    guess = {name: {"level_kwh": stored_kwh[:-1]} for name, stored_kwh in levels_kwh.items()}
    decided = decide(system, block, clear_sky_index, {**before, **guess})
    after = dict(before)
    for store in system.stores:
        stored_kwh = levels_kwh[store.name]
        error_kwh = abs(decided.done[store.name]["level_kwh"] - stored_kwh[1:]).max(axis=0)
        if np.any(error_kwh > DUST_KW + _TOLERANCE * store.full_kwh):
            return None
        after[store.name] = {"level_kwh": stored_kwh[-1]}
    for bank in system.banks:  # the units before a step decide nothing, but they set its starts
        done = decided.done[bank.name]
        units = np.broadcast_to(done["units_on"], shape)
        first = np.broadcast_to(before[bank.name]["units_on"], (1, batch_size))
        if np.any(bank.startup_cost):
            done["starts"] = positive(np.diff(units, axis=0, prepend=first))
        after[bank.name] = {"units_on": units[-1]}
    return decided, after


def totals_at(totals: BatchTotals, index: int) -> Totals:
    tables: defaultdict[str, dict[str, dict[str, float]]] = defaultdict(dict)
    for (quantity, device, item), total in totals.sums.items():
        tables[quantity].setdefault(device, {})[item] = total.item(index)
    # As in a plan's usage, every flow stands in both tables.
    for one, other in (("fed", "drawn"), ("drawn", "fed")):
        for device, flows in tables[one].items():
            tables[other][device] = dict.fromkeys(flows, 0.0) | tables[other].get(device, {})
    unit_hours, co2_kg, unserved_kwh = (
        {device: items[""] for device, items in tables[quantity].items()}
        for quantity in ("unit_hours", "co2", "unserved")
    )
    return Totals(
        tables["cost"],
        tables["fed"],
        tables["drawn"],
        unit_hours,
        sum(co2_kg.values(), 0.0),
        sum(unserved_kwh.values(), 0.0),
    )
