"""One rule of one device at a time, on a few steps that can be checked by eye."""

import pytest
from direct import cost, plan
from sites import COIN, OPTIMISERS, converter, dump, generator, grid, load, pv, site, storage

from stochastic.base.errors import InfeasibleError, InputError
from stochastic.devices import Storage

every_method = pytest.mark.parametrize("method", OPTIMISERS)


def unit(**keys):
    """5 to 10 kW, at 1 per kWh."""
    return generator(10, min_load=0.5, om_cost_per_kwh=1, **keys)


def test_a_level_under_its_floor_is_refused_with_both_named():
    with pytest.raises(InputError, match=r"min_soc \(0.2\) is above initial_soc \(0.1\)"):
        Storage(capacity_kwh=10, min_soc=0.2, initial_soc=0.1)


@every_method
def test_a_final_level_out_of_reach_says_by_how_much(method):
    tank = storage(10, initial_soc=0.2, final_soc=0.9, max_charge_kw=3)
    with pytest.raises(InfeasibleError, match="step 2 of 2, 'tank' ends 1 kWh short of its final"):
        plan(site(2, utility=grid(1), tank=tank), method)


def test_a_store_loses_on_the_way_in_and_on_the_way_out():
    battery = storage(
        20, initial_soc=0, charge_efficiency=0.8, discharge_efficiency=0.5, wear_cost_per_kwh=0.25
    )
    found = plan(site(2, utility=grid([1, 9]), battery=battery, homes=load([0, 4]))).plan
    assert found.decisions["battery"]["level_kwh"] == pytest.approx([8, 0])
    assert found.flows_kw["battery"]["electricity"] == pytest.approx([-10, 4])
    assert found.cost == pytest.approx(10 + 4 * 0.25)


def test_self_discharge_compounds_on_the_level_before_the_step():
    tank = storage(100, initial_soc=1, self_discharge_per_hour=0.1)
    assert cost(site(1, minutes=120, utility=grid(1), tank=tank)) == pytest.approx(100 - 81)


def test_a_rate_limits_a_store_by_its_size():
    battery = storage(10, initial_soc=1, final_soc=0, discharge_rate_per_hour=0.3)
    assert cost(site(1, utility=grid(1), battery=battery, homes=load(8))) == pytest.approx(5)


@every_method
def test_a_full_store_does_not_burn_energy_by_charging_while_it_discharges(method):
    battery = storage(10, initial_soc=1, charge_efficiency=0.5)
    case = site(1, utility=grid(-1), battery=battery, homes=load(2))
    assert cost(case, method) == pytest.approx(-2)


@every_method
def test_a_unit_that_stops_stays_off_for_its_minimum_down_time(method):
    engine = unit(initial_units_on=1, min_down_hours=2)
    case = site(4, utility=grid(3), engine=engine, homes=load([10, 10, 0, 10]))
    assert cost(case, method) == pytest.approx(50)


@every_method
def test_a_unit_that_starts_stays_on_for_its_minimum_up_time(method):
    engine = unit(min_up_hours=3)
    case = site(4, utility=grid(3), engine=engine, homes=load([10, 0, 0, 0]), stack=dump())
    assert cost(case, method) == pytest.approx(20)


@pytest.mark.parametrize(("minutes", "hours", "steps"), [(60, 1.1, 2), (6, 0.3, 3), (60, 99, 4)])
def test_minimum_up_time_is_rounded_up_and_cut_off_by_the_horizon(minutes, hours, steps):
    engine, homes = unit(min_up_hours=hours), load([10, 0, 0, 0])
    found = plan(site(4, minutes=minutes, engine=engine, homes=homes, stack=dump())).plan
    assert found.decisions["engine"]["units_on"].tolist() == [1] * steps + [0] * (4 - steps)


