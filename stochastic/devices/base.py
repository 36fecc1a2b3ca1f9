"""What every device has in common."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import BeforeValidator, TypeAdapter, model_validator

from markov.arrays import Floats
from stochastic.base.horizon import Horizon
from stochastic.base.schema import Amount, Money, Positive, Share, Table
from stochastic.model.context import Context, Range

if TYPE_CHECKING:
    from stochastic.model.step import Expression as Expression
    from stochastic.model.step import Step as Step
else:  # that module loads Pyomo, which is slow, and devices need its names only in annotations
    Expression = Step = Any

ELECTRICITY = "electricity"
HEAT = "heat"
COOLING = "cooling"
MAINS = "mains"
"""The carrier on the utility's side of a transformer, for a site that models one."""

INITIAL = "initial_"
"""How the key begins from which a custom device's state starts."""

ByName = Mapping[str, float]
"""Some of a device's states or decisions, under the names that its equations use."""

TYPES: dict[str, type["Device"]] = {}
"""Each device by the name that a case gives as its `type`."""


def built_in_types() -> dict[str, type["Device"]]:
    return {name: cls for name, cls in TYPES.items() if cls.__module__.startswith("stochastic.")}


def is_built_in(device: "Device") -> bool:
    return type(device) in built_in_types().values()


Macrs = Literal["macrs-5", "macrs-7"]
_MACRS: TypeAdapter[Macrs] = TypeAdapter(Macrs)
_SHARES: TypeAdapter[tuple[float, ...]] = TypeAdapter(tuple[Share, ...])


def _schedule(value: Any) -> Any:
    """Its form picks one of the two types, so that errors are about that one alone."""
    if isinstance(value, str):
        return _MACRS.validate_python(value)
    if abs((total := sum(shares := _SHARES.validate_python(value))) - 1) > 0.01:
        raise ValueError(f"its shares sum to {total:g}. Make them sum to 1.")
    return shares


class Costs(Table):
    """What a device costs to own. Only `design` reads it."""

    capital: Money = 0.0
    """A lump, whatever the size, such as a grid's interconnection."""
    replacement: Money | None = None
    """The lump at each replacement. Left out: `capital`."""
    lifetime_years: Positive | None = None
    """Left out: as long as the project."""
    tax_credit: Share = 0.0
    """A share of the first capital, which comes back at the end of year 1."""
    depreciation: Annotated[Macrs | tuple[Share, ...], BeforeValidator(_schedule)] | None = None
    """`macrs-5`, `macrs-7`, or the share of each year. Left out: none."""
    bonus_depreciation: Share = 0.0
    """The share that falls in year 1, before the rest follows the schedule."""

    def _rates(self) -> tuple[float, float | None, float]:
        """Capital, replacement and yearly O&M, for each unit of the device's size."""
        return 0.0, None, 0.0


class PowerCosts(Costs):
    """What a device that is sized in kW costs to own."""

    capital_per_kw: Amount = 0.0
    replacement_per_kw: Amount | None = None
    """Left out: the capital cost."""
    om_per_kw_year: Amount = 0.0

    def _rates(self) -> tuple[float, float | None, float]:
        return self.capital_per_kw, self.replacement_per_kw, self.om_per_kw_year


class Device(Table):
    """A device states its parameters, the carriers that it touches, and its equations."""

    type: str
    costs: Costs = Costs()

    @classmethod
    def __pydantic_init_subclass__(cls, **keys: Any) -> None:
        # A user's class that is defined again, as in a notebook, takes its own place.
        name = cls.model_fields["type"].default
        if isinstance(name, str) and name not in built_in_types():
            TYPES[name] = cls

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if self._size() is None and any(self.costs._rates()):
            raise ValueError("its costs are per kW, but it has no limit in kW. Give it one.")
        return self

    def _size(self) -> float | None:
        """The kW or kWh that its costs go by, if it has such a limit. At 0 it is not built."""
        return None

    def _priced(self) -> list[tuple[float, tuple[float, float | None, float]]]:
        """Each of its sizes that has a price, and its capital, replacement and O&M for a unit."""
        return [(self._size() or 0.0, self.costs._rates())]

    def _linear_in(self, ranges: Mapping[str, Range], context: Context) -> set[str]:
        """The keys in which its equations and its costs are linear, when these are decisions."""
        return set()

    def _draws(self) -> dict[str, str]:
        """The carriers that it cannot work without, by the key that names each."""
        return {}

    def _supplies(self) -> tuple[str, ...]:
        """The carriers that it can feed."""
        return ()

    def _if_uncertain(self, key: str, values: Floats) -> str | None:
        """Why a series cannot go by a process that has these values, if it cannot."""
        return None

    def _carries(self) -> dict[str, float]:
        """The first value of each of its states that is neither a store's level nor units on."""
        return {}

    def _handed_on(self, carried: ByName, decided: ByName, index: int, horizon: Horizon) -> ByName:
        """Those states after step `index`, from their values before it and its decisions."""
        return {name: decided[name] for name in carried}

    def _resumed(self, carried: ByName, steps_done: int, step_hours: float) -> Self:
        """The device for the rest of the horizon, from those states. Its series are still whole."""
        return self

    @abstractmethod
    def _equations(self, step: Step) -> None:
        """Write one step of operation. It declares the same variables at every step."""
