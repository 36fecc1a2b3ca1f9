"""A policy that is written by hand runs through the simulator, which verifies and books it."""

import numpy as np
import pytest
from direct import site_of
from sites import COIN, grid, load, pv, site

from stochastic.base.errors import NoSolutionError
from stochastic.model.stage import LEVEL
from stochastic.simulation.run import Paths, run_policy
from stochastic.site.compile import compile_stages

SUN = np.array([[0.0, 1.0], [0.0, 0.0], [0.0, 1.0]])


class BuyTheRest:
    """Uses all of 3 kW of panels for a load of 4 kW. A `wishful` one always counts on full sun."""

    def __init__(self, layout, wishful=False):
        self.layout, self.wishful, self.batches = layout, wishful, []

    def decide(self, step, states, values, markov_states):
        self.batches.append(len(states))
        sun = 1.0 if self.wishful else values[:, 0]
        paths = [column.path for column in self.layout.columns]
        decided = np.zeros((len(states), len(paths)))
        decided[:, LEVEL] = sun
        decided[:, paths.index("roof.output_kw")] = 3 * sun
        decided[:, paths.index("utility.buy_kw")] = 4 - 3 * sun
        return decided / self.layout.unit


def run(**keys):
    case = site(2, COIN, utility=grid([1, 2]), roof=pv(3, 1), homes=load(4))
    stages = compile_stages(site_of(case))
    policy = BuyTheRest(stages[0].layout, **keys)
    return policy, run_policy(policy, stages, Paths(SUN[..., np.newaxis], SUN.astype(int)))


def test_each_path_is_booked_and_each_distinct_point_is_decided_once():
    policy, trajectories = run()
    assert trajectories.accounts.cost == pytest.approx([4 + 2, 4 + 8, 4 + 2])
    assert policy.batches == [1, 2]


def test_a_policy_cannot_choose_its_own_weather():
    with pytest.raises(NoSolutionError, match="failed verification in step 1"):
        run(wishful=True)
