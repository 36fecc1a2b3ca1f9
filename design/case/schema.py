"""The tables of a case that say how it is sized: money, outages, seasons and the sizes to try."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, TypeAdapter, model_validator

from stochastic.base.errors import InputError
from stochastic.base.schema import (
    Amount,
    Money,
    Name,
    Positive,
    Rate,
    Series,
    Share,
    Table,
    Text,
    Whole,
    plain_number,
    with_dotted_keys,
)
from stochastic.outage.run import LONGEST_HOURS
from stochastic.site.weather import Month, Weather

DAYS_IN_MONTH = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)

Size = Annotated[int | float, PlainValidator(plain_number, json_schema_input_type=float)]


class Escalation(Table):
    """By how much each kind of cost rises in a year, nominally. Left out: the inflation rate."""

    grid: Rate | None = None
    """Demand and fixed charges too."""
    fuel: Rate | None = None
    om: Rate | None = None


class Economics(Table):
    """The price of carbon and of time, and the tax."""

    currency: Text = ""
    """A label for money in reports, such as `$` or `EUR`."""
    carbon_price_per_kg: Amount = 0.0
    years: Annotated[Whole, Field(ge=1, le=200)] | None = None
    """The project's life. `design` needs it."""
    nominal_discount_rate: Rate = 0.0
    inflation_rate: Rate = 0.0
    tax_rate: Annotated[Share, Field(lt=1)] = 0.0
    """On the owner's income, from which costs are deducted."""
    escalation: Escalation = Escalation()

    @property
    def _life_years(self) -> int:
        if self.years is None:
            raise InputError("economics.years: a design needs the project's life. Add it.")
        return self.years

    @property
    def real_rate(self) -> float:
        """Yan et al. 2017, eq. 19."""
        return (self.nominal_discount_rate - self.inflation_rate) / (1 + self.inflation_rate)


class Outage(Table):
    """One kind of grid outage."""

    share: Share
    """Of all outages."""
    hours: Amount


class Connection(Table):
    """A way to join the grid. Its costs per kW go by the capacity of all generators."""

    capital_per_kw: Amount = 0.0
    repair_per_outage: Money = 0.0
    repair_per_kw_outage: Amount = 0.0
    """For each outage."""
    rides_through: Annotated[bool, Field(strict=True)] = False
    """Whether the site keeps its supply when the grid fails."""


class Reliability(Table):
    """What outages cost."""

    interruption_cost_per_kwh: Amount = 0.0
    average_load_kw: Amount | None = None
    """What an outage interrupts. Left out: the mean demand of the case's electric loads."""
    grid_outages_per_year: Amount = 0.0
    grid_outages: tuple[Outage, ...] = ()
    plant_failures_per_year: Amount = 0.0
    """For the isolated baseline, and for any design with no grid."""
    plant_failure_hours: Amount = 0.0
    connections: dict[Name, Connection] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check_shares(self) -> Self:
        total = sum(outage.share for outage in self.grid_outages)
        if self.grid_outages and abs(total - 1) > 0.01 + 1e-9:
            raise ValueError(f"the shares of grid_outages sum to {total:g}. Make them sum to 1.")
        return self

    def _can_island(self, connection: str | None) -> bool:
        return connection is None or self.connections[connection].rides_through


class Season(Table):
    """A part of the year, with a typical day of its own."""

    months: Annotated[tuple[Month, ...], Field(min_length=1)] | None = None
    days: Positive | None = None
    """In place of `months`: how many days of the year it stands for."""
    weather: Weather | None = None
    """Left out: the case's own, fitted to `months` if it comes from a weather file."""
    devices: dict[Name, dict[str, Series]] = Field(default_factory=dict)
    """The series that differ from the case's own, by device and key."""
    demand_response: dict[str, Series] = Field(default_factory=dict)
    """The programme's series that differ from the case's own."""

    @model_validator(mode="after")
    def _check_length(self) -> Self:
        if (self.months is None) == (self.days is None):
            raise ValueError("give either its months or its days.")
        return self

    def _days(self) -> float:
        return self.days or sum(DAYS_IN_MONTH[month - 1] for month in self.months or ())


class LoadNoise(Table):
    """Standard deviations, as shares of each load, of what is drawn for each day and each step."""

    day_to_day: Share = 0.0
    step_to_step: Share = 0.0


class Conventional(Table):
    """The all-electric baseline, which buys everything from the grid."""

    efficiency: dict[Name, Positive] = Field(default_factory=dict)
    """Output over electricity, by carrier.

    Left out: that of the case's own electric converter, or 1 (3 for `cooling`).
    """
    average_load_kw: Amount | None = None
    """What an outage interrupts. Left out: its mean purchase."""


class SizeRange(Table):
    """A size that is a decision. A `count` stays whole."""

    min: Size = 0
    max: Size

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.min > self.max:
            raise ValueError(f"min ({self.min:g}) is above max ({self.max:g}). Change one of them.")
        return self


_Listed = Annotated[tuple[Size, ...], Field(min_length=1)]
_LISTED: TypeAdapter[tuple[int | float, ...]] = TypeAdapter(_Listed)


def _choices(value: Any) -> Any:
    """Its form picks one of the two types, so that errors are about that one alone."""
    if isinstance(value, Mapping | SizeRange):
        return SizeRange.model_validate(value)
    return _LISTED.validate_python(value)


Choices = Annotated[_Listed | SizeRange, BeforeValidator(_choices)]


class RequiredSurvival(Table):
    """How long an outage of the grid the critical load must outlast, and how surely."""

    hours: Annotated[Positive, Field(le=LONGEST_HOURS - 24)]
    probability: Share
    """Averaged over all the steps of the year in which it could start."""


class Requirements(Table):
    """What a design must meet in a year. One that misses any is left out."""

    max_unserved_share: Share | None = None
    """Of the energy that all loads ask for."""
    min_renewable_share: Share | None = None
    """Of the electricity that is used or sold."""
    max_co2_kg_per_year: Amount | None = None
    max_capital: Money | None = None
    """All that is paid at the start, for the connection too."""
    survival: RequiredSurvival | None = None


class Design(Table):
    """What to try, and on what year."""

    sizes: dict[Name, dict[str, Choices]] = Field(default_factory=dict)
    """By device and key: a list of values, or a range. Every combination of values is tried."""
    baseline: Annotated[dict[str, Size], BeforeValidator(with_dotted_keys)] = Field(
        default_factory=dict
    )
    """Today's sizes, by "device.key". One that has a list or a range, and is left out, is 0."""
    require: Requirements = Requirements()
    year: Literal["typical", "hourly"] | None = None
    """Each season's typical day (or the one horizon), weighted; or the whole year, step by step.

    Left out: the record if the series are a year or more, and otherwise `typical`.
    """
    load_noise: LoadNoise | None = None
    """For the `hourly` year."""
    conventional: Conventional = Conventional()

    @model_validator(mode="after")
    def _check_noise(self) -> Self:
        if self.load_noise is not None and self.year != "hourly":
            raise ValueError('load_noise needs year = "hourly". Add that, or remove the noise.')
        return self
