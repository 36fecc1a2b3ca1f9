"""The `[horizon]` table."""

from typing import Annotated

from pydantic import Field

from stochastic.schema import Number, Table, Whole


class Horizon(Table):
    """The steps that are planned together."""

    steps: Annotated[Whole, Field(ge=1, le=1_000_000)]
    step_minutes: Annotated[Number, Field(ge=0.01, le=527_040)] = 60.0

    @property
    def step_hours(self) -> float:
        return self.step_minutes / 60

    @property
    def hours(self) -> float:
        return self.steps * self.step_minutes / 60
