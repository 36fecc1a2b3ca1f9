"""Three problems from the literature, written with the public names alone."""

from typing import Literal

import pytest

import hedgegrid as hg

CROPS = {"wheat": (150, 2.5), "corn": (230, 3), "beets": (260, 20)}
"""The cost of planting an acre, and its mean yield in tons."""


class Farm(hg.CustomDevice):
    """Birge and Louveaux, section 1.1. It plants in the first step, and harvests in the second."""

    type: Literal["farm"] = "farm"
    harvest: hg.Series = 1.0
    initial_wheat: float = 0.0
    initial_corn: float = 0.0
    initial_beets: float = 0.0

    def equations(self, step):
        acres = {crop: step.state(crop, 0.0, upper=500) for crop in CROPS}
        step.require("land", sum(own.after for own in acres.values()) <= 500 * (not step.is_last))
        step.pay("planting", sum(CROPS[crop][0] * own.after for crop, own in acres.items()))
        tons = {c: step.at(self.harvest) * CROPS[c][1] * own.before for c, own in acres.items()}
        for crop, needed, bought_at, sold_at in (("wheat", 200, 238, 170), ("corn", 240, 210, 150)):
            bought, sold = (step.variable(f"{crop}_{way}", upper=2000) for way in ("in", "out"))
            step.require(crop, tons[crop] + bought - sold >= needed * step.is_last)
            step.pay(crop, bought_at * bought - sold_at * sold)
        within, beyond = step.variable("quota", upper=6000), step.variable("rest", upper=6000)
        step.require("beets", within + beyond <= tons["beets"])
        step.pay("beets", -36 * within - 10 * beyond)


FARMER = hg.Case(
    horizon=hg.Horizon(steps=2),
    devices={"farm": Farm()},
    uncertainty={"yield": hg.Uncertainty(paths={"farm.harvest": [[1, 0.8], [1, 1], [1, 1.2]]})},
)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "extensive"},
        {"method": "ph"},
        {"method": "ph", "textbook": True, "rho": 1},
        {"method": "ph", "textbook": True, "rho": "sep"},
        {"method": "sddp"},
    ],
    ids=str,
)
def test_the_farmer(options):
    found = hg.dispatch(FARMER, gap=1e-5, paths=0, **options)
    assert found.expected_cost == pytest.approx(-108_390, rel=1e-5)
    assert found.lower_bound == pytest.approx(-108_390, rel=2e-5)
    planted = [found.plan.decisions["farm"][crop][0] for crop in CROPS]
    assert planted == pytest.approx([170, 80, 250], abs=0.2)


def test_textbook_hedging_starts_from_the_farmers_wait_and_see_cost():
    seen = []
    hg.dispatch(FARMER, textbook=True, rho=1, max_iterations=1, paths=0, callback=seen.append)
    assert seen[0].lower_bound == pytest.approx(-115_405.56, abs=0.01)
    wheat = seen[0].table().query("variable == 'farm.wheat'")
    # Their Tables 2 to 4: the best acres of wheat for each yield, were it known.
    assert sorted(wheat.x) == pytest.approx([100, 120, 183.33], abs=0.01)
    assert list(wheat.w) == pytest.approx(list(wheat.x - 403.333 / 3), abs=0.01)


class Factory(hg.CustomDevice):
    """The air conditioners of Birge and Louveaux, as SDDP.jl's examples scale them."""

    type: Literal["factory"] = "factory"
    demand: hg.Series = 100.0
    initial_stored: float = 0.0

    def equations(self, step):
        stored = step.state("stored", self.initial_stored, upper=100)
        made = step.variable("made", upper=200, integer=True)
        overtime = step.variable("overtime", upper=300, integer=True)
        step.require(
            "stock", stored.after == stored.before + made + overtime - step.at(self.demand)
        )
        step.pay("making", 100 * made + 300 * overtime)
        step.pay("storing", 50 * stored.after)


@pytest.mark.parametrize("method", ["extensive", "ph", "sddp"])
def test_air_conditioning(method):
    months = [[100, second, third] for second in (100, 300) for third in (100, 300)]
    case = hg.Case(
        horizon=hg.Horizon(steps=3),
        devices={"factory": Factory()},
        uncertainty={"demand": hg.Uncertainty(paths={"factory.demand": months})},
    )
    found = hg.dispatch(case, method=method, gap=1e-4, paths=0)
    assert found.expected_cost == pytest.approx(62_500)
    assert found.lower_bound == pytest.approx(62_500, rel=1e-4)


class Walker(hg.CustomDevice):
    """Ahmed, Cabral and da Costa (2019), example 1: a step of ±1 must keep x near 0."""

    type: Literal["walker"] = "walker"
    drift: hg.Series = 0.0
    initial_x: float = 2.0

    def equations(self, step):
        x = step.state("x", self.initial_x, lower=-4, upper=4)
        up, size = step.variable("up", upper=1, integer=True), step.variable("size")
        step.require("the move", x.after == x.before + step.at(self.drift) + 2 * up - 1)
        step.require("above", size >= x.after)
        step.require("below", size >= -x.after)
        step.pay("distance", 0.9**step.index * size)


DRIFTS = (
    0.3089653673606697,
    0.2718277412744214,
    0.09611178608243474,
    0.24645863921577763,
    0.5204224537256875,
)


def test_dp_closes_the_gap_of_stochastic_lipschitz_dynamic_programming():
    drifts = [sign * drift for drift in DRIFTS for sign in (1, -1)]
    noise = hg.Uncertainty(
        initial=[0.1] * 10, transitions=[[0.1] * 10] * 10, offsets={"walker.drift": drifts}
    )
    case = hg.Case(
        horizon=hg.Horizon(steps=8), devices={"walker": Walker()}, uncertainty={"w": noise}
    )
    found = hg.dispatch(case, method="dp", gap=0.002, paths=0, time_limit=3600)
    assert found.status == "solved"
    assert 3.25 < found.lower_bound <= 3.2587
    assert found.expected_cost == pytest.approx(3.2586, abs=2 * found.cost_ci95 + 1e-3)
