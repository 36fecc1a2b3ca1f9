"""The `[weather]` table: a chain, and the place and season that it describes."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from markov.chain import BRIGHTEST, Chain
from stochastic.base.horizon import Horizon
from stochastic.base.schema import (
    Amount,
    AmountSeries,
    Celsius,
    LevelSeries,
    Number,
    Series,
    Share,
    Table,
    Text,
    Whole,
    as_array,
    listed,
)

SUM_TOLERANCE = 0.01 + 1e-9  # published matrices are rounded

Month = Annotated[Whole, Field(ge=1, le=12)]

FORECASTS = "forecast", "forecast_w_per_m2", "forecast_kw"
"""The keys that give a forecast, each in its own unit."""


class Location(Table):
    """Where the site is, which fixes the path of the sun."""

    latitude_deg: Annotated[Number, Field(ge=-90, le=90)]
    longitude_deg: Annotated[Number, Field(ge=-180, le=180)]
    """East is positive."""
    utc_offset_hours: Annotated[Number, Field(ge=-12, le=14)]
    """Of local standard time, by which its days are counted."""
    altitude_m: Annotated[Number, Field(ge=-500, le=9000)] = 0.0


class DatedChain(Table):
    """What takes the place of a whole year's chain when a dated horizon is planned."""

    months: Annotated[tuple[Month, ...], Field(min_length=1)]
    """Those of the horizon, which give the clear sky."""
    levels: tuple[Amount, ...]
    transitions: tuple[tuple[Share, ...], ...]
    initial: tuple[Share, ...]
    source: Text = ""


class Weather(Table):
    """A Markov chain of the sky. The default is a single clear state."""

    levels: Annotated[tuple[Amount, ...], Field(min_length=1, max_length=200)] = (1.0,)
    """The share of clear-sky output in each state."""
    transitions: tuple[tuple[Share, ...], ...] = ((1.0,),)
    """The probability of going from a state (row) to each state (column) in one sunlit step."""
    initial: tuple[Share, ...] = (1.0,)
    """The distribution of the state in the first sunlit step."""
    first_level: Amount | None = None
    """A known dawn: the first state is the one nearest to this level, whatever `initial` says."""
    forecast: LevelSeries | None = None
    """Tomorrow's level at each step. The first state and every transition lean towards it."""
    forecast_w_per_m2: Series | None = None
    """The forecast as global horizontal irradiance. It needs a `location`."""
    forecast_kw: Series | None = None
    """The forecast as the power that all the site's PV could give."""
    forecast_error: Annotated[Number, Field(ge=0.01, le=10)] = 0.2
    """The standard deviation of the forecast's miss at a step, in levels."""
    location: Location | None = None
    """With `months`, it gives the clear sky of PV that states none."""
    months: Annotated[tuple[Month, ...], Field(min_length=1)] = tuple(range(1, 13))
    """The season of that clear sky."""
    dated: DatedChain | None = None
    """The sun of the horizon's own dates, which all but `design` use.

    Left out: if the horizon has a `start` and no `months` are given, it is made as the case loads.
    """
    air_c: Annotated[tuple[Celsius, ...], BeforeValidator(listed)] | None = None
    """For PV with a `mounting`: the air's mean in sunshine, for the year or for each month.

    Left out: that of the weather's `file`, or else 20.
    """
    wind_m_per_s: Annotated[tuple[Amount, ...], BeforeValidator(listed)] | None = None
    """The wind's mean at 10 m, in the same way. Left out: that of the `file`, or else 1."""
    ghi_w_per_m2: AmountSeries | None = None
    """The measured light on the horizontal, which is the sun of a design's record.

    Left out: that of the weather's `file`, if it covers a horizon of a year or more.
    """
    source: Text = ""
    """Where the chain came from, for the record."""

    @model_validator(mode="after")
    def _check_chain(self) -> Self:
        states = len(self.levels)
        for key, level in (("levels", max(self.levels)), ("first_level", self.first_level or 0)):
            if level > BRIGHTEST:
                raise ValueError(f"{key} holds {level:g}. Give shares, such as 0.8 for 80 %.")
        if self.ghi_w_per_m2 is not None and self.location is None:
            raise ValueError("ghi_w_per_m2 needs the location where it was measured. Add it.")
        if len(self.transitions) != states:
            raise ValueError(f"transitions needs a row for each of the {states} levels.")
        rows = {f"row {i} of transitions": row for i, row in enumerate(self.transitions, start=1)}
        if self.first_level is None:
            rows["initial"] = self.initial
        for name, row in rows.items():
            if len(row) != states:
                raise ValueError(f"{name} needs a probability for each of the {states} levels.")
            if abs(sum(row) - 1) > SUM_TOLERANCE:
                raise ValueError(f"{name} sums to {sum(row):g}. Make its probabilities sum to 1.")
        return self

    @model_validator(mode="after")
    def _check_air_and_forecast(self) -> Self:
        for key in ("air_c", "wind_m_per_s"):
            if (means := getattr(self, key)) is not None and len(means) not in (1, 12):
                raise ValueError(f"{key} has {len(means)} values. Give one, or one for each month.")
        if len(given := [key for key in FORECASTS if getattr(self, key) is not None]) > 1:
            raise ValueError(f"it has both {given[0]} and {given[1]}. Remove one.")
        return self

    def replace(self, **changes: Any) -> Self:
        """A copy with some keys changed. A new chain or season drops the `dated` one."""
        is_new = not changes.keys().isdisjoint(DatedChain.model_fields)
        return super().replace(**({"dated": None} if is_new else {}) | changes)

    def _without_forecast(self) -> Self:
        return self.replace(**dict.fromkeys(FORECASTS))

    def _on_the_dates_of(self, horizon: Horizon) -> Self:
        """A horizon that was moved after the case was loaded keeps the whole year's sun."""
        if self.dated and horizon._from(0, 1)._times()[0].item().month in self.dated.months:
            return self.replace(**dict(self.dated))
        return self

    def chain(self) -> Chain:
        """The chain as arrays, with its rows rescaled to sum to 1."""
        levels, transitions = np.array(self.levels), np.array(self.transitions)
        initial = np.array(self.initial)
        if self.first_level is not None:
            initial = np.eye(len(levels))[abs(levels - self.first_level).argmin()]
        return Chain(
            levels,
            transitions / transitions.sum(axis=1, keepdims=True),
            initial / initial.sum(),
            None if self.forecast is None else as_array(self.forecast),
            self.forecast_error,
        )
