"""Ctrl-C stops `rule`, which has no solver to look at the deadline, wherever it runs."""

import signal

import pytest
from sites import village

from stochastic.policies.rules.plans import Rule
from stochastic.policies.rules.totals import BatchTotals

CASE = village() | {"economics": {"years": 1}, "design": {"sizes": {"roof": {"capacity_kw": [9]}}}}
PRICES = "--vary=devices.utility.buy_price=1,2"


@pytest.fixture
def ctrl_c_at(monkeypatch):
    """Presses it as a rule books or decides a step. Gives the steps that it got through."""

    def press(nth, owner=BatchTotals, method="add"):
        steps, usual = [], getattr(owner, method)

        def stepping(self, *given):
            if len(steps) + 1 == nth:
                signal.raise_signal(signal.SIGINT)
            steps.append(usual(self, *given))
            return steps[-1]

        monkeypatch.setattr(owner, method, stepping)
        return steps

    return press


@pytest.mark.parametrize(
    ("line", "status"),
    [
        (["dispatch", "--method=rule"], 4),
        (["compare", "--strategy=rule"], 4),
        (["compare", "--strategy=conventional"], 4),
        (["design", "--dispatch=rule"], 4),
        (["sweep", "--method=rule", PRICES], 0),
        (["sweep", "--dispatch=rule", PRICES], 0),
        (["backtest", "--strategy=rule", "--weather=pvlib:723170TYA.CSV", "--months=6"], 4),
    ],
    ids=str,
)
def test_a_rule_goes_no_further(command, case_file, ctrl_c_at, line, status):
    steps = ctrl_c_at(1)
    run = command(*line, "example:island" if "backtest" in line else case_file(CASE))
    assert (run.status, steps) == (status, [])
    assert "Interrupted" in run.out + run.err


def test_a_finished_plan_is_kept_when_its_simulation_is_stopped(command, case_file, ctrl_c_at):
    steps = ctrl_c_at(5, Rule, "decide")
    run = command("dispatch", case_file(CASE), "--method=rule", "--json")
    assert (len(steps), run.json["simulated"]) == (4, None)
    assert "is kept, and is not simulated" in run.err
