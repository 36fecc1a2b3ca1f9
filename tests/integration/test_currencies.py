"""Input and text in any currency, and at any size of site."""

import re
from dataclasses import replace

import pytest
from front_door import plan
from sites import grid, load, pv, site

import hedgegrid
from hedgegrid.output.text.dispatch import cautions, dispatch_text
from hedgegrid.output.text.ranking import ranking_text
from stochastic.model.plan import Iteration


def test_a_day_in_millions_keeps_its_digits(command, case_file):
    case = site(2, utility=grid(2e-7), homes=load(65))
    assert "Expected cost 0.0000260," in command("dispatch", case_file(case)).out


def test_a_progress_line_keeps_its_digits():
    assert str(Iteration(1, 2.6e-5, -1e-13)) == "cost 0.0000260, bound 0.0000000 (1 s)"


def test_the_gap_in_text_is_a_share_of_a_small_cost():
    result = plan(site(1, utility=grid(2e-7), homes=load(100)))
    result = replace(result, lower_bound=1.5e-5)
    assert "less than 0.0000150: a gap of 25.00%." in dispatch_text(result)
    assert result.gap == pytest.approx(5e-6)


def test_demand_charges_in_millions_are_pointed_out():
    case = site(1, utility=grid(2e-7, demand_charge_per_kw=1e-5), homes=load(10))
    assert cautions(plan(case, "rule"))[0].startswith("0.000100 of the cost")


def test_the_report_of_a_small_site_shows_its_energy(tmp_path):
    utility = grid(2e-7, max_buy_kw=0.46, co2_kg_per_kwh=0.5)
    result = plan(site(1, utility=utility, hut=load(0.5, unserved_cost_per_kwh=3e-6)), "rule")
    hedgegrid.write_report([result], tmp_path / "report.html")
    text = re.sub(r"(<[^>]*>|\s)+", " ", (tmp_path / "report.html").read_text(encoding="utf-8"))
    assert "hut 0.50 0.46 0.0400" in text
    assert "emits 0.23 kg" in text
    assert "Total 0.000000212" in text  # 0.46 × 2e-7 + 0.04 × 3e-6


def test_designs_in_millions_can_be_told_apart():
    roof = pv(0, 1, costs={"capital_per_kw": 1.751e-3})
    case = site(1, minutes=525_600, utility=grid(2e-7), roof=roof, homes=load(1000))
    sizes = [{"roof.capacity_kw": kw} for kw in (0, 1000)]
    case = hedgegrid.Case(**case, economics={"years": 1})
    text = ranking_text(hedgegrid.rank_designs(case, sizes, dispatch="rule", paths=0, workers=1))
    assert re.findall(r"1\.75\d*", text)[:2] == ["1.7510", "1.7520"]  # 8,760 MWh at 2e-4


def test_a_rule_tells_close_prices_apart_in_millions():
    case = site(1, dearer=grid(2.004e-7), cheaper=grid(2.001e-7), homes=load(10))
    assert plan(case, "rule").plan.flows_kw["cheaper"]["electricity"] == [10]


@pytest.mark.parametrize("price", [2e-10, 2e-7, 3e6])
def test_a_price_that_must_be_positive_may_be_in_any_currency(price):
    homes = load(10, type="elastic_load", reference_price=price, price=1.5 * price, periods="all")
    case = site(1, utility=grid(price), homes=homes | {"elasticity": {"all": {"all": -0.2}}})
    case["operation"]["penalty_per_kwh"] = price
    assert plan(case, "rule").expected_cost / price == pytest.approx(9)  # 10 × (1 − 0.2 × 50 %)


def test_a_large_plant_may_be_priced_in_rupiah():
    case = site(1, minutes=525_600, utility=grid(0, costs={"capital": 1.1e13}), homes=load(5e5))
    case = hedgegrid.Case(**case, economics={"years": 1})
    ranking = hedgegrid.rank_designs(case, [{}], dispatch="rule", paths=0, workers=1)
    assert "costs 11,000,000,000,000." in ranking_text(ranking)