@every_method
@pytest.mark.parametrize("minutes", [60, 15, 5])
def test_a_start_costs_the_same_at_any_step_length(method, minutes):
    devices = {"utility": grid(3), "engine": unit(startup_cost=8), "homes": load(10)}
    assert cost(site(60 // minutes, minutes=minutes, **devices), method) == pytest.approx(18)


@every_method
def test_a_fraction_of_a_unit_cannot_be_started(method):
    result = plan(site(3, engine=generator(10, startup_cost=10), homes=load([0, 0, 4])), method)
    assert (result.expected_cost, result.lower_bound) == pytest.approx((10, 10))


def test_recovered_heat_runs_a_chiller_and_the_books_say_who_paid_what():
    case = site(
        1,
        gas=grid(0.1, carrier="gas", co2_kg_per_kwh=0.2),
        engine=generator(10, fuel="gas", efficiency=0.25, heat_to_power=2, no_load_cost_per_hour=3),
        absorber=converter("heat", "cooling", 0.5, om_cost_per_kwh=0.5),
        stack=dump(carrier="heat"),
        plugs=load(10),
        rooms=load(6, carrier="cooling"),
    )
    found = plan(case | {"economics": {"carbon_price_per_kg": 0.25}}).plan
    assert found.decisions["stack"]["dumped_kw"] == pytest.approx([20 - 12])
    assert found.costs["gas"] == pytest.approx({"purchases": 4, "carbon": 2})
    assert (found.co2_kg, found.cost) == pytest.approx((8, 4 + 2 + 3 + 3))


@every_method
def test_pv_is_curtailed_rather_than_sold_at_a_loss(method):
    case = site(1, utility=grid(1, sell_price=-0.05), roof=pv(5, 1), homes=load(1))
    result = plan(case, method)
    assert result.expected_cost == pytest.approx(0)
    assert result.plan.decisions["roof"]["curtailed_kw"] == pytest.approx([4])


def test_load_is_shed_only_where_that_is_cheaper():
    homes = load(4, unserved_cost_per_kwh=2)
    found = plan(site(2, minutes=30, utility=grid([1, 3]), homes=homes)).plan
    assert (found.cost, found.unserved_kwh) == pytest.approx((2 + 4, 2))


@every_method
@pytest.mark.parametrize("limit_kw", [None, 999_999, 1e12])
def test_a_grid_never_buys_while_it_sells_however_vast_its_limits(method, limit_kw):
    utility = grid(1, sell_price=2, max_buy_kw=limit_kw, max_sell_kw=limit_kw)
    result = plan(site(3, utility=utility, battery=storage(4), homes=load(2), x=dump()), method)
    # Buy 4 to fill the store, empty it and sell 2, and buy 4 to end half full.
    assert result.plan.flows_kw["utility"]["electricity"] == pytest.approx([4, -2, 4])
    assert (result.status, result.expected_cost) == ("solved", pytest.approx(4))


def test_a_vast_limit_that_pays_is_used_to_the_full():
    markets = {"cheap": grid(1, max_buy_kw=1e6), "dear": grid(3, sell_price=2)}
    assert cost(site(1, **markets, homes=load(1), x=dump())) == pytest.approx(1e6 - 2 * (1e6 - 1))


def test_a_limit_that_is_left_out_allows_what_a_weak_converter_needs():
    rod, tap = converter("electricity", "heat", 0.001), load(5, carrier="heat")
    case = site(1, utility=grid(1, sell_price=2), rod=rod, tap=tap, x=dump(carrier="heat"))
    assert cost(case) == pytest.approx(5000)


@every_method
def test_a_vast_unit_does_not_run_on_the_integer_tolerance(method):
    engine = generator(1e9, startup_cost=1, om_cost_per_kwh=1)
    assert cost(site(1, utility=grid(3), engine=engine, homes=load(3)), method) == pytest.approx(4)


def test_profit_without_limit_is_refused_with_its_step_and_its_flows():
    with pytest.raises(InputError, match=r"step 2 .* buy_kw of 'utility', dumped_kw of 'stack'"):
        plan(site(2, utility=grid([1, -1]), stack=dump()))


def test_a_lattice_refuses_by_name_to_remember_adaptive_starts():
    case = site(3, COIN, "adaptive", roof=pv(1, 1), engine=unit(min_up_hours=2), homes=load(8))
    with pytest.raises(InputError, match=r"devices\.engine\.min_up_hours: .* `ph`"):
        plan(case, "markov")


@every_method
def test_a_shortfall_is_named_with_its_carrier_step_and_size(method):
    case = site(3, main=grid(1, carrier="heat", max_buy_kw=5), tap=load([1, 7, 1], carrier="heat"))
    with pytest.raises(InfeasibleError, match="step 2 of 3, 'heat' falls 2 kW short"):
        plan(case, method)


def test_a_surplus_needs_a_dump():
    case = site(1, engine=generator(10, heat_to_power=0.5), homes=load(4))
    with pytest.raises(InfeasibleError, match="'heat' has 2 kW too much"):
        plan(case)


@pytest.mark.parametrize("method", ["markov", "extensive", "ph"])
def test_a_shortfall_that_depends_on_the_weather_says_which(method):
    case = site(2, COIN, utility=grid(1, max_buy_kw=2), roof=pv(4, [0, 1]), homes=load([1, 3]))
    with pytest.raises(InfeasibleError, match="falls 1 kW short, with the sun at 0%"):
        plan(case, method)


SERVED = {"utility": grid(1), "homes": load(3)}
NOTHING = {"a": pv(0, 1), "b": storage(0), "c": generator(0), "d": generator(5, count=0)}
BLACK = {"levels": [0], "transitions": [[1]], "initial": [1]}


@every_method
@pytest.mark.parametrize(
    ("case", "due"),
    [
        pytest.param(site(2, utility=grid(1)), 0, id="only a grid"),
        pytest.param(site(2, COIN, **SERVED), 6, id="no array"),
        pytest.param(site(2, COIN, roof=pv(9, 0), **SERVED), 6, id="all dark"),
        pytest.param(site(2, BLACK, roof=pv(9, 1), **SERVED), 6, id="black sky"),
        pytest.param(site(1, COIN, roof=pv(2, 1), **SERVED), 2, id="one step"),
        pytest.param(site(2, COIN, "adaptive", **NOTHING, **SERVED), 6, id="zero sizes"),
        pytest.param(site(2, tank=storage(9, final_soc=0), homes=load(2)), 0, id="only a store"),
        pytest.param(site(1, utility=grid(1e6), homes=load(1e9)), 1e15, id="huge"),
        pytest.param(site(1, utility=grid(1e-3), homes=load(1e-4)), 1e-7, id="tiny"),
    ],
)
def test_odd_but_legal_sites_are_planned_and_simulated(method, case, due):
    result = plan(case, method, paths=20)
    assert (result.expected_cost, result.simulated.mean) == pytest.approx((due, due))


def test_a_week_of_cheap_nights_and_dear_days():
    utility, battery = grid(([1] * 12 + [3] * 12) * 7), storage(10, initial_soc=0)
    case = site(168, utility=utility, battery=battery, homes=load(1))
    assert cost(case, "ph") == pytest.approx(7 * (22 * 1 + 2 * 3))
