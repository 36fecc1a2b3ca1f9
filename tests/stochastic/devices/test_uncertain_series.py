"""Each kind of series when it is uncertain: by hand, or against its paths compiled one by one."""

from typing import Literal

import by_paths
import numpy as np
import pytest
from direct import cost, plan, site_of
from sites import COIN, converter, generator, grid, load, pv, site, storage

from stochastic.base.errors import InfeasibleError, InputError
from stochastic.base.schema import Series
from stochastic.devices.custom import CustomDevice

TOSS = {"initial": [0.5, 0.5], "transitions": [[0.5, 0.5], [0.5, 0.5]]}
SEESAW = {"initial": [0.5, 0.5], "transitions": [[0, 1], [1, 0]]}


def under(case, chain=TOSS, **keys):
    return case | {"uncertainty": {"chance": chain | keys}}


def scenarios(case, name, *paths):
    return under(case, {}, paths={name: list(paths)})


def by_its_paths(case):
    return by_paths.optimum(site_of(case), case["uncertainty"])


# Buildings

HEATERS = {"supply_c": 40, "air_flow_kg_per_s": 0.3, "cop": [3, 0.05, 0, 0, 0, 0]}
SLAB = {"heat_capacity_kwh_per_k": 2, "conductances_kw_per_k": {"air": 0.5, "outdoors": 0.1}}
PLANTS = {
    "modulating": {"max_heating_kw": 9, "masses": {"slab": SLAB}},
    "set point": {"max_heating_kw": 4, "control": "set_point", "final": "baseline"},
    "on or off": {"heater": HEATERS},
    "thermostat": {"heater": HEATERS | {"thermostat_minutes": 60}, "control": "thermostat"},
}
SWINGS = {
    "outdoor_c": [-9, 8],
    "gains_kw": [0, 3],
    "solar_gain_kw": [0, 3],
    "min_c": [-2, 1],
    "max_c": [-1.5, 2],
    "set_point_c": [-1, 2],
    "occupied": [-1, 0],
}


def hall(steps=3, **keys):
    keys = {
        "type": "building",
        "heat_capacity_kwh_per_k": 1,
        "conductance_kw_per_k": 0.25,
        "outdoor_c": 8,
        "initial_c": 21,
        "min_c": 20,
        "max_c": 23,
        "set_point_c": 21,
        "solar_gain_kw": 0,
        "occupied": 1,
        "discomfort_cost_per_degree_hour": 0.4,
    } | keys
    supply = {"utility": grid([0.1, 0.6, 0.3][:steps]), "main": grid(0.1, carrier="heat")}
    return site(steps, **supply, hall=keys)


@pytest.mark.parametrize("plant", PLANTS)
@pytest.mark.parametrize("key", SWINGS)
def test_a_building_s_bounds_hold_on_paths_that_cross(plant, key):
    case = under(hall(**PLANTS[plant]), SEESAW, offsets={f"hall.{key}": SWINGS[key]})
    assert cost(case) == pytest.approx(by_its_paths(case), rel=1e-6)


def test_limits_hold_in_a_building_that_is_seldom_occupied():
    case = hall(2, max_heating_kw=9, min_c=21, initial_c=21, discomfort_cost_per_degree_hour=None)
    case = scenarios(case, "hall.occupied", [1, 0], [0, 0], [0, 0])
    assert cost(case) == pytest.approx(0.1 * 13 / 4 / 3)


def test_a_building_s_bounds_hold_where_two_series_pull_apart():
    offsets = {"hall.outdoor_c": [-9, 8], "hall.gains_kw": [4, 0]}
    case = under(hall(**PLANTS["on or off"]), offsets=offsets)
    assert cost(case) == pytest.approx(by_its_paths(case), rel=1e-6)


def test_holding_the_set_point_costs_the_losses_and_stores_nothing():
    case = scenarios(
        hall(2, max_heating_kw=9, control="set_point"), "hall.outdoor_c", [1, 9], [13, 5]
    )
    done = plan(case).plan.decisions["hall"]
    assert sorted(done["heating_kw"]) == pytest.approx([2, 3, 4, 5])  # a quarter of 21 °C less each
    assert done["virtual_charge_kw"] + done["virtual_discharge_kw"] == pytest.approx(0, abs=1e-6)


