"""Marginal prices, by hand and against the change in cost that they predict."""

import numpy as np
import pytest
from front_door import cost, plan
from hypothesis import given, settings
from hypothesis import strategies as st
from sites import COIN, THREE_SKIES, converter, generator, grid, load, pv, site, storage

import hedgegrid
from stochastic.methods import policy_prices
from stochastic.methods.ph import hedging

METHODS = ("expected", "markov", "extensive", "ph", "sddp", "dp")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("money", "power"), [(1, 1), (1e4, 1e4)])
def test_a_store_carries_the_cheap_steps_price_into_the_dear_one(method, money, power):
    case = site(
        2,
        None,
        "adaptive",
        30,
        utility=grid([0.1 * money, 0.5 * money]),
        battery=storage(
            100 * power, initial_soc=0, charge_efficiency=0.8, discharge_efficiency=0.5
        ),
        heater=converter("electricity", "heat", 2),
        rooms=load(8 * power, carrier="heat"),
    )
    found = plan(case, method, gap=1e-4).plan
    stored = 0.1 * money / 0.8
    assert found.prices["electricity"] == pytest.approx([0.1 * money, stored / 0.5], rel=1e-3)
    assert found.prices["heat"] == pytest.approx(found.prices["electricity"] / 2)
    assert found.storage_values["battery"] == pytest.approx([stored, stored], rel=1e-3)


@pytest.mark.parametrize("method", ["extensive", "ph", "sddp", "dp"])
@pytest.mark.parametrize("most_nodes", [0, 100], ids=["step by step", "whole"])
def test_stored_energy_is_worth_the_price_that_it_is_expected_to_spare(
    monkeypatch, method, most_nodes
):
    """The full battery is held for the second hour, which is dark by even odds."""
    monkeypatch.setattr(policy_prices, "_MOST_NODES_WHOLE", most_nodes)
    case = site(
        2,
        COIN,
        "adaptive",
        utility=grid([0.1, 0.8]),
        roof=pv(20, [0, 1]),
        battery=storage(20, initial_soc=0, max_charge_kw=4),
        homes=load(10),
    )
    found = plan(case, method, gap=1e-4).plan
    assert found.storage_values["battery"][0] == pytest.approx(0.4, rel=1e-3)
    assert found.prices["electricity"] == pytest.approx(
        [0.1, *(0.8 * (found.graph.level[1:] == 0))]
    )


def test_a_price_leaves_out_the_start_that_is_already_paid():
    engine = generator(10, om_cost_per_kwh=0.2, startup_cost=1, no_load_cost_per_hour=1)
    found = plan(site(1, utility=grid(1), engine=engine, homes=load(5)))
    assert found.prices["electricity"] == pytest.approx([0.2])


def sunny(prices, demand_kw):
    return site(
        3,
        THREE_SKIES,
        utility=grid(prices),
        roof=pv(13, 1),
        battery=storage(7, charge_efficiency=0.9),
        homes=load(demand_kw),
    )


@settings(derandomize=True, max_examples=8, deadline=None, database=None)
@given(
    st.lists(st.integers(1, 9), min_size=6, max_size=6), st.sampled_from(["markov", "extensive"])
)
def test_a_steps_mean_price_lies_between_the_slopes_of_the_cost(numbers, method):
    prices, demand_kw, nudge = numbers[:3], np.array(numbers[3:]), np.array([0, 0.01, 0])
    found = plan(sunny(prices, demand_kw), method)
    less, more = (cost(sunny(prices, demand_kw + side * nudge), method) for side in (-1, 1))
    price = found.plan.graph.mean(found.prices["electricity"])[1]
    assert (
        (found.expected_cost - less) / 0.01 - 1e-5
        <= price
        <= (more - found.expected_cost) / 0.01 + 1e-5
    )


def test_a_tree_that_is_hedged_without_its_whole_program_has_the_same_prices(monkeypatch):
    case = sunny([2, 3, 7], [8.3, 6.1, 9.7])
    whole = plan(case).plan
    monkeypatch.setattr(hedging, "MOST_LEAVES_WHOLE", 10)
    found = plan(case, "ph", gap=0.05).plan
    for own in ("prices", "storage_values"):
        [(name, due)] = getattr(whole, own).items()
        assert found.graph.mean(getattr(found, own)[name]) == pytest.approx(
            whole.graph.mean(due), rel=1e-6
        )


def test_prices_are_in_the_archive_the_tables_and_the_report(tmp_path):
    found = plan(sunny([2, 3, 7], 8))
    hedgegrid.save_archive(found, tmp_path / "a.h5")
    assert hedgegrid.load_archive(tmp_path / "a.h5") == found
    table = found.tables()["node_prices"].query("kind == 'price'")
    assert list(table.price) == list(found.prices["electricity"])
    assert {
        "Marginal price of electricity",
        "Value of the energy in battery",
    } <= found.plots().keys()
