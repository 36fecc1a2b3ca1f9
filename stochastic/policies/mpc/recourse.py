"""Carry out a step that did not come as it was planned (Jin et al. 2017, section 4.2)."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from markov.arrays import Bools, Floats
from stochastic.base.errors import NoSolutionError
from stochastic.lp.backends import SMALL_MIP
from stochastic.lp.solver import solve
from stochastic.model.assemble import GIVEN
from stochastic.model.stage import Stage
from stochastic.model.verify import of_stage
from stochastic.policies.mpc.record_stages import RecordStages
from stochastic.policies.mpc.window import joined

_RELUCTANCE = 1e-5
"""The price of a unit of change from the plan: enough to settle ties, and no more."""
_ROUNDING = 1e-7


def repair(
    record: RecordStages, stage: Stage, state: Floats, planned: Floats, prices: Floats, kept: Bools
) -> Floats:
    """The planned step, with the error made up by what is cheapest at the plan's own `prices`.

    Those include what the plan holds each state to be worth, so that with no error nothing changes,
    and a store helps out just when its energy is worth less than the grid's. The `kept` columns
    stay as planned. So do backlogs and temperatures, unless the site then falls short, and the
    units that run, unless the step is impossible with them.
    """
    layout, slack = record.layout, record.layout.slack
    priced = replace(stage, cost=prices)

    def attempts() -> Iterator[Floats | None]:
        as_planned = nearest(
            record, priced, state, planned, kept | record.of_consumers | layout.integer
        )
        if as_planned is not None and (as_planned - planned)[slack].sum() <= _ROUNDING:
            yield as_planned
        yield nearest(record, priced, state, planned, kept | (layout.integer & layout.commitment))
        yield nearest(record, priced, state, planned, kept)

    for values in attempts():
        if values is not None:
            return values
    raise NoSolutionError("no repair of the plan keeps the devices' own limits.")


def booked(record: RecordStages, index: int, values: Floats) -> Floats:
    """The last step of a plan, with the same flows, as a step of a record that goes on.

    A floor that only the plan's end had set is not missed, and a month's end still resets its peak.
    """
    layout, stage = record.layout, record.books[index]
    if values[layout.slack].sum() <= _ROUNDING and not any(of_stage(stage, values[np.newaxis])):
        return values
    return _with_same_flows(record, stage, values[layout.before], values)


def with_true_peaks(record: RecordStages, stage: Stage, state: Floats, values: Floats) -> Floats:
    """The step with each peak no higher than its purchase makes it. A plan may raise one early."""
    layout = record.layout
    rose = values[layout.after] > state + _ROUNDING
    if not any(own.worst_case and up for own, up in zip(layout.states, rose, strict=True)):
        return values
    return _with_same_flows(record, replace(stage, cost=stage.cost + record.thrift), state, values)


def _with_same_flows(record: RecordStages, stage: Stage, state: Floats, values: Floats) -> Floats:
    layout = record.layout
    flowing = stage.ledger[layout.book("flow")].count_nonzero(axis=0) > 0
    same = nearest(record, stage, state, values, (flowing | layout.integer) & ~layout.slack)
    return values if same is None else same


def nearest(
    record: RecordStages, stage: Stage, state: Floats, planned: Floats, fixed: Bools
) -> Floats | None:
    """The cheapest point with the `fixed` columns as planned, and of those the nearest."""
    model = joined([stage], state, record.level)
    columns = model.columns[0]
    own, fixed = columns != GIVEN, fixed & (columns != GIVEN)
    target = np.empty(own.sum())
    target[columns[own]] = planned[own]
    program = model.program
    held = target.clip(program.lower, program.upper)[columns[fixed]]

    same, changes = sparse.eye_array(len(target)), 2 * len(target)
    program = program.fixing(columns[fixed], held).extended(
        np.full(changes, _RELUCTANCE),
        np.full(changes, np.inf),
        sparse.hstack([same, same, -same]),
        target,
        target,
    )
    x = solve(program, options=SMALL_MIP).x
    return None if x is None else model.values(x[: len(target)])[0]
