"""Fixtures for running the command."""

import json
import os
import signal
from typing import NamedTuple

import pytest
from sites import toml

from hedgegrid.cli import main

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does, before SciPy loads


@pytest.fixture(autouse=True, scope="session")
def _ctrl_c_is_heard():
    """A background job starts with SIGINT ignored, and its child processes would inherit that."""
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, usual)


class Run(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def command(capfd):
    """Runs `hedgegrid` in this process."""

    def run(*arguments):
        return Run(main([str(argument) for argument in arguments]), *capfd.readouterr())

    return run


@pytest.fixture
def case_file(tmp_path):
    """Writes a case, given as a dict or as text."""

    def write(case):
        path = tmp_path / "case.toml"
        path.write_text(case if isinstance(case, str) else toml(case), encoding="utf-8")
        return path

    return write
