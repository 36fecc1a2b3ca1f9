"""A step is compiled once for all that share its structure, and serves each as its own would."""

import numpy as np
import pytest
from direct import site_of
from sites import converter, generator, grid, load, pv, site, storage

from stochastic.model.block import in_order
from stochastic.site.compile import Compiler

STEPS = 48


def town(**changes):
    hours = np.arange(STEPS)
    cars = {"type": "shiftable_load", "demand_kw": (hours % 3).tolist(), "max_kw": 4}
    devices = {
        "utility": grid((hours % 5 + 1).tolist(), sell_price=0.5, demand_charge_per_kw=2),
        "roof": pv(9, (hours % 4 / 4).tolist()),
        "engine": generator(5, min_up_hours=3, initial_units_on=1, initial_hours_on=[1]),
        "store": storage(10),
        "rod": converter("electricity", "heat", (1 + hours % 2).tolist()),
        "homes": load((hours % 7).tolist(), carrier="heat", unserved_cost_per_kwh=9),
        "cars": cars | {"deadlines": (1 * (hours % 24 == 23)).tolist()},
    }
    devices |= {name: devices[name] | keys for name, keys in changes.items()}
    return site_of(site(STEPS, **devices))


def assert_same(stages, others):
    for stage, other in zip(stages, others, strict=True):
        for name in ("cost", "lower", "upper", "row_lower", "row_upper"):
            assert getattr(stage, name) == pytest.approx(getattr(other, name))
        for name in ("matrix", "ledger"):
            assert getattr(stage, name).toarray() == pytest.approx(getattr(other, name).toarray())


@pytest.mark.parametrize("penalty", [None, 50])
def test_a_few_templates_give_what_compiling_each_step_gives(penalty):
    """Apart stand the two held steps, a deadline, the step after it, the last, and all others."""
    blocks = Compiler(town(), penalty).blocks(np.arange(STEPS))
    assert len(blocks) == 5
    apart = [Compiler(town(), penalty).blocks(np.array([step]))[0] for step in range(STEPS)]
    assert_same(in_order(blocks), in_order(apart))


def test_other_values_of_its_parameters_give_the_stages_of_another_site():
    compiler, steps, values = Compiler(town()), np.arange(STEPS), np.linspace(0.1, 1.9, STEPS)
    keys = {"utility": "buy_price", "roof": "clear_sky", "rod": "efficiency", "homes": "demand_kw"}
    named = {f"{device}.{key}": values for device, key in keys.items()}
    other = town(**{device: {key: values.tolist()} for device, key in keys.items()})
    assert_same(
        in_order(compiler.blocks(steps, values=named)), in_order(Compiler(other).blocks(steps))
    )
    assert compiler.parameters == set(named)  # the cars' demand adds up, and so is none
