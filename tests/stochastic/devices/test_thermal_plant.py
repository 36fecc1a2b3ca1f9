"""The heat pump, pipes, collectors by area and minimum rates, on steps that are checked by eye."""

import pytest
from sites import COIN, OPTIMISERS, converter, cost, grid, load, plan, pv, site, storage

import hedgegrid
from hedgegrid import InputError

every_method = pytest.mark.parametrize("method", [*OPTIMISERS, "sddp"])


def heated(heat_kw, cooling_kw, **keys):
    return site(
        1,
        utility=grid(1),
        pump={"type": "heat_pump", "heating_cop": 3, "cooling_cop": 4} | keys,
        rod=converter("electricity", "heat", 1),
        chiller=converter("electricity", "cooling", 2),
        heating=load(heat_kw, carrier="heat"),
        cooling=load(cooling_kw, carrier="cooling"),
    )


def pipes(*segments, **keys):
    listed = [{"source": source, "target": target, **own} for source, target, own in segments]
    return {"type": "pipes", "segments": listed} | keys


def district():
    network = pipes(
        ("heat", "main", {"efficiency": 0.8, "length_m": 100, "loss_kw_per_m": 0.02}),
        ("main", "school", {"efficiency": 0.5}),
        ("main", "baths", {"length_m": 50, "loss_kw_per_m": 0.02}),
    )
    loads = {"school": load([4, 0], carrier="school"), "baths": load([8, 0], carrier="baths")}
    return site(2, market=grid(1, carrier="heat"), network=network, **loads)


@every_method
@pytest.mark.parametrize(
    ("heat_kw", "cooling_kw", "keys", "expected"),
    [
        (30, 40, {}, 10 + 20),
        (6, 40, {"capacity_kw": 100}, 6 + 10),
        (30, 0, {"capacity_kw": 12}, 4 + 18),
        (30, 40, {"capacity_kw": 100, "min_load": 0.35}, 30 + 10),
        (30, 40, {"cooling_cop": None, "om_cost_per_kwh": 0.1}, 10 + 3 + 20),
    ],
)
def test_a_heat_pump_takes_its_better_mode(method, heat_kw, cooling_kw, keys, expected):
    assert cost(heated(heat_kw, cooling_kw, **keys), method) == pytest.approx(expected)


def test_a_heat_pump_with_nothing_to_cool_is_no_mistake(command, case_file):
    case = heated(30, 0)
    del case["devices"]["chiller"], case["devices"]["cooling"]
    run = command("dispatch", case_file(case), "--method", "expected", "--json")
    assert run.json["expected_cost"] == pytest.approx(10)
    assert "Warning" not in run.err


@every_method
def test_pipes_lose_by_load_along_each_path_and_by_length_always(method):
    found = plan(district(), method).plan
    assert found.decisions["market"]["buy_kw"] == pytest.approx([4 / 0.4 + 8 / 0.8 + 3, 3])


def test_pipes_survive_the_archive(tmp_path):
    result = plan(district())
    hedgegrid.save_archive(result, tmp_path / "day.h5")
    assert hedgegrid.load_archive(tmp_path / "day.h5") == result


@pytest.mark.parametrize("carrier", ["electricity", "heat"])
def test_an_area_gives_its_share_of_the_sun_up_to_its_rating(carrier):
    keys = {"area_m2": 100, "efficiency": 0.5, "rated_kw_per_m2": 0.3, "clear_sky": [0.4, 1]}
    roof = {"type": "pv", "carrier": carrier} | keys
    case = site(2, COIN, roof=roof, a=grid(1, carrier=carrier), b=load(40, carrier=carrier))
    assert cost(case) == pytest.approx(80 - (20 + 30) / 2)


@every_method
@pytest.mark.parametrize(
    ("keys", "expected"),
    [({}, 2 + 6), ({"min_discharge_kw": 5}, 18 + 6), ({"min_charge_kw": 10}, 10)],
)
def test_a_tank_runs_at_its_least_rate_or_not_at_all(method, keys, expected):
    tank = storage(12, carrier="heat", initial_soc=0.1, min_soc=0.1, **keys)
    case = site(3, a=grid([1, 9, 9], carrier="heat"), tank=tank, b=load([0, 2, 6], carrier="heat"))
    assert cost(case, method) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("device", "message"),
    [
        (pipes(("heat", "a", {}), ("heat", "b", {}), ("a", "b", {})), "reach 'b' in two ways"),
        (pipes(("heat", "a", {}), ("a", "heat", {})), "reach 'heat' in two ways"),
        (pipes(("heat", "main", {}), ("mian", "b", {})), "to 'mian'. Did you mean 'main'"),
        (pipes(("heat", "a", {"loss_kw_per_m": 1})), "needs a length_m"),
        ({"type": "heat_pump"}, "neither heats nor cools"),
        ({"type": "heat_pump", "heating_cop": 3, "min_load": 0.2}, "share of capacity_kw"),
        ({"type": "pv", "clear_sky": 1}, "capacity_kw is required"),
        ({"type": "pv", "clear_sky": 1, "area_m2": 9}, "needs an efficiency"),
        (pv(5, 1, area_m2=9), "both capacity_kw and area_m2"),
        (pv(5, 1, efficiency=0.2), "efficiency goes with area_m2"),
        (storage(9, min_charge_kw=3, max_charge_kw=2), r"min_charge_kw \(3\) is above max_charge"),
    ],
)
def test_a_device_that_makes_no_sense_is_refused(device, message):
    with pytest.raises(InputError, match=message):
        hedgegrid.Case(**site(1, a=grid(1), b=grid(1, carrier="heat"), device=device))
