"""What the tests of custom devices share across layers."""

from typing import Literal

from sites import COIN, THREE_SKIES, generator, grid, load, pv, site, storage

from stochastic.base.schema import Series
from stochastic.devices.custom import CustomDevice


class Reservoir(CustomDevice):
    type: Literal["reservoir"] = "reservoir"
    power_kw: float = 6
    leak: Series = 0.1
    initial_water_kwh: float = 0.0

    def equations(self, step):
        water = step.state("water_kwh", self.initial_water_kwh, upper=8)
        up_kw, down_kw = (step.variable(f"{way}_kw", upper=self.power_kw) for way in ("up", "down"))
        kept = (1 - step.at(self.leak)) * water.before
        step.require("the water", water.after == kept + 0.8 * up_kw - down_kw)
        step.either(up_kw, down_kw)
        step.supply("electricity", down_kw - up_kw)
        step.pay("wear", 0.01 * down_kw)

    def size_kw(self):
        return self.power_kw


def twin(power_kw=6):
    limits = {"max_charge_kw": power_kw, "max_discharge_kw": power_kw}
    losses = {"charge_efficiency": 0.8, "self_discharge_per_hour": 0.1}
    return storage(8, initial_soc=0, wear_cost_per_kwh=0.01, **limits, **losses)


def valley(store):
    return site(
        3,
        THREE_SKIES,
        utility=grid([0.2, 0.5, 1.0]),
        engine=generator(4, min_load=0.5, om_cost_per_kwh=0.6),
        roof=pv(12, [0.5, 1, 0.3]),
        store=store,
        homes=load([3, 6, 11]),
    )


def device(write, **initial):
    """A device with these equations, and a state for each initial value."""
    keys = {f"initial_{name}": float(value) for name, value in initial.items()}
    body = {"__annotations__": dict.fromkeys(keys, float), "equations": write, **keys}
    return type("Own", (CustomDevice,), body | {"__module__": __name__})(type="own")


def tank(*floors, last=None, lower=0.0, kw=100):
    """It only fills, up to 100 kWh."""

    def write(self, step):
        heat = step.state("heat_kwh", self.initial_heat_kwh, lower=lower, upper=100)
        in_kw = step.variable("in_kw", upper=kw)
        step.require("the heat", heat.after == 0.5 * heat.before + in_kw)
        step.draw("electricity", in_kw)
        for least in [*floors, *[last] * bool(last and step.is_last)]:
            step.floor("reserve", heat.after, least)

    return device(write, heat_kwh=lower)


def unsure(own, prices, commitment="day_ahead", **others):
    """A site whose weather is uncertain, so that its days are simulated, but of no consequence."""
    devices = {"utility": grid(prices), "roof": pv(0, 1), "own": own} | others
    return site(len(prices), COIN, commitment, **devices)


def panel(kw):
    return device(lambda _, step: step.supply("electricity", step.at(kw) * step.level))
