"""Short ways to run a case through `hedgegrid`, and to run the command."""

import json
from typing import NamedTuple

import pytest

import hedgegrid
from hedgegrid.cli import main


def plan(case, method="extensive", **options):
    """Dispatch to the optimum, with no simulation, unless the options say otherwise."""
    options = {"gap": 0, "paths": 0, "scenarios": 1000} | options
    return hedgegrid.dispatch(hedgegrid.Case(**case), method=method, **options)


def cost(case, method="extensive", **options):
    return plan(case, method, **options).expected_cost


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
