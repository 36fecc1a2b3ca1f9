"""Which designs are operated, in what order they come out, and what is said about them."""

from dataclasses import replace

import pytest
from direct import plan
from direct_design import rank_designs
from hypothesis import given, settings
from hypothesis import strategies as st
from sites import COIN, OPTIMISERS, generator, grid, load, pv, site, storage, village

from design.case.case import Case
from design.search.notes import cautions
from stochastic.base.errors import InfeasibleError

CONNECTIONS = {"connections": {"fuse": {"capital_per_kw": 1}, "link": {"capital_per_kw": 9}}}
ROOFS = [{"roof.capacity_kw": kw} for kw in (0, 10, 20)]


def rank(case, designs=None, **options):
    case = Case(**{"economics": {"years": 1}} | case)
    options = {"dispatch": "extensive", "gap": 0, "paths": 0, "workers": 1} | options
    return rank_designs(case, designs, **options)


def shop(capital_per_kw=1000, weather=None):
    """Under a clear sky each kW of PV saves 8,760 a year, up to 10 kW."""
    roof = pv(0, 1.0, costs={"capital_per_kw": capital_per_kw})
    return site(1, weather, utility=grid(1), roof=roof, till=load(10))


def test_the_table_is_cheapest_first():
    table = rank(shop() | {"design": {"sizes": {"roof": {"capacity_kw": [0, 10, 20]}}}}).table()
    assert table["roof.capacity_kw"].to_dict() == {1: 10, 2: 20, 3: 0}
    assert list(table["lifetime_cost"]) == pytest.approx([10_000, 20_000, 87_600])
    assert list(table["capital_cost"] + table["grid_cost"]) == pytest.approx(
        [10_000, 20_000, 87_600]
    )


@pytest.mark.parametrize("method", OPTIMISERS)
def test_a_design_is_operated_as_dispatch_would(method):
    options = {"scenarios": 5, "seed": 3, "gap": 0.05 if method == "ph" else 0}
    day = plan(village(), method, **options).expected_cost
    best = rank(village(), dispatch=method, **options).best
    assert best.lifetime_cost == pytest.approx(day * 8760 / 4, rel=1e-6)


@pytest.mark.parametrize("method", ["rule", "extensive"])
def test_infeasible_designs_are_listed_with_their_reason(method):
    case = site(2, minutes=720, engine=generator(9), home=load([1, 8]))
    designs = [{"engine.capacity_kw": kw} for kw in (5, 9)]
    ranking = rank(case, designs, dispatch=method, top=1)
    (left,) = ranking.left_out
    assert (ranking.best.sizes, left.sizes, left.why) == (designs[1], designs[0], "infeasible")
    assert all(word in left.reason for word in ("electricity", "step 2", "3 kW"))
    with pytest.raises(InfeasibleError, match="capacity_kw = 5"):
        rank(case, designs[:1], dispatch=method)


@settings(derandomize=True, max_examples=4, deadline=None)
@given(st.integers(1, 4), st.integers(100, 3000), st.integers(5_000, 90_000))
def test_top_equals_exhaustive(top, capital_per_kw, lifetime_hours):
    case = village(clear_sky=(0, 0.7, 1))
    case["devices"]["roof"]["costs"] = {"capital_per_kw": capital_per_kw}
    case["devices"]["engines"]["costs"] = {"capital_per_kw": 500, "lifetime_hours": lifetime_hours}
    sizes = {"roof": {"capacity_kw": [0, 50, 400]}, "engines": {"count": [0, 1, 2]}}
    case |= {"design": {"sizes": sizes}, "reliability": CONNECTIONS, "economics": {"years": 9}}
    whole, pruned = rank(case), rank(case, top=top)
    assert pruned.designs[:top] == whole.designs[:top]
    assert {design.why for design in pruned.left_out} == {"ruled_out"}
    assert any(note.startswith(f"Below place {top},") for note in pruned.notes)