def test_a_building_must_end_no_worse_than_its_baseline_does_on_the_coldest_path():
    """At −3 °C, 4 kW hold it at 13 °C in the end. It has a time constant of 4 hours."""
    case = hall(2, max_heating_kw=4, final="baseline")
    case = scenarios(case, "hall.outdoor_c", [-3, -3], [9, 9])
    assert site_of(case).devices["hall"].final_min_c == pytest.approx(13 + 8 * np.exp(-2 / 4))


@pytest.mark.parametrize(
    ("plant", "key"),
    [("on or off", "gains_kw"), ("modulating", "outdoor_c"), ("set point", "occupied")],
)
def test_a_lattice_refuses_a_building_that_records_its_path(plant, key):
    with pytest.raises(InputError, match=r"devices\.hall: .*records the path taken.*`sddp`"):
        plan(under(hall(**PLANTS[plant]), offsets={f"hall.{key}": SWINGS[key]}), "markov")


def test_a_cop_must_make_sense_at_every_outdoor_temperature():
    with pytest.raises(InputError, match=r"'hall\.outdoor_c': its plant's cop is -0\.1 at -62 °C"):
        plan(under(hall(heater=HEATERS), offsets={"hall.outdoor_c": [0, -70]}))


def test_on_or_off_plant_takes_all_the_wind_that_came_and_not_just_its_mean():
    case = hall(2, heater=HEATERS, discomfort_cost_per_degree_hour=5)
    case["devices"]["mill"] = {"type": "wind", "capacity_kw": 1.2, "availability": 1}
    case = under(case, factors={"mill.availability": [0, 1]})
    assert cost(case) == pytest.approx(by_its_paths(case), rel=1e-6)


# Loads that respond


def chargers(weight=0.0, **keys):
    """The first two steps are dear events, and the last is cheap."""
    case = site(3, utility=grid([5, 5, 1]), cars=load(2, **keys) | {"type": "shiftable_load"})
    case["demand_response"] = {"events": [1, 1, 0], "utility_weight": weight}
    return scenarios(case, "cars.demand_kw", [6, 0, 1], [2, 2, 1])


def test_a_backlog_is_what_was_really_put_off():
    result = plan(chargers())
    backlog_kwh = result.plan.decisions["cars"]["backlog_kwh"][result.plan.graph.paths]
    assert backlog_kwh == pytest.approx(np.array([[2, 4, 0], [6, 6, 0]]))
    assert result.expected_cost == pytest.approx((7 + 5) / 2)
    assert cost(chargers(max_kw=6)) == pytest.approx((5 + 6 + 5) / 2)


def test_a_delay_counts_against_this_step_s_demand_and_the_expected_one_before():
    """The first step asks for 4 kWh on average, so the second's shares are 6/4 and 4/6."""
    lost = (1 + 6 / 4 + 1 + 4 / 6) / 2
    assert plan(chargers(weight=0.1)).utility_lost == pytest.approx(0.1 * lost)


def test_a_deadline_cannot_be_uncertain():
    case = under(chargers(), offsets={"cars.deadlines": [0, 1]})
    with pytest.raises(InputError, match=r"'cars\.deadlines': .* make demand_kw uncertain"):
        plan(case)


def shops(**keys):
    elasticity = {"day": {"day": -0.5, "night": 0.2}, "night": {"night": -0.1}}
    keys = {"reference_price": 1, "price": 2, "periods": ["day", "night"]} | keys
    shop = load(10, **keys, elasticity=elasticity) | {"type": "elastic_load"}
    return site(2, utility=grid(1), shops=shop)


@pytest.mark.parametrize("method", ["rule", "extensive"])
@pytest.mark.parametrize(
    ("key", "paths", "drawn_kw"),
    [
        # By day the factor is 1 − 0.5 + 0.2, and by night 1 − 0.1.
        ("demand_kw", ([10, 20], [30, 40]), [[7, 18], [21, 36]]),
        # By day, the night's price is expected to be 3.
        ("price", ([1, 1], [2, 5]), [[14, 10], [9, 6]]),
        # Its reference is expected to be 1.25.
        ("reference_price", ([1, 0.5], [2, 2]), [[6.2, 7], [11.2, 10]]),
    ],
)
def test_an_elastic_load_answers_what_it_sees_and_what_it_expects(method, key, paths, drawn_kw):
    result = plan(scenarios(shops(), f"shops.{key}", *paths), method, paths=20)
    flows_kw = result.plan.flows_kw["shops"]["electricity"][result.plan.graph.paths]
    assert -flows_kw == pytest.approx(np.array(drawn_kw))
    assert set(result.simulated.day_costs.round(6)) == set(np.sum(drawn_kw, axis=1).round(6))


