"""`Policy` and `replan`: what should be done now, and for the rest of the day?"""

import os
import reprlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar, Unpack

import numpy as np

from design.case.case import Case
from design.case.seasons import site_of
from design.case.sunlight import Sunlight
from hedgegrid.api.dispatch import Options, dispatch
from hedgegrid.api.endless_policy import LAST_STEP, EndlessPolicy
from hedgegrid.api.mpi import collective
from hedgegrid.io.archive import load_archive
from hedgegrid.io.case.updates import updated
from hedgegrid.io.weather import clear_sky
from hedgegrid.results.action import Action
from hedgegrid.results.backtest import Backtest
from hedgegrid.results.dispatch import Dispatch
from markov import graph
from markov.chain import BRIGHTEST
from stochastic.base.errors import InfeasibleError, InputError, warn
from stochastic.base.schema import Table, plain_number
from stochastic.devices import PV, Device, Load, Storage
from stochastic.model.plan import Plan
from stochastic.policies.rules import plan_by_rule
from stochastic.runtime.communicator import world
from stochastic.runtime.settings import OF_HEDGING, Method, Progress
from stochastic.site.observed import Observation, observe, remainder
from stochastic.site.site import Site, with_series
from stochastic.site.site_clock import SiteClock, When
from stochastic.site.state import (
    State,
    after,
    completed,
    immaterial,
    initial_state,
    left_by,
    settles_free_output,
    starting_from,
    with_units_of,
)

Planned = Dispatch | str | os.PathLike[str]
T = TypeVar("T", bound=Table)
R = TypeVar("R")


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
        self._clock = self._endless.clock if self._endless else _clock_of(self._result.case)

    def act(
        self,
        state: State | None = None,
        *,
        time: When | None = None,
        sun: float | None = None,
        ghi_w_per_m2: float | None = None,
        pv_kw: float | None = None,
        observed: Mapping[str, float] | None = None,
    ) -> Action:
        """Decide the state's step, or the step in which a `time` such as "13:00" falls.

        The measured sun is one of `sun`, a share of clear sky; `ghi_w_per_m2`, on the horizontal;
        and `pv_kw`, which is what all the PV could give if none were curtailed.

        `observed` has the step's measured value of each uncertain series, by "device.key". The
        step is decided for these very values, and the future is that of the nearest Markov state.

        Left out of the state, at step 1 everything is the case's own, and later a day-ahead plan's
        units are its schedule's. In the dark, `sun` is the last that was seen, if any.
        """
        reading = _reading(sun=sun, ghi_w_per_m2=ghi_w_per_m2, pv_kw=pv_kw)
        if self._endless:
            state = _at(self._clock, state, time, LAST_STEP)
            return self._action(*self._endless.act(state, reading, observed))
        site, state = self._site, _complete(self._result, _at(self._clock, state, time))
        step, sun = state.step - 1, _level(self._result.case, state, reading)
        if sun is None and site.sky.sunlit[step]:
            if _heeds_the_sun(site, step):
                raise InputError(
                    f"sun: step {state.step} is sunlit. Give it as a share of clear sky, or give "
                    "ghi_w_per_m2 or pv_kw."
                )
            sun = float(site.sky.levels(step)[site.sky.probabilities[step].argmax()])
        seen = observe(site, self._result.case.uncertainty, state, observed)
        if missing := ", ".join(repr(n) for n in site.uncertain_series if n not in seen.values):
            raise InputError(
                f"observed: step {state.step} needs the measured value of {missing}. Give it."
            )
        decide = self._by_rule if self._result.method == "rule" else self._optimised
        plan, ends = decide(state, sun, seen)

        left = left_by(state, site, _first(plan.decisions), ends)
        markov_states = {title: number + 1 for title, number in seen.states.items()}
        return self._action(plan, left.replace(markov_states=markov_states))

    def _action(self, plan: Plan, left: State) -> Action:
        books = _first(plan.decisions), _first(plan.flows_kw), plan.cost, plan.penalty
        start, end = map(self._clock.start_of, (left.step - 1, left.step))
        return Action(*books, plan.unserved_kwh, left, start, end)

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
        now = graph.path([sun or 0.0])
        plan = _charging_up(case.replace(devices=devices), lambda c: plan_by_rule(site_of(c), now))
        return plan, _at_node(plan, 0)


@collective
def replan(
    planned: Planned,
    state: State,
    *,
    time: When | None = None,
    sun: float | None = None,
    ghi_w_per_m2: float | None = None,
    pv_kw: float | None = None,
    observed: Mapping[str, float] | None = None,
    series: Mapping[str, Any] | None = None,
    method: Method | None = None,
    progress: Progress | None = None,
    comm: Any = None,
    **options: Unpack[Options],
) -> Dispatch:
    """Plan the rest of a dispatch's horizon afresh, the schedule too, from a measured state.

    The time and the sun are given as to `Policy.act`. The weather goes on from the state nearest
    to that sun, and each [uncertainty] table from that nearest to the values `observed`.

    `series` has new loads, prices and forecasts, by "device.key" or as "weather.forecast_kw". Each
    is a number, a list for the steps that remain or for all, a file, or a table that names a file.

    The method and the options are the first plan's unless given. In the result, the state's step
    is the first.
    """
    result = world().apart(lambda: _as_dispatch(planned))
    state = _complete(result, _at(_clock_of(result.case), state, time))
    case, first = result.case, state.step - 1
    if series is not None:
        case = world().apart(lambda: updated(result.case, first, series))
    sun = _level(case, state, _reading(sun=sun, ghi_w_per_m2=ghi_w_per_m2, pv_kw=pv_kw))
    unread = set(OF_HEDGING) if method not in (None, "ph") else set()
    settings: dict[str, Any] = {**result.settings.model_dump(exclude=unread), **options}
    settings["method"] = method or result.method
    rest = _from_here(case, state, sun, case.horizon.steps - first, observed)
    return _charging_up(rest, lambda own: dispatch(own, progress=progress, **settings))


