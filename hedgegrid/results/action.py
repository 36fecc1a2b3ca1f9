"""The result of `Policy.act`: the decisions of one step."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

from stochastic.site.state import State


@dataclass(frozen=True)
class Action:
    """What to do in one step."""

    decisions: Mapping[str, Mapping[str, float]]
    """By device and variable, such as `decisions["battery"]["charge_kw"]`."""
    flows_kw: Mapping[str, Mapping[str, float]]
    """By device and carrier. What a device feeds in is positive."""
    cost: float
    """Of this step."""
    penalty: float
    """The part of that which pays for a load, a floor or a balance that cannot be met."""
    unserved_kwh: float
    state: State
    """Where it leaves the site: the state for the next step."""
    start: datetime | None = None
    """When the set points begin to hold, with the site's offset from UTC if that is known."""
    end: datetime | None = None
    """When they cease to, which is the time of `state`."""

    @property
    def step(self) -> int:
        """The one that was decided. The first is 1."""
        return self.state.step - 1