def test_the_final_price_is_the_mean_of_the_prices_that_came():
    case = scenarios(shops(price=None), "utility.buy_price", [1, 2], [2, 4])
    assert plan(case).final_prices.price_per_kwh["shops"] == pytest.approx([1.5, 3])


@pytest.mark.parametrize("commitment", ["day_ahead", "adaptive"])
def test_an_event_is_called_by_the_price_that_came(commitment):
    lights = load(10, min_share=0.6) | {"type": "curtailable_load"}
    case = site(1, None, commitment, utility=grid(0.1), lights=lights)
    case["demand_response"] = {"strike_price": 2.5, "reward": 7}
    result = plan(under(case, factors={"utility.buy_price": [10, 30], "lights.demand_kw": [1, 2]}))
    assert result.expected_cost == pytest.approx((10 * 1 + 12 * 3 - 7) / 2)
    response = result.demand_response
    assert (response.events, response.joined) == (1, 0.5)
    assert (response.peak_reduction, response.satisfaction_lost) == pytest.approx((0.4, 0.5))


# Grids and tariffs

TIERS = {
    "energy_rates": [{"prices": [0.1, 0.5], "limits": [10]}],
    "flat_demand_rates": [{"prices": [2, 1], "limits": [6]}],
}


@pytest.mark.parametrize("method", ["rule", "extensive", "sddp"])
def test_each_path_pays_its_own_tiers_peak_and_prices(method):
    case = site(2, None, "adaptive", utility=grid(0, tariff=TIERS), homes=load(1))
    paths = {"homes.demand_kw": [[2, 3], [20, 4]], "utility.buy_price": [[1, 0], [0, 2]]}
    light, heavy = 0.5 + 2 * 3 + 2, (1 + 14 * 0.5) + (2 * 6 + 14) + 8
    assert cost(under(case, {}, paths=paths), method) == pytest.approx((light + heavy) / 2)


def test_a_store_shaves_peaks_under_tiers_as_its_paths_say():
    case = site(3, utility=grid(0.1, tariff=TIERS), homes=load(5), battery=storage(4))
    case = under(case, factors={"homes.demand_kw": [0.2, 2], "utility.buy_price": [4, 1]})
    assert cost(case) == pytest.approx(by_its_paths(case), rel=1e-6)


@pytest.mark.parametrize("method", ["rule", "expected"])
@pytest.mark.parametrize(
    ("limit", "share", "bought_kwh"), [({}, [1, 0], 10), ({"max_buy_kw": 8}, [0.5, 0], 4)]
)
def test_a_grid_gives_its_share_of_its_limit(method, limit, share, bought_kwh):
    utility = grid(0.1, availability=share, **limit)
    case = site(2, utility=utility, engine=generator(20, om_cost_per_kwh=1), homes=load(10))
    assert cost(case, method) == pytest.approx(0.1 * bought_kwh + (20 - bought_kwh))


@pytest.mark.parametrize("method", ["rule", "markov", "extensive"])
def test_nothing_is_bought_or_sold_in_an_outage(method):
    utility, homes = grid(1, sell_price=0.5), load([2, 8], unserved_cost_per_kwh=4)
    case = site(2, utility=utility, homes=homes, roof=pv(6, [1, 0]))
    case = under(case, factors={"utility.availability": [1, 0]})
    assert cost(case, method) == pytest.approx((-2 + 8 + 32) / 2)


# Plant


@pytest.mark.parametrize("method", ["rule", "extensive"])
@pytest.mark.parametrize(
    ("key", "plant"),
    [
        ("efficiency", converter("electricity", "heat", 2)),
        ("heating_cop", {"type": "heat_pump", "heating_cop": 2}),
    ],
)
def test_plant_draws_by_the_ratio_that_came(method, key, plant):
    case = site(1, utility=grid(1), plant=plant, rooms=load(12, carrier="heat"))
    assert cost(under(case, factors={f"plant.{key}": [1, 3]}), method) == pytest.approx((6 + 2) / 2)


