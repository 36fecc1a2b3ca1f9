"""Ranks designs by `design` alone, for tests that may not import `hedgegrid`."""

from design.case.sizes import distinct, grid_of, ranges_of
from design.search.checkpoint import Checkpoint
from design.search.search import Search
from stochastic.runtime.settings import Job, Settings


def no_sun(array, weather, horizon):
    raise AssertionError("Only `hedgegrid` works out a clear sky. State the array's own.")


def rank_designs(case, designs=None, *, dispatch="ph", top=None, workers=1, **options):
    """As `hedgegrid.rank_designs`, with no archive."""
    listed = grid_of(case.design.sizes) if designs is None else distinct(designs)
    job = Job(Settings(method=dispatch, **options))
    ranges = ranges_of(case.design.sizes, case.devices) if designs is None else {}
    return Search(case, no_sun, listed, ranges, job, Checkpoint(), top).run(workers)
