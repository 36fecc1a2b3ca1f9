"""The fast path: a rule on many designs at once, under one weather and with no stages."""

from collections import defaultdict
from collections.abc import Hashable, Sequence

from stochastic.base.errors import InputError
from stochastic.devices.batch import Value, stack
from stochastic.policies.rules.fast_path import decide_block
from stochastic.policies.rules.load_following import decide
from stochastic.policies.rules.system import System, wiring
from stochastic.policies.rules.totals import BatchTotals
from stochastic.site.site import Site
from stochastic.site.totals import Totals

_BLOCK_VALUES = 64_000  # enough to hide the cost of calling NumPy, and few enough to stay in cache


def run_designs(sites: Sequence[Site]) -> list[Totals | str]:
    """The totals of each sizing of one site, or the reason why its rule cannot run it.

    The weather is certain: it stays at the first clear-sky index of each site's chain.
    """
    groups: defaultdict[Hashable, list[int]] = defaultdict(list)
    for index, site in enumerate(sites):
        groups[wiring(site)].append(index)
    results: dict[int, Totals | str] = {}
    for indices in groups.values():
        results.update(zip(indices, _run_alike([sites[i] for i in indices]), strict=True))
    return [results[index] for index in range(len(sites))]


def can_run(site: Site) -> bool:
    """Whether a rule knows all of a site's devices and keys."""
    try:
        System([site])
    except InputError:
        return False
    return True


def _run_alike(sites: Sequence[Site]) -> list[Totals | str]:
    totals = _run(System(sites), stack([site.chain.levels[0] for site in sites]), len(sites))
    return [totals.faults.get(index) or _totals_at(totals, index) for index in range(len(sites))]


def _run(system: System, level: Value, batch_size: int) -> BatchTotals:
    """In blocks for as long as that works, and from then on step by step."""
    totals, states = BatchTotals(system, batch_size), system.initial
    start, rows = 0, max(_BLOCK_VALUES // max(batch_size, 1), 1)
    while start < system.steps:
        block = slice(start, min(start + rows, system.steps))
        if (outcome := decide_block(system, block, level, states, batch_size)) is None:
            break
        decided, states = outcome
        totals.add(block, decided)
        start = block.stop
    for step in range(start, system.steps):
        decided = decide(system, step, level, states)
        totals.add(step, decided)
        states = decided.done
    totals.close(states)
    return totals


def _totals_at(totals: BatchTotals, index: int) -> Totals:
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
