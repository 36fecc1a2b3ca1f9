"""The fast path: a rule on many designs at once, under one weather and with no stages."""

from collections import defaultdict
from collections.abc import Hashable, Sequence

from stochastic.base.errors import InputError
from stochastic.policies.rules.batch import Value, stack
from stochastic.policies.rules.fast_path import decide_block
from stochastic.policies.rules.load_following import decide
from stochastic.policies.rules.system import Plant, wiring
from stochastic.policies.rules.totals import Books
from stochastic.site.site import Site
from stochastic.site.totals import Totals

_BLOCK_VALUES = 64_000  # enough to hide the cost of calling NumPy, and few enough to stay in cache


def run_designs(sites: Sequence[Site]) -> list[Totals | str]:
    """The totals of each sizing of one site, or the reason why its rule cannot run it.

    The weather is certain: it stays at the first level of each site's chain.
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
        Plant([site])
    except InputError:
        return False
    return True


def _run_alike(sites: Sequence[Site]) -> list[Totals | str]:
    books = _run(Plant(sites), stack([site.chain.levels[0] for site in sites]), len(sites))
    return [books.faults.get(lane) or _usage(books, lane) for lane in range(len(sites))]


def _run(plant: Plant, level: Value, lanes: int) -> Books:
    """In blocks for as long as that works, and from then on step by step."""
    books, states = Books(plant, lanes), plant.initial
    start, rows = 0, max(_BLOCK_VALUES // max(lanes, 1), 1)
    while start < plant.steps:
        block = slice(start, min(start + rows, plant.steps))
        if (outcome := decide_block(plant, block, level, states, lanes)) is None:
            break
        decided, states = outcome
        books.add(block, decided)
        start = block.stop
    for step in range(start, plant.steps):
        decided = decide(plant, step, level, states)
        books.add(step, decided)
        states = decided.done
    books.close(states)
    return books


def _usage(books: Books, lane: int) -> Totals:
    tables: defaultdict[str, dict[str, dict[str, float]]] = defaultdict(dict)
    for (book, device, item), total in books.totals.items():
        tables[book].setdefault(device, {})[item] = total.item(lane)
    # As in a plan's usage, every flow stands in both tables.
    for one, other in (("fed", "drawn"), ("drawn", "fed")):
        for device, flows in tables[one].items():
            tables[other][device] = dict.fromkeys(flows, 0.0) | tables[other].get(device, {})
    unit_hours, co2_kg, unserved_kwh = (
        {device: items[""] for device, items in tables[book].items()}
        for book in ("unit_hours", "co2", "unserved")
    )
    return Totals(
        tables["cost"],
        tables["fed"],
        tables["drawn"],
        unit_hours,
        sum(co2_kg.values(), 0.0),
        sum(unserved_kwh.values(), 0.0),
    )
