"""One step of a plan's policy from a measured state: a batch of one."""

import numpy as np

from markov.graph import path
from markov.joint import Joint
from stochastic.model.plan import Plan, read_plan
from stochastic.model.stages import Stages
from stochastic.policies.from_plan import Trained
from stochastic.site.observed import Observation
from stochastic.site.process import process_of
from stochastic.site.site import Site
from stochastic.site.state import State, as_vector


def act(
    trained: Trained, site: Site, state: State, sun: float | None, observation: Observation
) -> tuple[Plan, dict[str, float]]:
    """The step as a plan, and the states that it ends with, by "device.variable"."""
    step, sky = state.step - 1, site.sky
    levels = sky.levels(step)
    seen = np.array([levels[sky.probabilities[step].argmax()] if sun is None else sun])
    nearest = sky.nearest(step, seen)
    series = [observation.values[name] for name in site.uncertain_series]
    values = np.append(seen if sky.sunlit[step] else levels[nearest], series)[np.newaxis]
    if isinstance(process := process_of(site), Joint):
        nearest = process.state_of(step, [nearest, *np.c_[[*observation.states.values()]]])
    [stage] = trained.valued.stages.at(step, values).stages
    states = as_vector(state, site, stage)
    decided = trained.policy.decide(step, states[np.newaxis], values, nearest)
    columns, own = stage.layout.columns, (decided[0] * stage.layout.unit).tolist()
    ends = {columns[index].path: own[index] for index in stage.layout.after}
    return read_plan(Stages([stage]), path([sun or 0.0]), decided), ends
