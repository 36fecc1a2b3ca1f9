"""Bounds and limits, through the front door."""

import pytest
from cases.proofs import dear_start, hole, with_penalty
from front_door import plan
from sites import generator, load, site

import hedgegrid


def test_feasibility_cuts_are_stored_with_the_policy(tmp_path):
    hedgegrid.save_archive(plan(with_penalty(hole("adaptive"), 0.01), "sddp"), tmp_path / "a.h5")
    action = hedgegrid.Policy(tmp_path / "a.h5").act(sun=1)
    assert action.state.levels_kwh == {"store": pytest.approx(8)}


def test_foresight_keeps_the_limits_that_it_can():
    case = hedgegrid.Case(**dear_start())
    days = hedgegrid.compare(case, ["perfect_foresight"], paths=20).strategies["perfect_foresight"]
    assert set(days.day_costs.round(6)) == {0, 900}


@pytest.mark.parametrize("top", [None, 1])
def test_top_prunes_by_the_cost_that_sddp_ranks_by(top):
    """Without the array the engine starts every hour. With it, on half of them."""
    case = dear_start("adaptive")
    case["devices"]["roof"]["costs"] = {"capital_per_kw": 1e6}
    case |= {"economics": {"years": 1}, "design": {"sizes": {"roof": {"capacity_kw": [0, 1]}}}}
    ranking = hedgegrid.rank_designs(hedgegrid.Case(**case), dispatch="sddp", workers=1, top=top)
    assert ranking.best.lifetime_cost == pytest.approx(1e6 + 450 * 8760)


def test_a_stopped_ranking_shows_its_bounds_and_gaps(command, case_file):
    """The relaxation pays half of the start: 6 an hour, against the plan's 7."""
    engine = generator(10, om_cost_per_kwh=1, no_load_cost_per_hour=2)
    case = site(1, engine=engine, homes=load(5)) | {"economics": {"years": 1}}
    run = command("design", case_file(case), "--dispatch", "extensive", "--time-limit", 1e-9)
    assert "61,320.00  52,560.00  14.29%" in run.out
    assert "The widest gap is 14.29%" in run.out
