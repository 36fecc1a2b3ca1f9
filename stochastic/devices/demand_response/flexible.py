"""Loads that give way in a demand-response event (Jin et al. 2017, eqs. 8 to 11)."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator

from markov.arrays import Bools, Floats, Ints
from stochastic.base.horizon import Horizon
from stochastic.base.schema import Amount, Series, Share, as_array
from stochastic.devices.base import ELECTRICITY, ByName, Expression, Step
from stochastic.devices.demand_response.utility_function import Utility
from stochastic.devices.load import Load, LoadRule, plain_load


def _flags(series: Any) -> Any:
    flags = as_array(series)
    for step in np.flatnonzero((flags != 0) & (flags != 1)):
        which = f"value {step + 1}" if flags.ndim else "it"
        raise ValueError(f"{which} is {flags.flat[step]:g}. Give 0 or 1 for each step.")
    return series


FlagSeries = Annotated[Series, AfterValidator(_flags)]


class FlexibleLoad(Load):
    """A load that may get less than it asks for, at a loss of utility."""

    type: str  # type: ignore[assignment]
    utility: Utility = Utility()

    def _fixed(self) -> Load:
        return plain_load(self)

    @abstractmethod
    def _share_served(self, done: Mapping[str, Floats], index: Ints, horizon: Horizon) -> Floats:
        """What the utility is a function of, from the decisions and `demand_kw` at these steps."""

    def _deliver(
        self, step: Step, demand_kw: Expression, served_kw: Expression, most_kw: Expression
    ) -> None:
        self._serve(step, served_kw, most_kw)
        if self.carrier == ELECTRICITY:
            step.tally["flexible_kw"] += demand_kw
            step.tally["reduction_kw"] += demand_kw - served_kw
            step.tally["catch_up_kw"] += step.of(np.maximum, most_kw - demand_kw, 0.0)


class CurtailableLoad(FlexibleLoad):
    """Lights, fans, heating or cooling: what is cut in an event is not made up later.

    Its utility goes by the share served of the part that may be cut.
    """

    type: Literal["curtailable_load"] = "curtailable_load"
    min_share: Share = 0.0
    """Of the demand, which is served even in an event."""

    def _equations(self, step: Step) -> None:
        demand_kw = step.parameter("demand_kw", self.demand_kw)
        optional_kw = (1 - self.min_share) * demand_kw
        cut_kw = step.variable("cut_kw", upper=optional_kw)
        step.require("the cut", cut_kw == optional_kw * self.utility._share_lost(step, step.joined))
        self._deliver(step, demand_kw, demand_kw - cut_kw, demand_kw)

    def _share_served(self, done: Mapping[str, Floats], index: Ints, horizon: Horizon) -> Floats:
        return _share_left(done["cut_kw"], (1 - self.min_share) * done["demand_kw"])


class ShiftableLoad(FlexibleLoad):
    """Chargers or machines: what is put off in an event is served later, and never early.

    Its utility goes, at each step, by the backlog as a share of the energy demanded so far. In that
    share, but not in the backlog, an uncertain demand counts at its mean in the earlier steps.
    """

    type: Literal["shiftable_load"] = "shiftable_load"
    max_kw: Amount | None = None
    """The most that it draws, as when it catches up."""
    deadlines: FlagSeries = 0.0
    """1 in each step by whose end all is served, and "so far" starts anew. The last step is one."""
    initial_backlog_kwh: Amount = 0.0
    """What was put off before the horizon."""
    initial_served_kwh: Amount = 0.0
    """What was served before the horizon, since the last deadline."""

    def _equations(self, step: Step) -> None:
        demand_kw = step.at(self.demand_kw)
        asked_kwh = step.at(self._asked_kwh(step.steps, step.hours))
        most_kwh = asked_kwh + step.at(step.once(lambda: self._most_unforeseen_kwh(step)))
        most_kw = most_kwh / step.hours
        if self.max_kw is not None:
            # A case is checked against max_kw, but noise or a forecast may take the demand past it.
            may_wait = step.tally["events"]
            limit_kw = self.max_kw if may_wait else step.of(np.maximum, self.max_kw, demand_kw)
            most_kw = step.of(np.minimum, most_kw, limit_kw)

        served_kw = step.variable("served_kw", upper=most_kw)
        backlog_kwh = step.state("backlog_kwh", self.initial_backlog_kwh, upper=most_kwh)
        waiting_kwh = 0.0 if step.value(self._starts_anew(step.steps)) else backlog_kwh.before
        step.require("service outside events", served_kw >= (1 - step.joined) * demand_kw)
        put_off_kwh = (demand_kw - served_kw) * step.hours
        step.require("the backlog's equation", backlog_kwh.after == waiting_kwh + put_off_kwh)
        lost = self.utility._share_lost(step, beyond=step.of(_share_over, most_kwh, asked_kwh))
        step.require("the delay", backlog_kwh.after == asked_kwh * lost)
        self._deliver(step, demand_kw, served_kw, most_kw)

        least_kwh = step.of(np.subtract, asked_kwh, most_kwh)
        so_far_kwh = step.variable("served_so_far_kwh", lower=least_kwh, upper=asked_kwh)
        step.require("the energy served", so_far_kwh + backlog_kwh.after == asked_kwh)
        is_due = step.is_last or step.value(self.deadlines)
        step.floor("deadlines", so_far_kwh, asked_kwh if is_due else least_kwh)

    def _if_uncertain(self, key: str, values: Floats) -> str | None:
        if key == "deadlines":
            return "a deadline must be known ahead. Remove it, or make demand_kw uncertain instead."
        return None

    def _most_unforeseen_kwh(self, step: Step) -> Floats:
        """By how much the demand of the earlier steps can pass its mean, on any path."""
        demands_kw = [np.resize(as_array(own.demand_kw), step.steps) for own in step.variants(self)]
        over_kwh = (np.max(demands_kw, axis=0) - demands_kw[0]) * step.hours
        return np.asarray(self._since_deadline(over_kwh) - over_kwh)

    def _since_deadline(self, by_step: Floats) -> Floats:
        runs = np.split(by_step, np.flatnonzero(self._starts_anew(len(by_step))))
        return np.concatenate([run.cumsum() for run in runs])

    def _starts_anew(self, steps: int) -> Bools:
        """Which of the first steps come just after a deadline."""
        return np.append(False, np.resize(as_array(self.deadlines), steps - 1) > 0)

    def _asked_kwh(self, steps: int, step_hours: float) -> Floats:
        """At the end of each of the first steps: all that was demanded since the last deadline."""
        asked_kwh = np.resize(as_array(self.demand_kw), steps) * step_hours
        asked_kwh[0] += self.initial_backlog_kwh + self.initial_served_kwh
        return self._since_deadline(asked_kwh)

    def _share_served(self, done: Mapping[str, Floats], index: Ints, horizon: Horizon) -> Floats:
        over_kw = done["demand_kw"] - self._asked_kw(index, horizon.steps)
        asked_kwh = self._asked_kwh(horizon.steps, horizon.step_hours)[index]
        return _share_left(done["backlog_kwh"], asked_kwh + over_kw * horizon.step_hours)

    def _carries(self) -> dict[str, float]:
        return {"backlog_kwh": self.initial_backlog_kwh}

    def _handed_on(self, carried: ByName, decided: ByName, index: int, horizon: Horizon) -> ByName:
        # A rule puts nothing off, and what misses a deadline is paid for and gone.
        is_due = self._starts_anew(index + 2)[-1]
        return {"backlog_kwh": 0.0 if is_due else decided.get("backlog_kwh", 0.0)}

    def _resumed(self, carried: ByName, steps_done: int, step_hours: float) -> Self:
        backlog_kwh, served_kwh = round(carried["backlog_kwh"], 9) + 0.0, self.initial_served_kwh
        if steps_done:
            is_fresh = self._starts_anew(steps_done + 1)[-1]
            asked_kwh = 0.0 if is_fresh else self._asked_kwh(steps_done, step_hours)[-1]
            served_kwh = max(asked_kwh - backlog_kwh, 0.0)
        return self.replace(initial_backlog_kwh=backlog_kwh, initial_served_kwh=served_kwh)


class ShiftableLoadRule(LoadRule, runs=ShiftableLoad):
    unsupported = ("initial_backlog_kwh",)


def _share_over(most: Floats, whole: Floats) -> Floats:
    return np.maximum(-_share_left(most, whole), 0.0)


def _share_left(missing: Floats, whole: Floats) -> Floats:
    """Where nothing was asked for, nothing is missed."""
    return np.asarray(1 - missing / np.where(whole > 0, whole, np.inf))
