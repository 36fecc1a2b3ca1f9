"""A device that is defined outside the package, held against the store that it imitates."""

from typing import Literal

import pyomo.environ as pyo
import pytest
from cases.custom_device import Reservoir, device, panel, tank, twin, unsure, valley
from direct import plan
from sites import COIN, dump, grid, load, pv, site

from stochastic.base.errors import HedgegridWarning, InfeasibleError, InputError
from stochastic.devices.custom import CustomDevice


@pytest.mark.parametrize("method", ["expected", "markov", "extensive", "ph", "sddp"])
def test_every_optimiser_plans_and_simulates_it(method):
    own, known = (plan(valley(s), method, gap=1e-4, paths=20) for s in (Reservoir(), twin()))
    assert own.expected_cost == pytest.approx(known.expected_cost, rel=1e-3)
    assert own.simulated.day_costs == pytest.approx(known.simulated.day_costs, rel=1e-3)
    assert own.plan.costs["store"]["wear"] > 0


def assert_costs(case, method, expected):
    result = plan(case, method, paths=4, gap=1e-6)
    assert (result.expected_cost, *result.simulated.day_costs) == pytest.approx([expected] * 5)


@pytest.mark.parametrize("method", ["extensive", "sddp"])
@pytest.mark.parametrize(
    ("own", "bought"),
    [(tank(80, 10), 80), (tank(10, 80), 80), (tank(10, lower=80), 40), (tank(80, lower=20), 70)],
)
def test_the_highest_floor_holds(own, bought, method):
    assert_costs(unsure(own, [1]), method, bought)


@pytest.mark.parametrize("method", ["expected", "markov", "extensive", "ph", "sddp"])
def test_a_floor_may_stand_in_the_last_step_alone(method):
    """Of 60 kWh bought at 0.1, half is left. The other 50 cost 1."""
    assert_costs(unsure(tank(last=80, kw=60), [0.1, 1]), method, 56)


@pytest.mark.parametrize(("own", "short"), [(tank(last=80, kw=40), 20), (tank(last=130), 30)])
def test_a_floor_out_of_reach_is_named(own, short):
    with pytest.raises(InfeasibleError, match=f"step 2 of 2, heat_kwh of 'own' is {short} below"):
        plan(unsure(own, [1, 1]))


@pytest.mark.parametrize("method", ["extensive", "sddp"])
def test_a_floor_in_kilograms_is_not_cheaper_to_miss(method):
    """2 kg take 110 kWh, at 0.5."""

    def write(self, step):
        gas = step.state("gas_kg", self.initial_gas_kg, upper=5)
        in_kw = step.variable("in_kw", upper=200)
        step.require("the gas", gas.after == gas.before + in_kw / 55)
        step.draw("electricity", in_kw)
        step.floor("order", gas.after, 2 * step.is_last)

    assert_costs(unsure(device(write, gas_kg=0), [0.5, 1]), method, 55)


@pytest.mark.parametrize("method", ["expected", "markov", "extensive", "ph", "sddp"])
@pytest.mark.parametrize("others", [{}, {"roof": pv(0, [0, 1, 0])}])
def test_the_level_is_the_chains_wherever_it_is_used(method, others):
    """The sun gives 2 and 4 kW on average, before and after any array's day."""
    case = site(3, COIN, utility=grid(1), own=panel((4, 0, 8)), homes=load(10), **others)
    result = plan(case, method, paths=40)
    assert result.expected_cost == pytest.approx(24)
    assert set(result.simulated.day_costs.round(6)) == {30, 26, 22, 18}


def test_a_step_that_multiplies_the_level_by_0_stays_dark():
    case = site(3, COIN, utility=grid(1), own=panel((0, 4, 0)), homes=load(10))
    assert len(plan(case).plan.graph.paths) == 2


@pytest.mark.parametrize("method", ["markov", "extensive", "ph", "sddp"])
def test_a_states_bounds_may_be_negative_and_change(method):
    """It buys 10 kWh at 1, and sells 15 at 3, down to its last lower bound of -5."""

    def write(self, step):
        lower, upper = (-5, 2) if step.is_last else (0, 10)
        bank = step.state("bank_kwh", self.initial_bank_kwh, lower=lower, upper=upper)
        step.supply("electricity", bank.before - bank.after)

    market = grid([1, 3], sell_price=[0, 3])
    assert_costs(unsure(device(write, bank_kwh=0), [1, 3], utility=market), method, -35)


def test_a_risk_measure_reaches_costs_on_a_negative_state():
    def write(self, step):
        step.pay("credit", step.state("v", self.initial_v, lower=-500, upper=0).after)

    case = site(1, COIN, roof=pv(0, 1), own=device(write, v=0), homes=load(0))
    assert plan(case, risk_weight=0.5).expected_cost == pytest.approx(-500)


def source(_, step):
    out_kw = step.variable("out_kw")
    step.require("its rating", out_kw <= 500)
    step.supply("electricity", out_kw)


def furnace(_, step):
    in_kw, out_kg = step.variable("in_kw"), step.variable("out_kg")
    step.require("its yield", in_kw == 50 * out_kg)
    step.draw("electricity", in_kw)
    step.supply("steel", out_kg)


def choice(_, step):
    one, other = step.variable("one_kg"), step.variable("other_kg")
    step.require("the stock", one + 2 * other <= 600)
    step.either(one, other)
    step.pay("sales", -one - 3 * other)


