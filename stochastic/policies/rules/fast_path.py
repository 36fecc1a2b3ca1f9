"""Decide many steps at once, where the stores' levels can be had without the rest of the rule.

On many sites a store only ever meets its own carrier's load and renewables. Its levels then come
from a short recurrence, and the rule can treat the steps of a block as a larger batch. The
levels are a guess, which is kept only if the rule's own decisions reproduce it.
"""

import numpy as np

from stochastic.devices.batch import Value, positive, times
from stochastic.policies.rules.balance import DUST_KW
from stochastic.policies.rules.load_following import Decided, decide
from stochastic.policies.rules.system import States, System

_TOLERANCE = 1e-12  # of a store's size


def decide_block(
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
