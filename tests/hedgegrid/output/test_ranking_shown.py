"""A ranking with ranges, requirements and a policy, in the terminal and in the report."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from sites import grid, load, pv, site

import hedgegrid
from design.case.sizes import tidy
from hedgegrid.output import json as as_json
from hedgegrid.output.text.ranking import ranking_text
from stochastic.sizing import Change

OPTIONS = {"gap": 0, "paths": 0, "workers": 1}
ROOF = "roof.capacity_kw"


def shop(sizes, **design):
    """A kW of PV costs 1,000. It saves 2,628 a year, until 33.33 kW meet the load."""
    roof = pv(0, 0.3, costs={"capital_per_kw": 1000})
    case = site(1, minutes=1440, utility=grid(1), roof=roof, till=load(10))
    design["sizes"] = {"roof": {"capacity_kw": sizes}}
    return hedgegrid.Case(**case, economics={"years": 1}, design=design)


@pytest.fixture(scope="module")
def ranged():
    return hedgegrid.rank_designs(shop({"max": 100}), dispatch="expected", **OPTIONS)


@pytest.mark.parametrize(
    ("value", "due"), [(100 / 3, 33.33), (1e6 / 3, 333_333), (1234.5, 1234.5), (1e-12 / 3, 0)]
)
def test_only_a_solvers_sizes_are_rounded(value, due):
    assert tidy(value) == due


def test_a_range_shows_tidy_sizes_its_neighbours_and_its_bills(ranged):
    """A fifth less saves 6,667 and buys 17,520. A fifth more is 6,667 for nothing."""
    text = ranking_text(ranged)
    assert f"The best design: {ROOF} = 33.33." in text
    assert f"{ROOF}: +32.56% at 26.67, +20.00% at 40" in text
    assert "0.00 a year, against 87,600.00 for the site as it stands" in text
    plots = ranged.plots()
    assert not [title for title in plots if title.startswith("Cost over")]
    assert plots["Near the best roof capacity"].axes[0].lines[0].get_ydata() == pytest.approx(
        [32.56, 0, 20]
    )
    january = plots["Bills before and after the best design"].axes[0].patches[0]
    assert january.get_height() == pytest.approx(744 * 10)
    february = plots["The electricity of the best design, by month"].axes[0].patches[1]
    assert february.get_height() == pytest.approx(672 * 10)


def test_a_neighbour_with_no_plan_is_shown_and_stored(ranged, tmp_path):
    ranking = replace(ranged, nearby=(Change(ROOF, 20, math.inf),))
    assert "infeasible at 20" in ranking_text(ranking)
    assert json.loads(as_json.text(as_json.ranking(ranking)))["nearby"][0]["added_cost"] is None
    assert ranking.plots()["Near the best roof capacity"].axes[0].lines[-1].get_xdata()[0] == 20
    hedgegrid.save_archive(ranking, tmp_path / "a.h5")
    assert hedgegrid.load_archive(tmp_path / "a.h5") == ranking


def test_leaders_three_ways_screened_designs_and_requirements(tmp_path):
    case = shop([10, 20, 30], require={"max_capital": 25_000})
    ranking = hedgegrid.rank_designs(case, dispatch="rule", **OPTIONS)
    first, second = ranking.designs
    first = replace(first, basis="record", rule_cost=60_001.0, foresight_cost=50_002.0)
    second = replace(
        second, basis="screened", unserved_kwh_per_year=876, unserved_share=np.float64(0.01)
    )
    ranking = replace(ranking, designs=(first, second))
    rows = [line.split() for line in ranking_text(ranking).splitlines()]
    assert ["1", "60,001.00", "55,040.00", "50,002.00"] in rows
    assert ["876", "screened"] in [row[-2:] for row in rows]
    assert "Missing a requirement: 1 of the sizings." in ranking_text(ranking)
    hedgegrid.write_report(ranking, tmp_path / "a.html", design=1)
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    for words in ("60,001.00", "screened", "1 for a requirement", "A year of the best design"):
        assert words in page


def test_a_sweep_marks_only_real_changes_of_a_range():
    """The best roof follows the load."""
    vary = {"devices.till.demand_kw": [10, 10.01, 20]}
    points = hedgegrid.sweep(
        shop({"max": 100}), vary, method="expected", design=True, **OPTIONS
    ).points
    assert [point.winner_changes for point in points] == [False, False, True]
