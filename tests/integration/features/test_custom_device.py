"""Custom devices, through the front door."""

from typing import Literal

import pytest
from cases.custom_device import Reservoir, panel, tank, twin, unsure, valley
from front_door import plan
from sites import COIN, grid, load, site, toml

import hedgegrid as hg


def test_it_comes_from_a_file_and_an_archive_and_acts_and_replans(tmp_path):
    text = toml(valley({"type": "reservoir", "leak": [0.1] * 3}))
    (tmp_path / "case.toml").write_text(text, encoding="utf-8")
    result = hg.dispatch(tmp_path / "case.toml", method="extensive", gap=0, paths=0)
    hg.save_archive(result, tmp_path / "day.h5")
    assert hg.load_archive(tmp_path / "day.h5") == result

    state = hg.State(step=3, carried={"store.water_kwh": 5})
    action = hg.Policy(tmp_path / "day.h5").act(state, sun=0.1)
    assert action.decisions["store"]["down_kw"] == pytest.approx(4.5)
    # Of 11 kW, the sun gives 0.36, the water 4.5 and the engine 4.
    rest = hg.replan(result, state, sun=0.1)
    assert rest.expected_cost == pytest.approx(0.01 * 4.5 + 0.6 * 4 + 1.0 * 2.14)


def test_design_sizes_it():
    def ranked(store, designs):
        case = hg.Case(**valley(store), economics={"years": 1})
        ranking = hg.rank_designs(case, designs, dispatch="extensive", gap=0, paths=0, workers=1)
        return [design.lifetime_cost for design in ranking.designs]

    own = ranked(Reservoir(costs={"capital_per_kw": 10}), [{"store.power_kw": 3}])
    assert own == pytest.approx([ranked(twin(3), [{}])[0] + 30])


def test_a_miss_of_two_floors_is_paid_once():
    """From empty, the last step reaches 60 of 80 kWh. The penalty is 10."""
    result = plan(unsure(tank(last=80, kw=60), [0.1, 1]))
    both = plan(unsure(tank(45, last=80, kw=60), [0.1, 1]))
    empty = hg.State(step=2, carried={"own.heat_kwh": 0})
    assert hg.Policy(both).act(empty, sun=1).penalty == pytest.approx(200)
    full = hg.State(step=2, carried={"own.heat_kwh": 100})
    assert hg.replan(result, full, sun=1).expected_cost == pytest.approx(30)


def test_a_backtest_keeps_a_last_floor():
    case = site(2, minutes=60, utility=grid([0.1, 1]), own=tank(last=80, kw=60))
    runs = hg.backtest(hg.Case(**case), ["oracle"], history_days=0).runs
    assert runs["oracle"].plan.cost == pytest.approx(56)


def test_the_level_reaches_a_backtest():
    case = site(2, {"levels": [0.5]}, utility=grid(1), own=panel(4), homes=load(10))
    runs = hg.backtest(hg.Case(**case), ["oracle"], history_days=0).runs
    assert runs["oracle"].plan.cost == pytest.approx(16)


class Panel(hg.CustomDevice):
    type: Literal["panel"] = "panel"
    peak_kw: float

    def equations(self, step):
        step.supply("electricity", self.peak_kw * step.level)


def test_the_level_reaches_an_hourly_year():
    def operating_cost(peak_kw):
        own = Panel(peak_kw=peak_kw)
        case = site(1, COIN, minutes=8760 * 60 / 20, utility=grid(1), own=own, homes=load(10))
        case = hg.Case(**case, economics={"years": 1}, design={"year": "hourly"})
        ranking = hg.rank_designs(case, [{"own.peak_kw": 4}], dispatch="expected", workers=1)
        return sum(p.amount for p in ranking.designs[0].payments)

    assert operating_cost(1) == pytest.approx(8 * 8760)
    with pytest.raises(hg.InputError, match=r"own \(Panel\).*size above 0"):
        operating_cost(0)
