"""Points that are decided together, against a branch and bound for each one alone."""

import numpy as np
import pytest
from direct import site_of
from sites import random_site, village

from stochastic.policies.cuts.training import trained
from stochastic.site.compile import compile_stages
from stochastic.site.process import process_of


@pytest.mark.parametrize(
    "case",
    [village("adaptive"), *(random_site(seed, "adaptive", (0.5, 1, 0.4)) for seed in (1, 2))],
)
def test_a_batch_of_points_costs_what_each_does_alone(case):
    site, rng = site_of(case), np.random.default_rng(0)
    cuts = trained(compile_stages(site, 50.0), process_of(site), exact=True)
    last = site.horizon.steps - 1
    problem = cuts.problems[last][0]  # it has no future, so its own cost is all that counts
    stage, earlier = problem.stage, cuts.feasibility[last - 1][0]
    directions = rng.standard_normal((60, len(cuts.initial)))
    states = np.array([earlier.farthest(cuts.initial, own) for own in directions])
    levels = rng.choice([0.2, 0.9], len(states))
    alone = np.array([problem.decide(*point)[1] for point in zip(states, levels, strict=True)])
    assert problem.decide_all(states, levels) @ stage.cost == pytest.approx(alone @ stage.cost)
