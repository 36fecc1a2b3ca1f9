"""`Policy` and `replan`: what should be done now, and for the rest of the day?"""

import os
import reprlib
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any, TypeVar, Unpack

import numpy as np

from design.case.case import Case
from design.case.seasons import site_of
from hedgegrid.api.dispatch import Options, dispatch
from hedgegrid.api.endless_policy import EndlessPolicy
from hedgegrid.api.mpi import collective
from hedgegrid.io.archive import load_archive
from hedgegrid.results.action import Action
from hedgegrid.results.backtest import Backtest
from hedgegrid.results.dispatch import Dispatch
from markov import graph
from markov.chain import BRIGHTEST
from stochastic.base.errors import InputError
from stochastic.base.schema import Table, plain_number
from stochastic.devices import Device, Load, Storage
from stochastic.model.plan import Plan
from stochastic.policies.rules import plan_by_rule
from stochastic.runtime.communicator import world
from stochastic.runtime.settings import OF_HEDGING, Method, Progress
from stochastic.site.observed import Observation, observe, remainder
from stochastic.site.site import with_series
from stochastic.site.state import (
    State,
    after,
    completed,
    initial_state,
    left_by,
    settles_free_output,
    starting_from,
    with_units_of,
)

Planned = Dispatch | str | os.PathLike[str]
T = TypeVar("T", bound=Table)


class Policy:
    """A dispatch, or its archive, as something to ask. It is what the simulation runs.

    It may also be a backtest of `dp` or `sddp`, whose policy answers on any day.
    """

    def __init__(self, planned: Planned | Backtest) -> None:
        result = load_archive(planned) if isinstance(planned, str | os.PathLike) else planned
        self._endless = EndlessPolicy(result) if isinstance(result, Backtest) else None
        if not self._endless:
            self._result = _as_dispatch(result if isinstance(result, Dispatch) else planned)
            self._site = site_of(self._result.case)

    def act(
        self,
        state: State | None = None,
        *,
        sun: float | None = None,
        observed: Mapping[str, float] | None = None,
    ) -> Action:
        """Decide a step, given its measured `sun` as a share of clear sky.

        `observed` has the step's measured value of each uncertain series, by "device.key". The
        step is decided for these very values, and the future is that of the nearest Markov state.

        Left out of the state, at step 1 everything is the case's own, and later a day-ahead plan's
        units are its schedule's. In the dark, `sun` is the last that was seen, if any.
        """
        if self._endless:
            return _action(*self._endless.act(state or State(), sun, observed))
        site, state = self._site, _complete(self._result, state or State())
        step, sun = state.step - 1, _checked_sun(sun)
        if sun is None and site.sky.sunlit[step]:
            raise InputError(f"sun: step {state.step} is sunlit. Give it as a share of clear sky.")
        seen = observe(site, self._result.case.uncertainty, state, observed)
        if missing := ", ".join(repr(n) for n in site.uncertain_series if n not in seen.values):
            raise InputError(
                f"observed: step {state.step} needs the measured value of {missing}. Give it."
            )
        decide = self._by_rule if self._result.method == "rule" else self._optimised
        plan, ends = decide(state, sun, seen)

        left = left_by(state, site, _first(plan.decisions), ends)
        return _action(plan, left.replace(markov_states={t: n + 1 for t, n in seen.states.items()}))

    @cached_property
    def _policy(self) -> Any:
        from stochastic.policies.from_plan import policy_for

        return policy_for(
            self._site, self._result.plan, self._result.cuts or self._result.resolution
        )

    def _optimised(
        self, state: State, sun: float | None, seen: Observation
    ) -> tuple[Plan, dict[str, float]]:
        """The step as a plan, and the states that it ends with."""
        from stochastic.policies.act import act
        from stochastic.policies.from_plan import restarted

        site, policy = self._site, self._policy
        if site.operation.commitment == "day_ahead":
            due = _scheduled(self._result, state.step)
            if due.units_on != state.units_on:
                raise InputError(
                    f"units_on: the schedule has {due.units_on} before step {state.step}. "
                    "Plan the rest of the day again, with `replan`."
                )
            state = due.replace(levels_kwh=state.levels_kwh, carried=state.carried)
        if settles_free_output(state, site.devices):
            site = with_units_of(state, site)
            policy = restarted(policy, site, self._result.plan)
        return act(policy, site, state, sun, seen)

    def _by_rule(
        self, state: State, sun: float | None, seen: Observation
    ) -> tuple[Plan, dict[str, float]]:
        whole = self._result.case
        is_now = np.arange(whole.horizon.steps) == state.step - 1
        measured = {name: np.full(len(is_now), v) for name, v in seen.values.items()}
        for name, means in site_of(whole).means.items():  # a load may answer other steps' prices
            if isinstance(whole.devices[name.rpartition(".")[0]], Load):
                measured[name] = np.where(is_now, measured[name], means)
        whole = whole.replace(devices=with_series(whole.devices, measured), uncertainty={})
        case = _from_here(whole, state.replace(markov_states={}), sun, steps=1)
        devices = {  # the horizon does not end here, so no store is settled up
            name: d._open_ended() if isinstance(d, Storage) else d
            for name, d in case.devices.items()
        }
        site = site_of(case.replace(devices=devices))
        plan = plan_by_rule(site, graph.path([sun or 0.0]))
        return plan, _at_node(plan, 0)


