"""A search of designs, through the front door."""

import numpy as np
import pandas as pd
import pytest
from journal import operated
from sites import generator, grid, load, pv, site

import hedgegrid

CONNECTIONS = {"connections": {"fuse": {"capital_per_kw": 1}, "link": {"capital_per_kw": 9}}}
ROOFS = [{"roof.capacity_kw": kw} for kw in (0, 10, 20)]


def rank(case, designs=None, **options):
    case = hedgegrid.Case(**{"economics": {"years": 1}} | case)
    options = {"dispatch": "extensive", "gap": 0, "paths": 0, "workers": 1} | options
    return hedgegrid.rank_designs(case, designs, **options)


def shop(capital_per_kw=1000, weather=None):
    """Under a clear sky each kW of PV saves 8,760 a year, up to 10 kW."""
    roof = pv(0, 1.0, costs={"capital_per_kw": capital_per_kw})
    return site(1, weather, utility=grid(1), roof=roof, till=load(10))


def test_designs_may_be_a_frame_or_any_iterable():
    case = site(1, engines=generator(4, costs={"capital_per_kw": 1}), home=load(1))
    frame = pd.DataFrame({"engines.count": [3.0, 2.0, 2.0]})
    for designs in (frame, ({"engines.count": n} for n in np.array([3, 2, 2]))):
        assert [design.lifetime_cost for design in rank(case, designs).designs] == [8, 12]


@pytest.mark.parametrize(
    ("designs", "words"),
    [
        ([], "there are none"),
        ({"roof.capacity_kw": 1}, "list of designs"),
        ([3], "item 1.*maps device.key"),
        ([{"capacity_kw": 1}], "names no device"),
        ([{"rof.capacity_kw": 1}], "Did you mean 'roof'"),
        ([{"roof.capacity": 1}], "Did you mean 'capacity_kw'"),
        ([{"roof.capacity_kw": -1}], "cannot be negative"),
        (pd.DataFrame({"roof.capacity_kw": [1, None]}), "item 2.*roof.capacity_kw: it is nan"),
    ],
)
def test_bad_designs_are_refused(designs, words):
    with pytest.raises(hedgegrid.InputError, match=words):
        rank(shop(), designs)


def test_connections_share_one_dispatch(tmp_path):
    ranking = rank(shop() | {"reliability": CONNECTIONS}, ROOFS, archive=tmp_path / "a.h5")
    assert len(ranking.designs) == 6
    assert operated(tmp_path / "a.h5") == ROOFS
    assert hedgegrid.load_archive(tmp_path / "a.h5") == ranking


def test_a_range_can_grow_without_repeating_work(tmp_path):
    rank(shop(), ROOFS[:2], archive=tmp_path / "a.h5")
    grown = rank(shop(), ROOFS[::-1], archive=tmp_path / "a.h5")
    assert operated(tmp_path / "a.h5") == ROOFS
    assert grown.designs == rank(shop(), ROOFS).designs


@pytest.mark.parametrize(
    ("price", "seed", "reason"),
    [
        (2, 0, "case.devices.utility.buy_price is 1.0 in the archive and 2.0 now"),
        (1, 1, "seed is 0 in the archive and 1 now"),
    ],
)
def test_a_changed_case_or_option_is_not_resumed(tmp_path, price, seed, reason):
    rank(shop(), ROOFS, archive=tmp_path / "a.h5")
    case = shop()
    case["devices"]["utility"]["buy_price"] = price
    with pytest.warns(hedgegrid.HedgegridWarning, match=f"not resumed: {reason}"):
        ranking = rank(case, ROOFS[:1], archive=tmp_path / "a.h5", seed=seed)
    assert ranking.best.lifetime_cost == pytest.approx(87_600 * price)
    assert operated(tmp_path / "a.h5") == ROOFS[:1]


@pytest.mark.parametrize(
    ("option", "words"),
    [("method", "calls it `dispatch`"), ("callback", "Only `dispatch`"), ("gaps", "'gap'")],
)
def test_an_option_of_another_function_is_refused(option, words):
    with pytest.raises(hedgegrid.InputError, match=words):
        rank(shop(), ROOFS, **{option: 0.5})
