"""From `[uncertainty]` tables to a process, to its trees, and to bounds that hold on it."""

import numpy as np
import pytest
from direct import cost, plan, site_of
from sites import COIN, generator, grid, load, pv, site, storage

from stochastic.base.errors import InputError
from stochastic.site.process import process_of, tree_of

DEMAND, PRICE, WIND = "homes.demand_kw", "utility.buy_price", "mill.availability"
UP = "utility.availability"
TOSS = {"initial": [0.5, 0.5], "transitions": [[0.5, 0.5], [0.5, 0.5]]}
CHAIN = TOSS | {"factors": {DEMAND: [1, 2]}}


def farm(steps=3, **tables):
    devices = {
        "utility": grid(0.2, max_buy_kw=12),
        "battery": storage(10, max_charge_kw=4, max_discharge_kw=4, charge_efficiency=0.9),
        "homes": load(10, unserved_cost_per_kwh=3),
        "mill": {"type": "wind", "capacity_kw": 8, "availability": 0.4},
    }
    return site(steps, None, "adaptive", **devices) | {"uncertainty": tables}


def test_values_are_clipped_before_their_mean_is_taken():
    table = TOSS | {"factors": {WIND: [4, 1]}, "offsets": {DEMAND: [-30, 2], PRICE: [-1, 0]}}
    process = process_of(site_of(farm(1, all=table)))
    assert process.names[1:] == (WIND, DEMAND, PRICE)
    assert process.values(0)[:, 1:] == pytest.approx(np.array([[1, 0, -0.8], [0.4, 12, 0.2]]))
    assert process.means[0, 1:] == pytest.approx([0.7, 6, -0.3])


def test_a_table_moves_at_night_while_the_sun_rests():
    case = farm(3, use=CHAIN) | {"weather": COIN}
    case["devices"]["roof"] = pv(5, [0, 1, 0])
    assert process_of(site_of(case)).count_paths() == 2**3 * 2


@pytest.mark.parametrize(
    ("name", "factors", "worst"),
    [(DEMAND, [1, 2], 20), (WIND, [1, 0], 0), (PRICE, [1, 9], 1.8), (UP, [1, 0], 0)],
)
@pytest.mark.parametrize("seed", range(2))
def test_a_small_tree_keeps_a_rare_adverse_state_at_about_its_weight(name, factors, worst, seed):
    rare = {"initial": [0.99, 0.01], "transitions": [[0.99, 0.01], [0.5, 0.5]]}
    graph = tree_of(site_of(farm(12, rare=rare | {"factors": {name: factors}})), 16, seed)
    is_adverse = np.isclose(graph.series[name], worst)
    assert len(graph.paths) <= 16
    assert is_adverse[graph.paths].all(axis=1).any()
    # The chance of it tends to 1/51, from 0.01, by a factor of 0.49 a step.
    due = (1 / 51 + (0.01 - 1 / 51) * 0.49 ** np.arange(12)).sum()
    assert graph.probability @ is_adverse == pytest.approx(due, rel=0.3)


def test_a_seller_s_adverse_price_is_the_low_one():
    case = farm(1, spot=TOSS | {"factors": {"utility.sell_price": [1, 3]}})
    case["devices"] |= {"utility": grid(1, sell_price=0.1), "homes": load(0)}
    assert process_of(site_of(case)).favour(0).tolist() == [0, 1]


def test_a_reduced_tree_costs_about_what_the_whole_one_does():
    outages = {"initial": [0.99, 0.01], "transitions": [[0.99, 0.01], [0.4, 0.6]]}
    case = farm(7, grid=outages | {"factors": {UP: [1, 0]}})
    assert cost(case, scenarios=16) == pytest.approx(cost(case), rel=0.03)


def test_a_penalty_that_would_pay_does_not_upset_the_search_for_adverse_states():
    case = site(2, utility=grid(1), homes=load(1))
    case["operation"]["penalty_per_kwh"] = 0.01
    case["uncertainty"] = {"spot": TOSS | {"factors": {PRICE: [-1, 1]}}}
    assert process_of(site_of(case)).favour(1).tolist() == [1, 0]


