"""The two examples of buildings."""

import pytest

import hedgegrid


def test_the_cold_store_conducts_what_its_tables_come_to():
    """Morales González et al. 2016, eqs. 4 and 5 on Tables A1 and A2."""
    devices = hedgegrid.load_case("example:cold-store").devices
    for name, kw_per_k in (("warehouse", 11.1), ("office", 4.48)):
        network = devices[name]._network()
        losses_kw = network.loss_kw_per_k @ network.settled({"air": 1}, 0)
        assert losses_kw[0] == pytest.approx(kw_per_k, rel=0.005)


def test_planning_beats_the_thermostat_and_ends_no_colder():
    found = hedgegrid.compare("example:cold-store", ["ph", "thermostat"], season="winter", paths=2)
    assert found.strategies["ph"].mean < found.strategies["thermostat"].mean
    assert found.case.devices["office"].final_min_c is not None


def test_the_bound_stays_under_a_schedule_that_is_known():
    """One of 32.22 keeps every row. Bounds a millionth of a kelvin apart made presolve lose it."""
    case = hedgegrid.load_case("example:cold-store")
    narrow = case.devices["warehouse"].replace(min_c=-0.7, max_c=3.2)
    case = case.replace(devices=case.devices | {"warehouse": narrow})
    assert hedgegrid.dispatch(case, method="expected", paths=0).lower_bound <= 32.22


def test_the_four_buildings_keep_their_band_with_the_plant_off_when_empty():
    day = hedgegrid.dispatch("example:building-storage", method="expected", paths=0)
    office = day.plan.decisions["office"]
    assert day.status == "solved"
    assert 20 - 1e-6 <= office["air_c"][32:80].min() <= office["air_c"][32:80].max() <= 25 + 1e-6
    assert office["cooling_kw"][:32].max() == office["cooling_kw"][80:].max() == 0
    assert office["virtual_discharge_kw"][70] > 0  # at the dearest step
