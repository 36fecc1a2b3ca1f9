"""The figures of Yan et al. (2017) that follow from its printed inputs."""

from functools import cache

import pytest

import hedgegrid

NINE_AM = 9

# Table II. The example's absorber, cooling load and conventional chiller are inferred from the
# ends of this table, so the test shows that the model has the table's shape, and no more.
ISOLATED_KW = [1226.43, 1218.5, 1210.57, 1202.64, 1194.7, 1186.77, 1178.84, 1170.91, 1162.97]
ISOLATED_KW += [1155.04]
SOLD_KW = [600, 614.14, 628.28, 642.43, 656.57, 670.71, 684.85, 698.99, 713.14, 727.28]


@cache
def example(name):
    return hedgegrid.load_case(f"example:{name}")


def one_hour(name, without=None):
    """An example's site at 9:00."""
    case = example(name)
    devices = {
        name: device.replace(**{k: v[NINE_AM] for k, v in device._series() if isinstance(v, tuple)})
        for name, device in case.devices.items()
        if name != without
    }
    return case.replace(horizon={"steps": 1}, devices=devices, seasons={})


def flows_kw(case):
    flows = hedgegrid.dispatch(case, method="markov", gap=0, paths=0).plan.flows_kw
    return {name: carriers.get("electricity") for name, carriers in flows.items()}


def test_table_2_microgrid():
    kw = flows_kw(one_hour("yan-1"))
    assert kw["solar"] == pytest.approx([14.142 * state for state in range(10)], abs=0.01)
    assert kw["turbine"] == pytest.approx([1600] * 10)
    assert -kw["utility"] == pytest.approx(SOLD_KW, abs=0.01)


def test_table_2_isolated():
    assert flows_kw(one_hour("yan-1", "utility"))["turbine"] == pytest.approx(ISOLATED_KW, abs=0.02)


def test_table_2_conventional():
    ranking = hedgegrid.rank_designs(one_hour("yan-1"), [{}], dispatch="expected", paths=0)
    cost_an_hour = ranking.conventional.cash_flow()["grid"][1] / 8760
    assert cost_an_hour / 0.2432 == pytest.approx(2173.5, abs=0.05)


# In M$, recomputed from the inputs of Tables I and IV. They are within 0.015 of those printed.
@pytest.mark.parametrize(
    ("name", "key", "units", "synchronized", "isolated", "conventional"),
    [
        ("yan-1", "turbine", 1, {1600: 2.707, 1800: 2.849, 2000: 2.992}, 2.188, 1.315),
        ("yan-2", "turbines", 4, {1600: 8.341, 2400: 10.620, 3200: 12.899}, 2.862, None),
    ],
)
def test_reliability_costs(name, key, units, synchronized, isolated, conventional):
    key += ".capacity_kw"
    designs = [{key: kw} for kw in synchronized]
    ranking = hedgegrid.rank_designs(
        one_hour(name), designs, dispatch="expected", paths=0, workers=1
    )
    found = {(d.sizes[key], d.connection): d.reliability_cost / 1e6 for d in ranking.designs}
    assert found == pytest.approx(
        {(kw, "synchronized"): cost for kw, cost in synchronized.items()}
        | {(kw, "nonsynchronized"): 750 * units * kw / 1e6 for kw in synchronized},
        abs=5e-4,
    )
    assert ranking.best.real_rate == pytest.approx(0.032455, abs=5e-7)
    assert ranking.isolated.reliability_cost / 1e6 == pytest.approx(isolated, abs=5e-4)
    if conventional:
        assert ranking.conventional.reliability_cost / 1e6 == pytest.approx(conventional, abs=5e-4)