def test_a_step_is_dark_only_if_no_outcome_has_sun():
    case = site(3, COIN, utility=grid(1), homes=load(9), roof=pv(8, [1, 0, 0]))
    case = scenarios(case, "roof.clear_sky", [0, 0, 0.5], [0, 1, 0])
    assert site_of(case).sky.sunlit.tolist() == [False, True, True]
    assert cost(case) == pytest.approx(27 - (4 + 8) / 4)


def test_a_schedule_is_followed_as_it_comes():
    engine = generator(10, min_load=1, om_cost_per_kwh=3, scheduled_units=1)
    battery = storage(4, initial_soc=0, max_charge_kw=4, scheduled_charge=1)
    case = site(1, utility=grid(1), engine=engine, battery=battery, homes=load(10))
    case["operation"]["rule"] = "schedule"
    factors = {"engine.scheduled_units": [0, 1], "battery.scheduled_charge": [0.5, 0]}
    assert cost(under(case, factors=factors), "rule") == pytest.approx((12 + 30) / 2)


# Custom devices


class Pond(CustomDevice):
    """Only what it holds limits its turbine, so its big M goes by the step before."""

    type: Literal["uncertain_pond"] = "uncertain_pond"
    room_kwh: Series = 0.0
    crews: Series = 1.0
    initial_water_kwh: float = 0.0

    def equations(self, step):
        water = step.state("water_kwh", self.initial_water_kwh, upper=step.at(self.room_kwh))
        up_kw, down_kw = step.variable("up_kw", upper=10), step.variable("down_kw")
        step.require("the water", water.after == water.before + up_kw - down_kw)
        step.either(up_kw, down_kw)
        crews = step.variable("crews", upper=step.at(self.crews), integer=True, commitment=True)
        step.require("the crews", up_kw <= 5 * crews)
        if not step.at(self.room_kwh):
            step.require("a closed pond", up_kw <= 0)
        step.supply("electricity", down_kw - up_kw)


@pytest.mark.parametrize("method", ["extensive", "sddp"])
def test_a_custom_state_arrives_from_any_outcome(method):
    case = site(2, None, "adaptive", utility=grid([1, 3]), homes=load(9), pond=Pond(crews=2))
    case = scenarios(case, "pond.room_kwh", [8, 0], [0, 5])
    assert cost(case, method) == pytest.approx(36 - 8 * 2 / 2)


@pytest.mark.parametrize("method", ["expected", "extensive", "sddp"])
def test_a_day_ahead_commitment_can_be_kept_in_every_outcome(method):
    case = site(2, utility=grid([1, 3]), homes=load(10), pond=Pond(room_kwh=10))
    result = plan(scenarios(case, "pond.crews", [1, 0], [3, 0]), method, paths=10)
    assert (result.expected_cost, result.simulated.mean) == pytest.approx((40 - 5 * 2,) * 2)


class Kiln(CustomDevice):
    """A firing pays 1, and needs all of its gas."""

    type: Literal["uncertain_kiln"] = "uncertain_kiln"
    gas_kw: Series = 0.0

    def equations(self, step):
        fired = step.variable("fired", upper=1, integer=True, commitment=True)
        step.require("the gas", 2 * fired <= step.at(self.gas_kw))
        step.pay("sales", -fired)


def test_a_rule_on_a_commitment_holds_in_every_outcome_or_the_policy_says_so():
    case = site(2, utility=grid(1), homes=load(0), kiln=Kiln())
    case = scenarios(case, "kiln.gas_kw", [2, 0], [3, 6])
    assert (cost(case), cost(case, "sddp"), cost(case, "expected")) == pytest.approx((-1, -1, -2))
    with pytest.raises(
        InfeasibleError, match=r"In step 2, the day-ahead schedule breaks .* `sddp`"
    ):
        plan(case, "expected", paths=10)


class Tout(CustomDevice):
    """It is paid what its series holds for the last step."""

    type: Literal["tout"] = "tout"
    tip: Series = 0.0

    def equations(self, step):
        step.pay("tips", self.tip[-1])


def test_a_custom_device_that_looks_ahead_sees_the_mean():
    case = scenarios(
        site(2, utility=grid(1), homes=load(0), tout=Tout()), "tout.tip", [0, 2], [1, 6]
    )
    assert set(plan(case, paths=10).simulated.day_costs.round(9)) == {4 + 2, 4 + 6}