@collective
def replan(
    planned: Planned,
    state: State,
    *,
    sun: float | None = None,
    observed: Mapping[str, float] | None = None,
    method: Method | None = None,
    progress: Progress | None = None,
    comm: Any = None,
    **options: Unpack[Options],
) -> Dispatch:
    """Plan the rest of a dispatch's horizon afresh, the schedule too, from a measured state.

    The weather goes on from the state nearest to `sun`, and each [uncertainty] table from that
    nearest to the values `observed`, by "device.key". The method and the options are the first
    plan's unless given. In the result, the state's step is the first.
    """
    result = world().apart(lambda: _as_dispatch(planned))
    state = _complete(result, state)
    steps = result.case.horizon.steps - state.step + 1
    unread = set(OF_HEDGING) if method not in (None, "ph") else set()
    settings: dict[str, Any] = {**result.settings.model_dump(exclude=unread), **options}
    settings["method"] = method or result.method
    rest = _from_here(result.case, state, _checked_sun(sun), steps, observed)
    return dispatch(rest, progress=progress, **settings)


def _from_here(
    case: Case, state: State, sun: float | None, steps: int, observed: object = None
) -> Case:
    """The case of so many steps from a state on."""
    first, hours = state.step - 1, case.horizon.step_hours

    def sliced(table: T) -> T:
        return table._with_series(lambda series: series[first : first + steps])

    # The forecast is applied again to what remains, so it must not be counted here.
    site = site_of(case.replace(weather=case.weather.replace(forecast=None)))
    sky, weather = site.sky, sliced(case.weather)
    if sky.sunlit[first] and sun is not None:
        weather = weather.replace(first_level=sun)
    elif sky.dawn < first < sky.dusk:
        initial = sky.probabilities[first + int(sky.sunlit[first:].argmax())]
        if sun is not None:
            initial = sky.chain.transitions[sky.nearest(first, np.array([sun]))[0]]
        weather = weather.replace(first_level=None, initial=initial.clip(0, 1))

    def rest_of(name: str, device: Device) -> Device:
        rest = sliced(starting_from(state, name, device, hours))
        if not (isinstance(device, Load) and name in site.variants):
            return rest
        # What a load has settled goes by the means, but a chain goes on from its own series.
        expected = sliced(starting_from(state, name, site.expected.devices[name], hours))
        own = {key: value for key, value in rest if f"{name}.{key}" in site.uncertain_series}
        return expected.replace(**own)

    devices = {name: rest_of(name, device) for name, device in case.devices.items()}
    beliefs = observe(site, case.uncertainty, state, observed).beliefs
    tables = {
        title: remainder(table, process, first, beliefs[title])
        for (title, table), process in zip(case.uncertainty.items(), site.uncertainty, strict=True)
    }
    return case.replace(
        horizon=case.horizon._from(first, steps),
        weather=weather,
        devices=devices,
        uncertainty=tables,
        demand_response=case.demand_response and sliced(case.demand_response),
    )


def _complete(result: Dispatch, state: State) -> State:
    case = result.case
    if not isinstance(state, State):
        raise InputError(f"state: it is {reprlib.repr(state)}. Give a hedgegrid.State.")
    if state.step > case.horizon.steps:
        raise InputError(f"step: it is {state.step}. Give one from 1 to {case.horizon.steps}.")
    known = State()
    if state.step == 1:
        known = initial_state(case.devices)
    elif case.operation.commitment == "day_ahead" and result.method != "rule":
        known = _scheduled(result, state.step)
    return completed(state, known, case.devices)


def _scheduled(result: Dispatch, step: int) -> State:
    """The units and their times before a step, if a day-ahead plan was kept to."""
    case, plan = result.case, result.plan
    state = initial_state(case.devices)
    for earlier in range(step - 1):
        decided = _at_node(plan, plan.graph.nodes_at(earlier)[0])
        units = {name: round(decided[f"{name}.units_on"]) for name in state.units_on}
        state = after(state, case.devices, units, {}, case.horizon.step_hours)
    return state


def _at_node(plan: Plan, node: int) -> dict[str, float]:
    return {f"{d}.{k}": float(v[node]) for d, own in plan.decisions.items() for k, v in own.items()}


def _action(plan: Plan, left: State) -> Action:
    decisions, flows_kw = _first(plan.decisions), _first(plan.flows_kw)
    return Action(decisions, flows_kw, plan.cost, plan.penalty, plan.unserved_kwh, left)


def _first(book: Mapping[str, Mapping[str, Any]]) -> dict[str, dict[str, float]]:
    return {d: {k: round(float(v[0]), 9) + 0.0 for k, v in own.items()} for d, own in book.items()}


def _as_dispatch(planned: Planned | Backtest) -> Dispatch:
    result = load_archive(planned) if isinstance(planned, str | os.PathLike) else planned
    if not isinstance(result, Dispatch):
        what = planned if isinstance(planned, str | os.PathLike) else f"A {type(planned).__name__}"
        raise InputError(f"{what} holds no plan. Give what `dispatch` wrote or returned.")
    return result


def _checked_sun(sun: object) -> float | None:
    if sun is None:
        return None
    with suppress(ValueError):
        if 0 <= (level := plain_number(sun)) <= BRIGHTEST:
            return level
    raise InputError(f"sun: it is {sun!r}. Give a share of clear sky, such as 0.4 for 40 %.")
