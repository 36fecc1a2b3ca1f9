"""A case: everything that is known about a site, as one checked and immutable table."""

import math
from collections.abc import Iterator, Mapping
from itertools import islice, product
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    SerializeAsAny,
    ValidationInfo,
    field_validator,
    model_validator,
)

from design.case.schema import Design, Economics, Reliability, Season, SizeRange
from design.case.sizes import MOST_DESIGNS, extremes_of, resize
from stochastic.base.errors import InputError, suggest
from stochastic.base.horizon import Horizon
from stochastic.base.schema import Name, Table, Text
from stochastic.devices import PV, TYPES, Device, Load
from stochastic.devices.building.device import Building
from stochastic.devices.constraint import unknown_terms
from stochastic.devices.demand_response.elastic import ElasticLoad
from stochastic.devices.demand_response.programme import DemandResponse
from stochastic.devices.pipes import Pipes
from stochastic.site import checks
from stochastic.site.site import Operation
from stochastic.site.uncertainty import Uncertainty, table_faults
from stochastic.site.weather import Weather

FORMAT = 1


def _device(value: Any) -> Any:
    """Let the `type` pick the class, so that errors are about that class's keys alone."""
    if not isinstance(value, Mapping):
        return value
    if "type" not in value:
        raise ValueError(f"it has no type. Add one of: {', '.join(TYPES)}.")
    if not isinstance(value["type"], str) or value["type"] not in TYPES:
        raise ValueError(
            f"unknown type {value['type']!r}. {suggest(str(value['type']), TYPES)} For a type of "
            "your own, import its module first, or give that to --devices."
        )
    return TYPES[value["type"]].model_validate(value)


