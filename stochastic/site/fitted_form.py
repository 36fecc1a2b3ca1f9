"""The keys of an `[uncertainty.NAME]` table whose chain is fitted to a record."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from markov.arrays import Bools, Floats, Ints
from markov.daily import DailyChain
from stochastic.base.errors import InputError, warn
from stochastic.base.horizon import Horizon, per_day
from stochastic.base.schema import Name, Number, Series, Share, Table, Whole, as_array
from stochastic.devices import Device
from stochastic.site.fitting import FEW_DAYS, FittedChain, features_of, fit_chain

LEAST_OWN_DAYS = 7  # a chain of fewer would know the very days that it plans
Flag = Annotated[bool, Field(strict=True)]


class ChainTable(Table):
    """A daily chain as it was fitted. Results hold it, and nobody need write one.

    A slot is a step of the day, counted from midnight in standard time.
    """

    outcome_values: tuple[tuple[tuple[Number, ...], ...], ...]
    """By slot, outcome and series."""
    outcome_states: tuple[tuple[Whole, ...], ...]
    """By slot and outcome, in rising order. Slots with fewer outcomes are padded with −1."""
    outcome_shares: tuple[tuple[Share, ...], ...]
    """By slot and outcome: how often it occurs."""
    transitions: tuple[tuple[tuple[Share, ...], ...], ...]
    """By slot, state of the slot before, and state."""
    errors_of: tuple[Name, ...] = ()
    """The series whose values are added to the case's own."""
    initial: tuple[Share, ...] | None = None
    """The probability of each outcome in the horizon's first step. Left out: its usual share."""

    @model_validator(mode="after")
    def _check_arrays(self) -> Self:
        try:
            chain = self._chain(())
            for slot in range(chain.period):
                odds, values = chain.odds(slot), chain.values(slot)
                if not np.allclose(odds.sum(axis=1), 1) or odds.shape[1] != len(values):
                    raise ValueError
            chain.outcome_values[0, 0, 0]
        except (ValueError, IndexError):
            raise ValueError("its arrays do not make a chain. Remove it, and fit again.") from None
        return self

    @classmethod
    def _of(cls, chain: DailyChain, errors_of: tuple[str, ...]) -> Self:
        arrays = {key: own.tolist() for key, own in vars(chain).items() if key != "names"}
        return cls(**arrays, errors_of=errors_of)

    def _chain(self, names: tuple[str, ...]) -> DailyChain:
        arrays = self.outcome_values, self.outcome_states, self.outcome_shares, self.transitions
        return DailyChain(names, *(np.array(own) for own in arrays))