@pytest.mark.parametrize(
    ("tried", "edge"),
    [((2, 5), "largest"), ((10, 20), "smallest"), ((0, 10, 20), None), ((0, 999), None)],
)
def test_a_best_size_at_the_edge_is_noted(tried, edge):
    notes = rank(shop(), [{"roof.capacity_kw": kw} for kw in tried]).notes
    edges = [word for word in ("largest", "smallest") if word in "".join(notes)]
    assert edges == ([edge] if edge else [])


def test_leaders_within_the_gap_are_noted():
    case = village()
    case["devices"]["roof"]["costs"] = {"capital_per_kw": 1}
    designs = [{"roof.capacity_kw": kw} for kw in (70, 70.01)]
    assert "solver's gap" in "".join(rank(case, designs, dispatch="ph", gap=0.5).notes)
    assert "solver's gap" not in "".join(rank(case, designs).notes)


def test_simulation_reports_a_change_of_order():
    # At the mean sun 20 kW cover the load. On real days 10 kW do as well: all of it, or nothing.
    ranking = rank(shop(weather=COIN), ROOFS, dispatch="expected", paths=200)
    assert [design.sizes["roof.capacity_kw"] for design in ranking.designs] == [20, 10, 0]
    assert [d.simulated_cost for d in ranking.designs] == pytest.approx([63_800, 53_800, 87_600])
    assert any("order changes: roof.capacity_kw = 10 takes place 1" in n for n in ranking.notes)


def test_a_change_of_order_is_among_sizings_and_not_their_connections():
    def design(kw, connection, cost, simulated):
        keys = {"sizes": {"roof.capacity_kw": kw}, "connection": connection, "lower_bound": None}
        return replace(best, **keys, lifetime_cost=cost, simulated_cost=simulated)

    best = rank(shop(), ROOFS).best
    designs = design(10, "fuse", 1, 11), design(20, "fuse", 2, 20), design(10, "link", 3, 13)
    assert not list(cautions(designs, []))


@pytest.mark.parametrize(
    ("sizes", "hour"),
    [
        ({"engines.count": 0}, 90),
        ({"engines.capacity_kw": 0}, 90),
        ({"engines.count": 1}, 9 + 3 * 21),
        ({"engines.count": 2}, 9 + 6 + 3 * 15),
        ({"engines.count": 4}, 9 + 6 + 10 + 3 * 5),
    ],
)
def test_the_first_state_follows_the_number_of_units(sizes, hour):
    """Two units climb by 1 kW, from 8 and 5. A third must stand, and a fourth may start."""
    first = {"initial_hours_on": [1, 1], "initial_hours_off": [0], "initial_output_kw": [5, 0, 8]}
    limits = {"ramp_up_kw_per_hour": 1, "min_up_hours": 2, "min_down_hours": 2}
    engines = generator(10, count=3, initial_units_on=2, om_cost_per_kwh=1, **first, **limits)
    best = rank(site(1, utility=grid(3), engines=engines, home=load(30)), [sizes]).best
    assert best.lifetime_cost == pytest.approx(8760 * hour)


@pytest.mark.parametrize("method", ["sddp", "dp"])
@pytest.mark.filterwarnings("ignore:.*part at once")
def test_top_skips_no_design_that_gains_by_an_uncertain_price(method):
    """At the mean price of 2 a battery earns nothing. Filled only at 0, it halves the cost."""
    battery = storage(0, initial_soc=0, costs={"capital_per_kwh": 100})
    case = site(2, None, "adaptive", utility=grid(2), battery=battery, till=load([0, 1]))
    case["uncertainty"] = {"spot": {"paths": {"utility.buy_price": [[0, 2], [4, 2]]}}}
    designs = [{"battery.capacity_kwh": kwh} for kwh in (0, 1)]
    best = rank(case, designs, dispatch=method, top=1, gap=0.01).best
    assert (best.sizes, best.lifetime_cost) == (designs[1], pytest.approx(100 + 4380))