class Case(Table):
    """A site and its prospects. `load_case` reads one from TOML, whose tables are these keys."""

    format: Literal[1] = 1
    name: Text = ""
    horizon: Horizon
    operation: Operation = Operation()
    economics: Economics = Economics()
    weather: Weather = Weather()
    devices: Annotated[
        dict[Name, Annotated[SerializeAsAny[Device], BeforeValidator(_device)]], Field(min_length=1)
    ]
    uncertainty: dict[Name, Uncertainty] = Field(default_factory=dict)
    demand_response: DemandResponse | None = None
    seasons: dict[Name, Season] = Field(default_factory=dict)
    design: Annotated[Design, Field(validate_default=True)] = Design()
    reliability: Reliability = Reliability()

    @field_validator("design")
    @classmethod
    def _with_its_year(cls, design: Design, known: ValidationInfo) -> Design:
        """A horizon under a year is no record, so the default is known, as archives have it."""
        is_short = "horizon" in known.data and known.data["horizon"].hours < 8760
        return design.replace(year="typical") if is_short and design.year is None else design

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        planned = self._season_horizon() if self.seasons else self.horizon
        for check in (
            self._device_faults(),
            checks.programme_faults(self.demand_response, self.devices, self.horizon),
            self._season_faults(),
            table_faults(self.uncertainty, self.devices, planned.steps),
            self._design_faults(),
        ):
            if faults := list(islice(check, 4)):
                raise ValueError("\n".join(faults))
        return self

    def _is_year(self) -> bool:
        """Whether the horizon is a calendar year, from which typical days can be derived."""
        return self.horizon.hours in (8760, 8784)

    def _is_record(self) -> bool:
        """Whether its series are a year or more, step by step."""
        series = (own for device in self.devices.values() for _, own in device._series())
        is_listed = any(isinstance(own, tuple) for own in (*series, self.weather.ghi_w_per_m2))
        return self.horizon.hours >= 8760 and is_listed

    def _is_uncertain(self) -> bool:
        return len(self.weather.levels) > 1 or bool(self.uncertainty)

    def _season_horizon(self) -> Horizon:
        if not self._is_year():
            return self.horizon
        return self.horizon.replace(steps=round(24 / self.horizon.step_hours))

    def _device_faults(self) -> Iterator[str]:
        for name, device in self.devices.items():
            yield from checks.wrong_lengths(f"devices.{name}", device._series(), self.horizon.steps)
            if isinstance(device, PV) and device.clear_sky is None and not self.weather.location:
                yield (
                    f"devices.{name}.clear_sky: it is missing, and the weather has no location to "
                    "work it out from. Add it, or give [weather] a file."
                )
        yield from checks.wrong_lengths("weather", self.weather._series(), self.horizon.steps)
        yield from checks.unsupplied(self.devices)
        yield from unknown_terms(self.devices)

    def _season_faults(self) -> Iterator[str]:
        if not self.seasons:
            return
        start = self.horizon.start
        if self._is_year() and start and start[5:19] != "01-01T00:00:00":
            # Typical days are cut from the series by position.
            yield (
                f"seasons: their year begins on 1 January, and the horizon at {start}. Set "
                'horizon.start, and year = "any" on series that span two calendar years.'
            )
        months = sorted(month for season in self.seasons.values() for month in season.months or ())
        days = sum(season._days() for season in self.seasons.values())
        if (months or self._is_year()) and months != list(range(1, 13)):
            yield f"seasons: their months are {months}. Give each of the 12 to exactly one season."
        elif not 364 <= days <= 366:
            yield f"seasons: their days sum to {days:g}. Make them sum to 365."
        if self._is_year() and 24 / self.horizon.step_hours % 1:
            yield "seasons: a typical day needs steps that divide a day. Change step_minutes."
            return
        for name, device in self.devices.items():
            if isinstance(device, ElasticLoad):
                misfits = device._misfits(self._season_horizon().steps)
                yield from (f"seasons: in a typical day, devices.{name}.{x}" for x in misfits)
        for title, season in self.seasons.items():
            for name, keys in season.devices.items():
                path = f"seasons.{title}.devices.{name}"
                if name in self.devices:
                    yield from self._seasonal_faults(path, self.devices[name], keys)
                else:
                    yield f"{path}: there is no such device. {suggest(name, self.devices)}"
            path = f"seasons.{title}.demand_response"
            if self.demand_response is not None:
                yield from self._seasonal_faults(path, self.demand_response, season.demand_response)
            elif season.demand_response:
                yield f"{path}: the case itself has no [demand_response]. Give it one too."

    def _seasonal_faults(self, path: str, table: Table, keys: Mapping[str, Any]) -> Iterator[str]:
        """What is wrong with the series that a season gives a device, or the programme."""
        known = table._series_keys()
        for key in keys.keys() - known:
            yield f"{path}.{key}: a season changes only series. {suggest(key, sorted(known))}"
        for key in keys.keys() & known - {"clear_sky"}:
            if getattr(table, key) is None:
                owner = "device" if isinstance(table, Device) else "programme"
                yield f"{path}.{key}: the {owner} itself has none. Give it one too."
        yield from checks.wrong_lengths(path, keys.items(), self._season_horizon().steps)
        try:
            table.replace(**keys)
        except InputError as error:
            yield f"{path}: {error}"

    def _design_faults(self) -> Iterator[str]:
        choices = self.design.sizes
        lists = (own for keys in choices.values() for own in keys.values())
        count = math.prod(len(own) for own in lists if not isinstance(own, SizeRange))
        if count > MOST_DESIGNS:
            yield f"design.sizes: they make {count:,} designs. List at most {MOST_DESIGNS:,}."
            return
        for name, keys in choices.items():
            paths = [f"{name}.{key}" for key in keys]
            try:
                for values in product(*map(extremes_of, keys.values())):
                    resize(self.devices, dict(zip(paths, values, strict=True)))
            except InputError as error:
                yield f"design.sizes.{name}: {error}"
        try:
            resize(self.devices, self.design.baseline)
        except InputError as error:
            yield f"design.baseline: {error}"
        users = (d for d in self.devices.values() if isinstance(d, Load | Pipes | Building))
        loads = {carrier for user in users for carrier in user._draws().values()}
        for carrier in self.design.conventional.efficiency.keys() - loads:
            yield (
                f"design.conventional.efficiency.{carrier}: no load draws on it. "
                + suggest(carrier, sorted(loads))
            )
