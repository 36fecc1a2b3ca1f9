"""Fixtures for the tests of every layer."""

import os
import signal

import pytest
from sites import toml

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does, before SciPy loads


@pytest.fixture(autouse=True, scope="session")
def _ctrl_c_is_heard():
    """A background job starts with SIGINT ignored, and its child processes would inherit that."""
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, usual)


@pytest.fixture
def case_file(tmp_path):
    """Writes a case, given as a dict or as text."""

    def write(case):
        path = tmp_path / "case.toml"
        path.write_text(case if isinstance(case, str) else toml(case), encoding="utf-8")
        return path

    return write
