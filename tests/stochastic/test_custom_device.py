"""A device that is defined outside the package, held against the store that it imitates."""

from typing import Literal

import pytest
from sites import COIN, THREE_SKIES, generator, grid, load, plan, pv, site, storage, toml

import hedgegrid as hg


class Reservoir(hg.CustomDevice):
    type: Literal["reservoir"] = "reservoir"
    power_kw: float = 6
    leak: hg.Series = 0.1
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


@pytest.mark.parametrize("method", ["expected", "markov", "extensive", "ph", "sddp"])
def test_every_optimiser_plans_and_simulates_it(method):
    own, known = (plan(valley(s), method, gap=1e-4, paths=20) for s in (Reservoir(), twin()))
    assert own.expected_cost == pytest.approx(known.expected_cost, rel=1e-3)
    assert own.simulated.day_costs == pytest.approx(known.simulated.day_costs, rel=1e-3)
    assert own.plan.costs["store"]["wear"] > 0


def test_it_comes_from_a_file_and_an_archive_and_acts_and_replans(tmp_path):
    text = toml(valley({"type": "reservoir", "leak": [0.1] * 3}))
    (tmp_path / "case.toml").write_text(text, encoding="utf-8")
    result = hg.dispatch(tmp_path / "case.toml", method="extensive", gap=0, paths=0)
    hg.save_archive(result, tmp_path / "day.h5")
    assert hg.load_archive(tmp_path / "day.h5") == result

    state = hg.State(step=3, carried={"store.water_kwh": 5})
    action = hg.Policy(tmp_path / "day.h5").act(state, sun=0.1)
    assert action.decisions["store"]["down_kw"] == pytest.approx(4.5)
    # Of 11 kW, the sun gives 0.36, the water 4.5 and the engine 4.
    rest = hg.replan(result, state, sun=0.1)
    assert rest.expected_cost == pytest.approx(0.01 * 4.5 + 0.6 * 4 + 1.0 * 2.14)


def test_design_sizes_it():
    def ranked(store, designs):
        case = hg.Case(**valley(store), economics={"years": 1})
        ranking = hg.rank_designs(case, designs, dispatch="extensive", gap=0, paths=0, workers=1)
        return [design.lifetime_cost for design in ranking.designs]

    own = ranked(Reservoir(costs={"capital_per_kw": 10}), [{"store.power_kw": 3}])
    assert own == pytest.approx([ranked(twin(3), [{}])[0] + 30])


class Faulty(hg.CustomDevice):
    type: Literal["faulty"] = "faulty"
    fault: str

    def equations(self, step):
        flow_kw = step.variable("flow_kw", upper=1)
        if self.fault == "state":
            step.state("mood", 0, upper=1)
        elif self.fault == "square":
            step.pay("om", flow_kw * flow_kw)
        elif self.fault == "twice":
            step.variable("flow_kw")
        elif self.fault == "bid":
            step.variable("bid_kw", upper=1, commitment=True)
        elif self.fault == "late" and step.is_last:
            step.variable("late_kw")


@pytest.mark.parametrize(
    ("fault", "cure"),
    [
        ("state", "initial_mood"),
        ("square", "not linear"),
        ("late", "Step 3 .*late_kw"),
        ("twice", "2 of its variables are called 'flow_kw'"),
        ("bid", "'bid_kw' must be a whole number"),
    ],
)
def test_its_mistakes_are_named(fault, cure):
    with pytest.raises(hg.InputError, match=cure):
        plan(valley(Faulty(fault=fault)))


def test_a_key_that_starts_no_state_is_named():
    class Leased(Reservoir):
        type: Literal["leased"] = "leased"
        initial_fee: float = 2

    with pytest.raises(hg.InputError, match="initial_fee would start a state"):
        plan(valley(Leased()))


class Blocks(hg.CustomDevice):
    type: Literal["blocks"] = "blocks"

    def equations(self, step):
        blocks = step.variable("blocks", upper=9, integer=True, commitment=True)
        buy_kw = step.variable("buy_kw")
        step.require("the contract", buy_kw <= 2.5 * blocks)
        step.supply("electricity", buy_kw)
        step.pay("contract", blocks)


@pytest.mark.parametrize("method", ["markov", "ph", "sddp"])
def test_its_commitment_is_kept_in_any_weather(method):
    """Three blocks, at 1 each, cover a dark day, on which the grid would charge 30."""
    case = site(1, COIN, utility=grid(4), deal=Blocks(), roof=pv(9, 1), homes=load(7.5))
    result = plan(case, method, paths=20)
    assert (result.expected_cost, *result.simulated.day_costs) == pytest.approx([3] * 21)


def test_only_a_grid_imports():
    case = site(1, utility=grid(4), deal=Blocks(), homes=load(25))
    case["operation"]["objective"] = "imported_energy"
    assert plan(case).expected_cost == pytest.approx(25 - 9 * 2.5)


def test_a_rule_refuses_it_by_name():
    with pytest.raises(hg.InputError, match="no rule runs a 'reservoir'"):
        plan(valley(Reservoir()), "rule")
