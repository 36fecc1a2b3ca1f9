"""Archives of a custom device, in a program that lacks its class."""

import csv
from typing import Literal

import h5py
import pytest
from sites import COIN, grid, load, pv, site

import hedgegrid as hg
from stochastic.devices import TYPES


class Geyser(hg.CustomDevice):
    type: Literal["geyser"] = "geyser"
    power_kw: float = 5
    price: hg.Series = 0.5

    def equations(self, step):
        heat_kw = step.variable("heat_kw", upper=self.power_kw)
        step.supply("heat", heat_kw)
        step.pay("fuel", step.at(self.price) * heat_kw)

    def supplies(self):
        return ("heat",)

    def size_kw(self):
        return self.power_kw


def spa(**more):
    """The geyser is the only source of heat."""
    spring = Geyser(price=[0.5, 0.25], costs={"capital_per_kw": 1})
    devices = {"a/b": spring, "baths": load(4, carrier="heat"), "utility": grid(1)}
    return hg.Case(**site(2, COIN, roof=pv(1, 1), lights=load(1), **devices), **more)


def sized():
    seasons = {"all": {"days": 365, "devices": {"a/b": {"price": [1, 2]}}}}
    return spa(
        economics={"years": 1}, design={"sizes": {"a/b": {"power_kw": [4, 5]}}}, seasons=seasons
    )


RESULTS = {
    "dispatch": lambda: hg.dispatch(spa(), method="extensive", paths=2),
    "comparison": lambda: hg.compare(spa(), ["expected"], paths=2),
    "design": lambda: hg.rank_designs(sized(), dispatch="expected", paths=0, workers=1),
    "sweep": lambda: hg.sweep(spa(), {"devices.a/b.price": [1, 2]}, method="expected", paths=0),
}


@pytest.mark.parametrize("kind", RESULTS)
def test_the_tables_and_the_report_are_the_same_without_it(command, tmp_path, monkeypatch, kind):
    hg.save_archive(RESULTS[kind](), archive := tmp_path / "a.h5")

    def shown(folder):
        assert command("export", archive, "-o", folder).status == 0
        assert command("report", archive, "-o", folder / "a.html").status == 0
        return {path.name: path.read_bytes() for path in folder.iterdir()}

    known = shown(tmp_path / "with")
    monkeypatch.delitem(TYPES, "geyser")
    assert shown(tmp_path / "without") == known


def test_an_uncertain_series_of_its_own_is_still_shown(command, tmp_path, monkeypatch):
    case = spa(uncertainty={"spring": {"paths": {"a/b.price": [[1, 2], [1, 4]]}}})
    hg.save_archive(hg.dispatch(case, method="expected", paths=0), archive := tmp_path / "a.h5")
    monkeypatch.delitem(TYPES, "geyser")
    assert command("export", archive, "-o", tmp_path).status == 0
    with (tmp_path / "steps.csv").open() as file:
        assert [float(row["a/b.price"]) for row in csv.DictReader(file)] == [1, 3]


def test_loading_names_the_class(tmp_path, monkeypatch):
    hg.save_archive(RESULTS["dispatch"](), archive := tmp_path / "a.h5")
    with h5py.File(archive, "r+") as file:
        file["case/devices/a%2Fb"].move("power_kw", "old_kw")
    with pytest.raises(hg.InputError, match=r"(?s)Geyser no longer takes .* 'old_kw'"):
        hg.load_archive(archive)
    assert hg.export_tables(archive, tmp_path)

    monkeypatch.delitem(TYPES, "geyser")
    with pytest.raises(hg.InputError, match=r"devices\.a/b .*\.Geyser is not defined here"):
        hg.load_archive(archive)
    with h5py.File(archive, "r+") as file:
        del file["case/devices/a%2Fb"].attrs["class"]
    with pytest.raises(hg.InputError, match="type 'geyser', whose class is not defined here"):
        hg.Policy(archive)
