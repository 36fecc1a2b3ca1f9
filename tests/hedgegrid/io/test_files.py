"""Files stay whole on a full disk, under a second writer, and after a kill."""

import errno
import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

import pytest

import hedgegrid
from hedgegrid.io.atomic import replacing

fcntl, resource = pytest.importorskip("fcntl"), pytest.importorskip("resource")

STORED = Path(__file__).parents[2] / "stored" / "format-1"
CASE, DAY = STORED / "case.toml", STORED / "dispatch.h5"
DISPATCH = "dispatch", CASE, "--method=expected", "--paths=0"
DESIGN = "design", CASE, "--dispatch=rule", "--paths=0"


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@contextmanager
def disk_of(size):
    """As `ulimit -f` does, it fails any write that takes a file past so many bytes."""
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, usual[1]))
    try:
        with patch.object(sys, "dont_write_bytecode", True):  # Python 3.11 would keep half a .pyc
            yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)


@pytest.mark.parametrize(
    "line",
    [
        (*DISPATCH, "-o", "old.h5"),
        (*DESIGN, "-o", "old.h5"),
        ("fit", "pvlib:723170TYA.CSV", "--states=2", "--months=6", "-o", "old.h5"),
        ("report", STORED / "bill.h5", "-o", "old.html"),
        ("schema", "-o", "old.json"),
        ("init", "record"),
        ("inspect", "pvlib:12839.tm2"),  # which is read from a temporary copy
    ],
    ids=lambda line: line[0],
)
def test_a_full_disk_is_one_message_and_changes_no_file(command, line):
    import matplotlib.font_manager  # noqa: F401  (it writes a cache)

    for name in ("old.h5", "old.html", "old.json"):
        Path(name).write_bytes(DAY.read_bytes())
    before = contents()
    with disk_of(4096):
        run = command(*line)
    assert (run.status, run.err.count("cannot be written: File too large. Free")) == (2, 1)
    assert contents() == before


def test_tables_are_replaced_all_or_none():
    paths = hedgegrid.export_tables(DAY, ".")
    sizes = [path.stat().st_size for path in paths]
    assert sizes[0] < max(sizes)
    for path in paths:
        path.write_text("old")
    with pytest.raises(hedgegrid.InputError, match="too large"), disk_of(max(sizes) - 1):
        hedgegrid.export_tables(DAY, ".")
    assert contents() == dict.fromkeys(paths, b"old")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no /dev/full")
def test_output_that_is_sent_to_a_full_disk():
    line = [sys.executable, "-m", "hedgegrid", "examples"]
    with Path("/dev/full").open("w") as full:
        run = subprocess.run(line, stdout=full, stderr=subprocess.PIPE, text=True)
        assert (run.returncode, len(run.stderr.splitlines())) == (2, 1)
        assert "Standard output cannot be written: No space" in run.stderr
        assert subprocess.run(line, stdout=full, stderr=full).returncode == 2


@pytest.mark.parametrize("line", [DISPATCH, DESIGN], ids=lambda line: line[0])
def test_an_archive_that_a_search_is_writing_is_refused_under_any_name(command, line):
    Path("link.h5").symlink_to("a.h5")
    runs = []

    def intrude(_):
        if Path("a.h5").exists() and not runs:
            runs.append(command(*line, "-o", "link.h5"))

    found = hedgegrid.rank_designs(CASE, dispatch="rule", paths=0, archive="a.h5", progress=intrude)
    assert (runs[0].status, runs[0].err.count("link.h5 is being written by another run")) == (2, 1)
    assert hedgegrid.load_archive("a.h5") == found
    assert command(*line, "-o", "link.h5").status == 0


def write(name, text):
    with replacing(Path(name)) as draft:
        draft.write_text(text)


def test_what_a_killed_writer_leaves_does_not_block_and_is_removed():
    script = """if True:
        import os, pathlib
        from hedgegrid.io.atomic import replacing
        with replacing(pathlib.Path("a")) as a, replacing(pathlib.Path("b")) as b:
            a.write_text("half"), b.write_text("half"), os._exit(9)
    """
    write("a", "old")
    assert subprocess.run([sys.executable, "-c", script]).returncode == 9
    assert (Path("a").read_text(), len(contents())) == ("old", 5)  # two drafts, and their locks
    write("a", "new")
    assert (Path("a").read_text(), len(contents())) == ("new", 3)

    with replacing(Path("slow")) as draft:
        draft.write_text("alive")
        for path in contents():
            os.utime(path, (0, 0))
        write("a", "newer")
    assert contents() == {Path("a"): b"newer", Path("slow"): b"alive"}


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK])
def test_a_disk_without_locks_is_written_all_the_same(monkeypatch, code):
    def refuse(*_):
        raise OSError(code, "")

    monkeypatch.setattr(fcntl, "flock", refuse)
    write("a", "new")
    assert contents() == {Path("a"): b"new"}
