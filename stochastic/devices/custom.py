"""The way in for a device of the user's own."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, Protocol, Self

from pydantic import Field, field_validator, model_validator

from stochastic.base.errors import suggest
from stochastic.base.schema import Amount, Name, Table
from stochastic.devices.base import INITIAL, ByName, Device, PowerCosts
from stochastic.devices.base import Step as WholeStep
from stochastic.model.context import Context, Range


class Step(Protocol):
    """One step, as a device writes on it. Variables and expressions are Pyomo's, and linear."""

    index: int
    """From 0."""
    hours: float
    is_last: bool
    level: Any
    """The share of clear sky that the weather lets through. It is a variable, and so uncertain."""

    def at(self, series: float | tuple[float, ...]) -> float:
        """This step's value of a series. An uncertain one holds its means in all other steps."""

    def variable(
        self,
        name: str,
        *,
        upper: float | None = None,
        integer: bool = False,
        commitment: bool = False,
    ) -> Any:
        """A decision, from 0 up. A `commitment` is an integer that a day-ahead schedule fixes."""

    def state(self, name: str, initial: float, *, upper: float, lower: float = 0.0) -> Any:
        """What carries over, as `.before` and `.after`. It starts from the key `initial_NAME`."""

    def require(self, name: str, relation: Any) -> None:
        """An equation or an inequality. The name is for messages."""

    def floor(self, key: str, level_kwh: Any, least_kwh: float) -> None:
        """A lower limit on a variable, which a simulation may miss. The highest one holds."""

    def either(self, one: Any, other: Any) -> None:
        """At most one of two variables is above 0."""

    def supply(self, carrier: str, flow_kw: Any) -> None: ...

    def draw(self, carrier: str, flow_kw: Any) -> None: ...

    def pay(self, kind: str, money: Any) -> None: ...

    def emit(self, co2_kg: Any) -> None: ...


class SizeCosts(Table):
    """What each unit of one of a custom device's keys costs to own."""

    capital_per_unit: Amount = 0.0
    replacement_per_unit: Amount | None = None
    """Left out: the capital cost."""
    om_per_unit_year: Amount = 0.0


class CustomCosts(PowerCosts):
    """What a custom device costs to own."""

    sizes: dict[Name, SizeCosts] = Field(default_factory=dict)
    """By key, such as `capacity_kwh`."""


class CustomDevice(Device):
    """Subclass it with a `type` of its own, its keys as annotated fields, and its `equations`."""

    costs: CustomCosts = CustomCosts()

    @field_validator("costs", mode="before")
    @classmethod
    def _from_any_costs(cls, costs: Any) -> Any:
        """Those of a built-in device serve too."""
        return dict(costs) if type(costs) is PowerCosts else costs

    @model_validator(mode="after")
    def _check_priced_keys(self) -> Self:
        numbers = [key for key, value in self if type(value) in (int, float)]
        for key in self._size_costs().keys() - numbers:
            hint = suggest(key, numbers) if numbers else "Add it."
            raise ValueError(f"costs.sizes: it has no number {key!r} to price. {hint}")
        return self

    @abstractmethod
    def equations(self, step: Step) -> None:
        """Write one step of operation, with the same variables at every step."""

    def supplies(self) -> tuple[str, ...]:
        """The carriers of which it may be the only source."""
        return ()

    def draws(self) -> tuple[str, ...]:
        """The carriers that it cannot work without."""
        return ()

    def size_kw(self) -> float | None:
        """What its costs per kW go by. At 0 it is not built."""
        return None

    def _equations(self, step: WholeStep) -> None:
        from stochastic.devices.custom_step import CustomStep  # Pyomo is slow to import

        CustomStep(step, self).write()

    def _supplies(self) -> tuple[str, ...]:
        return self.supplies()

    def _draws(self) -> dict[str, str]:
        return {f"draws()[{n}]": carrier for n, carrier in enumerate(self.draws())}

    def _size(self) -> float | None:
        sizes = [getattr(self, key, 0.0) for key in self._size_costs()]
        if (size_kw := self.size_kw()) is None and any(self.costs._rates()):
            return None
        return max(sizes, default=None) if size_kw is None else size_kw

    def _priced(self) -> list[tuple[float, tuple[float, float | None, float]]]:
        return [
            *super()._priced(),
            *(
                (
                    getattr(self, key),
                    (c.capital_per_unit, c.replacement_per_unit, c.om_per_unit_year),
                )
                for key, c in self._size_costs().items()
            ),
        ]

    def _size_costs(self) -> Mapping[str, SizeCosts]:
        """A subclass may have costs of another type."""
        return getattr(self.costs, "sizes", {})

    def _linear_in(self, ranges: Mapping[str, Range], context: Context) -> set[str]:
        from stochastic.devices.custom_step import is_linear_in

        linear: dict[str, Range] = {}
        for key, own in ranges.items():
            linear |= {key: own} if is_linear_in(context, self, linear | {key: own}) else {}
        return set(linear)

    def _carries(self) -> dict[str, float]:
        return {key.removeprefix(INITIAL): value for key, value in self if key.startswith(INITIAL)}

    def _resumed(self, carried: ByName, steps_done: int, step_hours: float) -> Self:
        return self.replace(**{INITIAL + name: value for name, value in carried.items()})