@pytest.mark.parametrize(
    ("write", "others", "expected"),
    [
        (source, {}, -250),
        (furnace, {"mill": load(2, carrier="steel")}, 100),
        (furnace, {"mill": load(2, carrier="steel"), "heap": dump(carrier="steel")}, 100),
        (choice, {}, -900),
    ],
)
def test_a_relation_may_be_all_that_limits_a_variable(write, others, expected):
    own = device(write)
    type(own).supplies = lambda _: ("steel",) if others else ()
    case = unsure(own, [1], utility=grid(1, sell_price=0.5), **others)
    case["operation"]["penalty_per_kwh"] = 1000
    assert_costs(case, "extensive", expected)


def pyomo_var():
    model = pyo.ConcreteModel()
    model.x = pyo.Var()
    return model.x


KEPT = []
NAN, INF = float("nan"), float("inf")

MISTAKES = [
    (lambda s, x, v: s.floor("f", 2 * x, 1), "floor 'f' takes a variable.*step.require"),
    (lambda s, x, v: s.floor("f", v.before, 1), "floor 'f' takes a variable"),
    (lambda s, x, v: s.floor("f", s.level, 1), "floor 'f' takes a variable"),
    (lambda s, x, v: s.floor("f", x, s.level), "limit that varies with step.require"),
    (lambda s, x, v: s.floor("f", x, NAN), "floor 'f' is nan"),
    (lambda s, x, v: s.either(x, 2 * x), "step.either takes a variable"),
    (lambda s, x, v: s.either(x, v.after), "'v_kwh', which may be negative"),
    (lambda s, x, v: s.either(x, x), "same variable twice"),
    (lambda s, x, v: s.require("r", s.hours > 0), "'r' is simply True"),
    (lambda s, x, v: s.require("r", s.hours < 0), "'r' is simply False"),
    (lambda s, x, v: s.require("r", x + 1), "'r' is no equation"),
    (lambda s, x, v: s.require("r", x < 1), "'r' is strict"),
    (lambda s, x, v: s.require("r", x <= NAN), "'r' .*finite number"),
    (lambda s, x, v: s.require("r", x >= INF), "'r' .*finite number"),
    (lambda s, x, v: s.require("r", x <= pyomo_var()), "of Pyomo's own"),
    (lambda s, x, v: s.require("r", x <= pyo.Var()), "step.variable"),
    (lambda s, x, v: s.require("r", x <= pyo.Param(initialize=1)), "step.variable"),
    (lambda s, x, v: KEPT.append(x) or s.pay("om", KEPT[0]), "another step"),
    (lambda s, x, v: s.pay("om", x * x), "not linear in x_kw"),
    (lambda s, x, v: s.supply("heat", s.level * x), "not linear in level, x_kw"),
    (lambda s, x, v: s.pay("om", 1 if x > 0 else 0), r"line \d+ .* asks for the value"),
    (lambda s, x, v: s.pay("om", NAN * x), "cost 'om' is nan"),
    (lambda s, x, v: s.emit(INF * x), "CO₂ is inf"),
    (lambda s, x, v: s.pay("om", None), "cost 'om' is None"),
    (lambda s, x, v: s.pay("om", "2" * x), "fails.*Use numbers"),
    (lambda s, x, v: s.is_last and s.pay("scrap", x), "Step 3 .*cost 'scrap'.*if is_last else 0"),
    (lambda s, x, v: s.is_last and s.variable("late_kw"), "Step 3 .*late_kw"),
    (lambda s, x, v: s.variable("y", upper="9"), "upper bound of 'y' is '9'"),
    (lambda s, x, v: s.variable("y", upper=(1, 2, 3)), "step.at"),
    (lambda s, x, v: s.variable("y", upper=-1), "from 0 to -1"),
    (lambda s, x, v: s.variable("x_kw"), "2 of its variables are called 'x_kw'"),
    (lambda s, x, v: s.variable("bid_kw", commitment=True), "'bid_kw' must be a whole number"),
    (lambda s, x, v: s.state("mood", 0, upper=1), "needs the key initial_mood"),
    (lambda s, x, v: s.state("mood", 0, upper=None), "state 'mood' is None"),
]


@pytest.mark.parametrize(("mistake", "remedy"), MISTAKES)
def test_its_mistakes_are_named(mistake, remedy):
    def write(self, step):
        state = step.state("v_kwh", self.initial_v_kwh, lower=-1, upper=1)
        mistake(step, step.variable("x_kw", upper=1), state)

    with pytest.raises(InputError, match=rf"devices.store \(Own\).*{remedy}"):
        plan(valley(device(write, v_kwh=0)))


def test_a_state_must_start_within_its_bounds():
    with pytest.raises(InputError, match="starts at 9, outside its bounds of 0 to 8"):
        plan(valley(Reservoir(initial_water_kwh=9)))


def test_a_state_that_ignores_its_key_is_warned_of():
    own = device(lambda _, step: step.state("v_kwh", 1, upper=1), v_kwh=0)
    with pytest.warns(HedgegridWarning, match="does not start from initial_v_kwh"):
        plan(valley(own))


def test_a_key_that_starts_no_state_is_named():
    class Leased(Reservoir):
        type: Literal["leased"] = "leased"
        initial_fee: float = 2

    with pytest.raises(InputError, match="initial_fee would start a state"):
        plan(valley(Leased()))


class Blocks(CustomDevice):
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
    with pytest.raises(InputError, match="no rule runs a 'reservoir'"):
        plan(valley(Reservoir()), "rule")
