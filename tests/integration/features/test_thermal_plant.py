"""Heat pumps and pipes, through the front door."""

import pytest
from cases.thermal_plant import district, heated, pipes
from front_door import plan
from sites import grid, pv, site, storage

import hedgegrid
from hedgegrid import InputError


def test_a_heat_pump_with_nothing_to_cool_is_no_mistake(command, case_file):
    case = heated(30, 0)
    del case["devices"]["chiller"], case["devices"]["cooling"]
    run = command("dispatch", case_file(case), "--method", "expected", "--json")
    assert run.json["expected_cost"] == pytest.approx(10)
    assert "Warning" not in run.err


def test_pipes_survive_the_archive(tmp_path):
    result = plan(district())
    hedgegrid.save_archive(result, tmp_path / "day.h5")
    assert hedgegrid.load_archive(tmp_path / "day.h5") == result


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