def _charging_up(case: Case, run: Callable[[Case], R]) -> R:
    """A store under its floor charges at full power, if the site has the power to give."""
    stores = {name: own for name, own in case.devices.items() if isinstance(own, Storage)}
    hurried, held = (
        {name: store._within_reach(case.horizon, charges) for name, store in stores.items()}
        for charges in (True, False)
    )
    for name, store in hurried.items():
        if store._final_floor() < stores[name]._final_floor() - 1e-6:
            kwh = store._final_floor() * store.capacity_kwh
            warn(f"{name!r} cannot reach its final level in time, and aims for {kwh:,.6g} kWh.")
    try:
        return run(case.replace(devices=case.devices | hurried))
    except InfeasibleError:
        if hurried == held:
            raise
    result = run(case.replace(devices=case.devices | held))
    low = ", ".join(repr(name) for name in stores if hurried[name] != held[name])
    warn(f"The site has too little power to bring {low} up to min_soc at once, so that may wait.")
    return result


def _from_here(
    case: Case, state: State, sun: float | None, steps: int, observed: object = None
) -> Case:
    """The case of so many steps from a state on."""
    first, hours = state.step - 1, case.horizon.step_hours

    def sliced(table: T) -> T:
        return table._with_series(lambda series: series[first : first + steps])

    # The forecast is applied again to what remains, so it must not be counted here.
    site = site_of(case.replace(weather=case.weather._without_forecast()))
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


def _clock_of(case: Case) -> SiteClock:
    return SiteClock.of(case.horizon, case.weather)


def _at(clock: SiteClock, state: State | None, time: When | None, last: int | None = None) -> State:
    """The state, in the step of a time. Its own step tells apart those that show that time."""
    if not isinstance(state := State() if state is None else state, State):
        raise InputError(f"state: it is {reprlib.repr(state)}. Give a hedgegrid.State.")
    if time is None:
        return state
    near = min(state.step, last or clock.horizon.steps) if state.step > 1 else None
    step = clock.step_at(time, near, last)
    # A Markov state is that of the step before its own, and says nothing of any other.
    return state if step == state.step else state.replace(step=step, markov_states={})


def _complete(result: Dispatch, state: State) -> State:
    case = result.case
    if state.step > case.horizon.steps:
        raise InputError(f"step: it is {state.step}. Give one from 1 to {case.horizon.steps}.")
    if state.step == 1:
        return completed(state, initial_state(case.devices), case.devices)
    known = immaterial(site_of(case), state.step)
    if case.operation.commitment == "day_ahead" and result.method != "rule":
        due = _scheduled(result, state.step)
        known = due.replace(levels_kwh=known.levels_kwh, carried=known.carried)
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


def _first(book: Mapping[str, Mapping[str, Any]]) -> dict[str, dict[str, float]]:
    return {d: {k: round(float(v[0]), 9) + 0.0 for k, v in own.items()} for d, own in book.items()}


def _as_dispatch(planned: Planned | Backtest) -> Dispatch:
    result = load_archive(planned) if isinstance(planned, str | os.PathLike) else planned
    if not isinstance(result, Dispatch):
        what = planned if isinstance(planned, str | os.PathLike) else f"A {type(planned).__name__}"
        raise InputError(f"{what} holds no plan. Give what `dispatch` wrote or returned.")
    return result


def _reading(**given: object) -> tuple[str, float] | None:
    """The one measure of the sun that was given, and its name."""
    if not (names := [name for name, value in given.items() if value is not None]):
        return None
    if len(names) > 1:
        raise InputError(f"{names[0]} and {names[1]} both give the sun. Leave one out.")
    try:
        return names[0], plain_number(given[names[0]])
    except ValueError as error:
        raise InputError(f"{names[0]}: {error}") from None


def _level(case: Case, state: State, reading: tuple[str, float] | None) -> float | None:
    """As a share of clear sky. A sensor says nothing of that in the dark."""
    if reading is None:
        return None
    name, value = reading
    if name == "sun":
        if not 0 <= value <= BRIGHTEST:
            raise InputError(
                f"sun: it is {value!r}. Give a share of clear sky, such as 0.4 for 40 %, or give "
                "ghi_w_per_m2 or pv_kw."
            )
        return value
    light = Sunlight(case.devices, case.weather, case.horizon, clear_sky.sun)
    levels = (light.of_power if name == "pv_kw" else light.of_ghi)(np.array(value), name)
    return None if np.isnan(level := levels[state.step - 1]) else float(level)


def _heeds_the_sun(site: Site, step: int) -> bool:
    """It does not if the level is certain, or only arrays that were never built would see it."""
    built = {n: d for n, d in site.devices.items() if not isinstance(d, PV) or d._size()}
    return len(site.chain.levels) > 1 and bool(replace(site, devices=built).clear_sky[step])