class FittedKeys(Table):
    series: tuple[Name, ...] = ()
    """Fitted: those that one joint chain is fitted to. It replaces the case's own values."""
    states: Annotated[Whole, Field(ge=1, le=100)] | None = None
    """Fitted: how many Markov states. Left out: chosen by held-out score."""
    outcomes: Annotated[Whole, Field(ge=1, le=200)] = 16
    """Fitted: the most values in a step, over all its states. Each state has at least one."""
    smoothing: Flag = True
    """Fitted: without it, the transitions are the plain counts of Yan et al. 2017, eq. 10."""
    record: dict[Name, Series] = Field(default_factory=dict)
    """Fitted: by series, what happened in the steps up to the horizon.

    Left out: the rest of the series' file, or else the horizon's own days.
    """
    forecasts: dict[Name, Series] = Field(default_factory=dict)
    """Fitted: by series, the past forecasts of `record`. Their errors are added to the case's."""
    record_days: tuple[Annotated[Whole, Field(ge=-99_999, le=99_999)], ...] = ()
    """Fitted: the days of `record`, from 0 at the horizon's start. Left out: those before it."""
    chain: ChainTable | None = None
    """Fitted: the chain, once it is."""

    def _fitted_faults(self) -> Iterator[str]:
        if len(set(self.series)) < len(self.series):
            yield "series names one twice. Name each once."
        if self.chain and len(self.chain.outcome_values[0][0]) != len(self.series):
            count = len(self.chain.outcome_values[0][0])
            yield f"its chain has {count} series. Name as many in series, in the same order."
        lengths = set()
        for key, by_series in (("record", self.record), ("forecasts", self.forecasts)):
            for name, values in by_series.items():
                if name not in self.series:
                    yield f'{key}."{name}" is not among its series. Add it there, or remove it.'
                if not isinstance(values, tuple):
                    yield f'{key}."{name}" is one number. Give a list, or a file.'
                lengths.add(np.size(values))
        for name in self.series:
            if (self.record or self.forecasts) and name not in self.record:
                yield f'record."{name}" is missing. Give what happened, for each series.'
        if len(lengths) > 1:
            yield "the lists of record and forecasts differ in length. Give them the same steps."
        if (np.diff(self.record_days) <= 0).any():
            yield "record_days must rise. List the days in order."

    def _fitted(
        self, devices: Mapping[str, Device], horizon: Horizon, own_days: Bools | None = None
    ) -> Self:
        """With its chain in place of its record.

        With no record, it learns from the horizon's own series: on `own_days`, or on all.
        """
        period = steps_in_a_day(horizon)
        if self.chain and (slots := len(self.chain.outcome_states)) != period:
            raise InputError(
                f"its chain has steps of {1440 / slots:g} minutes. "
                f"Fit it again with --step-minutes {horizon.step_minutes:g}."
            )
        if self.chain and not self.record:
            return self
        if self.record:
            days, numbers = self._recorded_days(devices, period)
        else:
            days, numbers = self._own_days(devices, horizon.steps, period, own_days)
        slot = first_slot(horizon)
        if table := self.chain:
            chain = table._chain(self.series)
            outcomes = chain.outcome_values[chain.outcome_states >= 0]
            fitted = FittedChain(chain, features_of({}, self.series, outcomes))
        else:
            fitted = self._fit(devices, days, numbers, slot)
            table = ChainTable._of(fitted.chain, tuple(self.forecasts))
        if -1 in numbers and set(table.errors_of) == set(self.forecasts):
            last = days[numbers == -1][0, -1]
            odds = fitted.chain.odds(slot)[fitted.state_of(slot - 1, last)]
            table = table.replace(initial=odds.clip(max=1).tolist())
        return self.replace(chain=table, record={}, forecasts={}, record_days=())

    def _as_outcome(self, devices: Mapping[str, Device], outcomes: Floats, seen: Floats) -> Floats:
        """The outcome that is nearest in net load to what was measured, if all its series were."""
        if not self.series or np.isnan(seen).any():
            return seen
        features = features_of(devices, self.series, np.vstack([outcomes, seen]))
        return np.asarray(outcomes[features.nearest(outcomes, seen)])

    def _fit(
        self, devices: Mapping[str, Device], days: Floats, numbers: Ints, slot: int
    ) -> FittedChain:
        # A day of gaps stands between days that do not follow each other.
        spaced = np.insert(days, np.flatnonzero(np.diff(numbers) > 1) + 1, np.nan, axis=0)
        record = dict(zip(self.series, spaced.reshape(-1, len(self.series)).T, strict=True))
        settings = self.states, self.smoothing, self.outcomes, tuple(self.forecasts)
        is_past = bool((numbers < 0).all())
        fitted = fit_chain(devices, record, slot, days.shape[1], *settings, fading=is_past)
        if len(days) < FEW_DAYS:
            names = ", ".join(self.series)
            warn(f"The chain of {names} rests on only {len(days)} days. Give a longer record.")
        return fitted

    def _recorded_days(self, devices: Mapping[str, Device], period: int) -> tuple[Floats, Ints]:
        """Days × slots × series, as errors where there are forecasts, and each day's number."""
        for name, own in self.record.items():
            refuse_unlike(devices, name, as_array(own), "its record")
        values = np.column_stack(
            [as_array(self.record[n]) - as_array(self.forecasts.get(n, 0.0)) for n in self.series]
        )
        count, odd = divmod(len(values), period)
        if self.record_days and (odd or count != len(self.record_days)):
            raise InputError(f"record needs {period} values for each day of record_days.")
        numbers = np.array(self.record_days) if self.record_days else np.arange(-count, 0)
        return values[odd:].reshape(count, period, len(self.series)), numbers

    def _own_days(
        self, devices: Mapping[str, Device], steps: int, period: int, chosen: Bools | None
    ) -> tuple[Floats, Ints]:
        if (count := steps // period) < LEAST_OWN_DAYS:
            raise InputError(
                "it has no record to learn from. Take each series from a file that holds more days "
                f"than the horizon, give record, or plan {LEAST_OWN_DAYS} days or more."
            )
        columns = []
        for device, _, key in (name.rpartition(".") for name in self.series):
            if (own := getattr(devices[device], key)) is None:
                raise InputError(f"devices.{device} has no {key} to learn from. Give it one.")
            columns.append(np.broadcast_to(as_array(own), steps)[: count * period])
        numbers = np.arange(count) if chosen is None else np.flatnonzero(chosen)
        return np.column_stack(columns).reshape(count, period, -1)[numbers], numbers


def refuse_unlike(devices: Mapping[str, Device], name: str, values: Floats, what: str) -> None:
    """A stray value is clipped. A mean that is out of range is a mistake of units."""
    device, _, key = name.rpartition(".")
    lowest, highest = devices[device]._range_of(key)
    if values.size and not lowest <= (mean := values.mean()) <= highest:
        raise InputError(
            f"{name!r} runs from {lowest:g} to {highest:g}, and {what} has a mean of {mean:g}. "
            "Check its column, unit and scale."
        )


def steps_in_a_day(horizon: Horizon) -> int:
    refusal = "a fitted chain needs steps that divide a day. Change step_minutes."
    return per_day(horizon.step_minutes, refusal)


def first_slot(horizon: Horizon) -> int:
    return int(horizon._first_minute() / horizon.step_minutes + 1e-6)
