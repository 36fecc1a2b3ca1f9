"""A search trusts only its own findings, and says why when it starts afresh."""

import shutil
from pathlib import Path
from typing import Literal

import h5py
import pytest
from sites import grid, load, pv, site

import hedgegrid
from design.search.evaluate import Evaluator
from hedgegrid.io.archive.search import SearchArchive

STORED = Path(__file__).parents[2] / "stored" / "format-1"
HOURS = 8760

pytestmark = pytest.mark.filterwarnings("error::hedgegrid.HedgegridWarning")


@pytest.fixture
def archive(tmp_path):
    return tmp_path / "a.h5"


@pytest.fixture
def operated(monkeypatch):
    """The designs that are operated, as opposed to being read from the journal."""
    designs, run = [], Evaluator.__call__

    def counting(self, task, deadline):
        designs.extend(task.designs if task.kind == "operate" else ())
        return run(self, task, deadline)

    monkeypatch.setattr(Evaluator, "__call__", counting)
    return designs


def hourly_costs(archive, source, price=1):
    """Of a load of 10 kW, beside a source of 2 kW and of 4."""
    devices = site(1, utility=grid(price), source=source, till=load(10))
    ranking = hedgegrid.rank_designs(
        hedgegrid.Case(**devices, economics={"years": 1}),
        [{"source.capacity_kw": kw} for kw in (2, 4)],
        dispatch="expected",
        paths=0,
        workers=1,
        archive=archive,
    )
    return [design.lifetime_cost / HOURS for design in ranking.designs]


def test_a_finding_that_was_changed_is_worked_out_again(archive, operated):
    hourly_costs(archive, pv(0, 1))
    with h5py.File(archive, "r+") as file:
        file["journal/usage.costs.utility.purchases"][1] = 0
    operated.clear()
    with pytest.warns(hedgegrid.HedgegridWarning, match=r"1 of its \d findings are damaged"):
        assert hourly_costs(archive, pv(0, 1)) == pytest.approx([6, 8])
    assert operated == [{"source.capacity_kw": 4}]


def test_foreign_and_torn_lines_are_worked_out_again(archive, tmp_path, operated, monkeypatch):
    monkeypatch.setattr(SearchArchive, "finish", lambda *_: None)  # as if it were killed
    hourly_costs(tmp_path / "other.h5", pv(0, 1), price=0.1)
    hourly_costs(archive, pv(0, 1))
    with h5py.File(archive, "r+") as file, h5py.File(tmp_path / "other.h5") as other:
        first, second = file["journal"][:2]
        spoilt = [other["journal"][1], second[:50], second.replace(b"5", b"1"), b"", b"[]", b"\xff"]
        file["journal"].resize((7,))
        file["journal"][:] = [first, *spoilt]
    operated.clear()
    with pytest.warns(hedgegrid.HedgegridWarning, match="6 of its 7 findings are damaged"):
        assert hourly_costs(archive, pv(0, 1)) == pytest.approx([6, 8])
    assert operated == [{"source.capacity_kw": 4}]
    assert hourly_costs(archive, pv(0, 1)) == pytest.approx([6, 8])  # and now with no warning


@pytest.mark.parametrize(
    ("stored", "reason"),
    [
        ("design.h5", "an earlier release wrote it"),
        ("dispatch.h5", "not the journal of a search"),
        ("case.toml", "it is damaged"),
    ],
)
def test_a_file_that_is_replaced_gets_a_warning(archive, stored, reason):
    shutil.copyfile(STORED / stored, archive)
    with pytest.warns(hedgegrid.HedgegridWarning, match=f"a.h5 is not resumed: .*{reason}"):
        assert hourly_costs(archive, pv(0, 1)) == pytest.approx([6, 8])


def test_an_archive_of_a_later_format_is_left_alone(archive):
    with h5py.File(archive, "w") as file:
        file.attrs["format_version"] = 99
    before = archive.read_bytes()
    with pytest.raises(hedgegrid.InputError, match="Upgrade"):
        hourly_costs(archive, pv(0, 1))
    assert archive.read_bytes() == before


def test_a_custom_device_is_resumed_until_what_it_compiles_to_changes(archive, operated):
    """Its source stays the same, and so does the case's own design, which has 0 kW of it."""
    available = 1.0

    def mill():
        class Mill(hedgegrid.CustomDevice):
            type: Literal["mill"] = "mill"
            capacity_kw: float = 0

            def equations(self, step):
                step.supply("electricity", step.variable("kw", upper=available * self.capacity_kw))

        return Mill()

    for _ in range(2):
        assert hourly_costs(archive, mill()) == pytest.approx([6, 8])
        assert len(operated) == 2
    available = 0.5
    with pytest.warns(hedgegrid.HedgegridWarning, match="equations of a custom device"):
        assert hourly_costs(archive, mill()) == pytest.approx([8, 9])