def trader(commitment):
    """It fills at 2, or else at the spot price of 0 or 4, for a last step that costs 3."""
    engine = generator(1, min_load=1, om_cost_per_kwh=9)
    devices = {"utility": grid(1), "engine": engine, "battery": storage(1, initial_soc=0)}
    case = site(3, None, commitment, **devices, homes=load([0, 0, 1]))
    return case | {"uncertainty": {"spot": {"paths": {PRICE: [[2, 0, 3], [2, 4, 3]]}}}}


@pytest.mark.parametrize("method", ["extensive", "ph", "sddp"])
@pytest.mark.parametrize("commitment", ["day_ahead", "adaptive"])
def test_no_bound_goes_by_the_mean_price(method, commitment):
    assert cost(trader(commitment), "expected") == pytest.approx(2)
    result = plan(trader(commitment), method)
    assert (result.lower_bound, result.expected_cost) == pytest.approx((1.5, 1.5), abs=1e-4)


@pytest.mark.parametrize("method", ["extensive", "ph"])
def test_the_dearer_half_of_the_days_is_hedged_against_a_price(method):
    """Waiting costs 0 or 3, which at an even weight on the dearer half counts as 2.25."""
    risk = plan(trader("adaptive"), method, risk_weight=0.5, risk_level=0.5).risk
    assert risk.objective == pytest.approx(2, abs=1e-4)
    assert risk.lower_bound <= 2 + 1e-9


def test_too_large_a_process_is_refused_before_it_is_built():
    even = {"initial": [1 / 100] * 100, "transitions": [[1 / 100] * 100] * 100}
    names = {"a": DEMAND, "b": PRICE, "c": WIND}
    tables = {title: even | {"factors": {name: [1] * 100}} for title, name in names.items()}
    with pytest.raises(InputError, match=r"1,000,000 states.*uncertainty\.b has 100.*fewer states"):
        site_of(farm(24, **tables))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (TOSS, "names no series"),
        (CHAIN | {"paths": {PRICE: [[1, 2, 3]]}}, "initial is a key of a chain and paths is a key"),
        ({"factors": {DEMAND: [1, 2]}}, "a chain needs initial"),
        (CHAIN | {"initial": [0.5, 0.4]}, "initial sums to 0.9"),
        (CHAIN | {"transitions": [[1, 0]]}, "transitions needs a row for each of the 2 states"),
        (CHAIN | {"transitions": [[1, 0], [1]]}, "row 2 of transitions needs a value for each"),
        (CHAIN | {"transitions": [np.eye(2).tolist(), [[1, 0], [1, 1]]]}, "row 2 of matrix 2 of"),
        (CHAIN | {"transitions": [np.eye(2).tolist()] * 3}, "has 3 matrices. Give one, or one for"),
        (CHAIN | {"offsets": {PRICE: [1]}}, 'offsets."utility.buy_price" needs a value for each'),
        (TOSS | {"factors": {"homes.demand": [1, 2]}}, "no series of a device.*homes.demand_kw"),
        (TOSS | {"factors": {"utility.sell_price": [1, 2]}}, "devices.utility has no sell_price"),
        ({"paths": {DEMAND: [[1, 2, 3]], PRICE: [[1] * 3] * 2}}, "has 2 scenarios.*as many"),
        ({"paths": {DEMAND: [[1, 2, 3], [1, 2]]}}, "scenario 2 of .* has 2 values.*of 3 steps"),
        ({"paths": {DEMAND: [[1, -2, 3]]}}, "scenario 1 of .* holds -2. Give from 0"),
        ({"paths": {DEMAND: [[1, 2, 3]]}, "probabilities": [0.5] * 2}, "each of the 1 scenarios"),
        ({"paths": {DEMAND: [[1] * 3] * 2}, "probabilities": [0.5, 0.6]}, "sums to 1.1"),
    ],
)
def test_a_table_that_is_wrong_says_how(table, message):
    with pytest.raises(InputError, match=message):
        site_of(farm(use=table))


def test_a_fraction_of_no_limit_is_refused():
    case = site(1, utility=grid(1), homes=load(1))
    with pytest.raises(InputError, match=r"0\.5 is a share of max_buy_kw, which is left out"):
        site_of(case | {"uncertainty": {"sag": TOSS | {"factors": {UP: [1, 0.5]}}}})
