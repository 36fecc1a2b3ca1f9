"""What a plan can know of a record: its past, what is published, and forecasts of the rest."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from design.case.case import Case
from hedgegrid.api.forecast import known_forecasters, lack_of, steps_in_a_day
from hedgegrid.results.backtest import Replaying
from markov.arrays import Floats, Ints
from markov.forecast import Rolling, least_days
from stochastic.base.errors import InputError, suggest
from stochastic.base.schema import as_array
from stochastic.policies.endless.history import History
from stochastic.policies.mpc.record_stages import Key

_USUALLY_UNCERTAIN = (
    "buy_price",
    "sell_price",
    "clear_sky",
    "availability",
    "speed_m_per_s",
    "demand_kw",
    "outdoor_c",
    "gains_kw",
)
_SHARE_ALIKE = 0.1

Fitted = dict[tuple[str, int, int, bytes], Rolling]
"""Forecasters by the series that they learn, so that cases which share one share its fits."""


class InformationSet:
    """The uncertain series of a case, as they look from each step after its `history`."""

    def __init__(self, case: Case, settings: Replaying, history: int, fitted: Fitted) -> None:
        self._case, self._settings, self._history, self._fitted = case, settings, history, fitted
        every = {
            f"{name}.{key}": Key(name, key)
            for name, device in case.devices.items()
            for key, series in device._series()
            if isinstance(series, tuple) and key in device._series_keys()
        }
        usual = [name for name, key in every.items() if key.name in _USUALLY_UNCERTAIN]
        names = usual if settings.uncertain is None else list(settings.uncertain)
        _require("uncertain", names, every, "series with a value for each step")
        _require("published_hours", settings.published_hours, names, "uncertain series")
        _require("inputs", settings.inputs, names, "uncertain series")
        for name, inputs in settings.inputs.items():
            for title, values in inputs.items():
                if np.size(values) != case.horizon.steps:
                    raise InputError(
                        f"inputs.{name}.{title}: give a value for each of the case's "
                        f"{case.horizon.steps:,} steps."
                    )
        self.keys = {name: every[name] for name in names}

    def require(self, forecasters: Sequence[str]) -> None:
        """Refuse, before any work is done, a forecaster that cannot be run."""
        for name in known_forecasters([self._own(s, f) for s in self.keys for f in forecasters]):
            if lack := lack_of(name, self._history, self._day()):
                raise InputError(
                    f"{lack} Raise history_days, or give the case a longer record. To replay "
                    "a one-day case on recorded sun, give --weather FILE."
                )

    def history(self) -> History:
        """The series themselves, for the strategies that need no forecaster."""
        steps, day = np.arange(self._history, self._case.horizon.steps), self._day()
        published = {
            self.keys[series]: self._published(series, steps) - self._history
            for series in self._settings.published_hours
        }
        series = {key: self._values(name) for name, key in self.keys.items()}
        training = round(self._settings.training_days * day)
        return History(series, self._history, day, training, published)

    def beliefs(
        self, series: str, forecaster: str, spans: Sequence[range], sees_its_step: bool
    ) -> Iterator[tuple[Floats, Floats]]:
        """For each plan: what it believes of a series, and the errors of the forecast part."""
        rolling = self._rolling(series)
        actual = rolling.series.values
        starts = self._history + np.array([span[0] for span in spans])
        known = np.maximum(starts + sees_its_step, self._published(series, starts))
        origins, which = np.unique(known.clip(max=len(actual)), return_inverse=True)
        rows = rolling.forecasts(self._own(series, forecaster), origins, max(map(len, spans)))
        for span, start, row in zip(spans, starts, which, strict=True):
            end = start + len(span)
            seen = min(origins[row], end)
            forecast = rows[row, : end - seen]
            yield np.append(actual[start:seen], forecast), forecast - actual[seen:end]

    def outcomes(self, series: str, forecaster: str) -> Iterator[Floats]:
        """For each step, before it is seen: its forecast, off by what similar ones have been.

        The errors are evenly spaced in rank. The ends are what sets a peak, so they reach at least
        as far as any of those steps did: a turbine may stop, however strong the wind.
        """
        rolling, name = self._rolling(series), self._own(series, forecaster)
        actual, count = rolling.series.values, self._settings.scenarios
        first = max(self._history - rolling.window, least_days(name) * self._day())
        steps = np.arange(first, len(actual))
        known = self._published(series, steps) > steps
        told = np.where(known, actual[first:], rolling.forecasts(name, steps, 1)[:, 0])
        errors = actual[first:] - told
        # Each series has the ranks in its own order, as if their errors were independent.
        order = np.random.default_rng(list(self.keys).index(series)).permutation(count)
        ranks = np.linspace(0, 1, count)[order]
        for now in range(self._history - first, len(steps)):
            if known[now] or not now:
                yield np.full(count, told[now])
                continue
            earlier = np.arange(max(now - rolling.window, 0), now)
            turn = 2 * np.pi * (earlier - now) / self._day()  # of the clock
            apart = abs(told[earlier] - told[now]) / (told[earlier].std() or 1)
            distance = apart + 1 - np.cos(turn)
            alike = earlier[distance <= np.quantile(distance, _SHARE_ALIKE)]
            past = actual[: first + now]
            values, came = told[now] + np.quantile(errors[alike], ranks), actual[first + alike]
            values[ranks.argmin()] = min(values.min(), came.min())
            values[ranks.argmax()] = max(values.max(), came.max())
            yield values.clip(past.min(), past.max())

    def _published(self, series: str, steps: Ints) -> Ints:
        """The first step that is not yet published as each of these begins."""
        if (hours := self._settings.published_hours.get(series)) is None:
            return steps
        notice = int(hours / self._case.horizon.step_hours + 1e-9)
        return ((steps + notice) // self._day() + 1) * self._day()

    def _rolling(self, series: str) -> Rolling:
        values = self._values(series)
        if (same := (series, self._history, self._day(), values.tobytes())) not in self._fitted:
            inputs = [as_array(own) for own in self._settings.inputs.get(series, {}).values()]
            self._fitted[same] = self._settings._rolling(values, self._day(), self._history, inputs)
        return self._fitted[same]

    def _values(self, series: str) -> Floats:
        device, key = self.keys[series]
        return as_array(getattr(self._case.devices[device], key))

    def _own(self, series: str, forecaster: str) -> str:
        return (self._settings.uncertain or {}).get(series) or forecaster

    def _day(self) -> int:
        return steps_in_a_day(self._case.horizon.step_minutes)


def _require(option: str, names: Iterable[str], known: Iterable[str], kind: str) -> None:
    for name in names:
        if name not in known:
            hint = suggest(name, known) if known else "The case has none."
            raise InputError(f"{option}: {name!r} is no {kind}. {hint}")
