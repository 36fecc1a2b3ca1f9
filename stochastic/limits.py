"""What a site's own bounds imply for the flows whose limits were left out."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from markov.arrays import Floats
from stochastic.errors import InputError
from stochastic.program import Program
from stochastic.solver import solve
from stochastic.stage import ONE, Column, Stage

_VAST_KW = 1e5
"""A limit from here up may only be the user's way to write "unlimited"."""


def bound_either_or(stage: Stage) -> Stage:
    """Give each either-or flow the most that its carrier could take or give: its big M."""
    upper = _tightened(stage)
    if (upper[stage.layout.pairs] >= _VAST_KW).any():
        # A vast M would leak through the integer tolerance. If trade would not pay without the
        # vast limits, then what the site needs without them is enough.
        rules = stage.matrix.toarray()[: len(stage.row_names) - stage.balances]
        nominal = (stage.upper >= _VAST_KW) & ~rules.any(axis=0)
        unlimited = replace(stage, upper=np.where(nominal, np.inf, stage.upper))
        if not _endless_trade(unlimited):
            upper = np.minimum(upper, _tightened(unlimited))
    return replace(stage, upper=upper)


def _tightened(stage: Stage) -> Floats:
    balance = _balance(stage)
    partner = np.arange(len(stage.upper))
    partner[stage.layout.pairs] = stage.layout.pairs[:, ::-1]
    paired = stage.layout.pairs.ravel()

    most = stage.upper.copy()
    open_ended = [c for c in np.flatnonzero(np.isinf(most)) if balance[:, c].any()]
    for _ in range(len(balance) if np.isinf(most[paired]).any() else 1):  # a hop between carriers
        for column in (*open_ended, *paired):
            for row in balance[balance[:, column] != 0]:
                opposing = row * row[column] < 0
                opposing[partner[column]] = False
                room = abs(row[opposing]) @ most[opposing] / abs(row[column])
                most[column] = min(most[column], room)

    upper = stage.upper.copy()
    upper[paired] = most[paired]
    if len(endless := paired[np.isinf(most[paired])]):
        upper[endless] = _ceiling_kw(balance, most)
    return upper


def bound_states(stages: list[Stage], step_hours: float) -> list[Stage]:
    """Give each state without a limit the most that any flow could bring it to."""
    layout = stages[0].layout
    endless = [state for state in layout.states if np.isinf(stages[0].upper[state.after])]
    if not endless:
        return stages
    most_kw = np.array([_ceiling_kw(_balance(stage), stage.upper) for stage in stages])
    most = np.full(len(layout.columns), np.inf)
    for state in endless:
        adds_up = layout.columns[state.after].name.endswith("_kwh")
        reach = most_kw.sum() * step_hours if adds_up else most_kw.max()
        most[[state.before, state.after]] = state.initial + reach
    return [replace(stage, upper=np.minimum(stage.upper, most)) for stage in stages]


def finite_upper(stage: Stage) -> Floats:
    """The stage's upper bounds, with one that no optimum needs wherever it has none."""
    return np.where(np.isinf(stage.upper), _ceiling_kw(_balance(stage), stage.upper), stage.upper)


def _ceiling_kw(balance: Floats, upper: Floats) -> float:
    """A flow that no optimum needs, for where a dump or a second market would take any amount.

    Unless trade without limit pays, each flow serves something finite, through at most one
    converter for each carrier.
    """
    size, finite = abs(balance), np.isfinite(upper)
    ratios = [c.max() / c[c > 0].min() for i, c in enumerate(size.T) if i != ONE and c.any()]
    gain = np.prod(sorted(ratios)[::-1][: len(balance) - 1])
    return float(gain * (size[:, finite] @ upper[finite]).sum())


def refuse_endless_profit(stage: Stage, step: int) -> None:
    """A site that could earn any amount has no best plan."""
    if columns := _endless_trade(stage):
        flows = ", ".join(f"{column.name} of {column.device!r}" for column in columns)
        raise InputError(
            f"In step {step + 1} the site could earn without limit, through {flows}. "
            "Limit one of them (max_buy_kw, max_sell_kw or capacity_kw), or check the prices."
        )


def _endless_trade(stage: Stage) -> list[Column]:
    """The flows of a trade that balances, has no limit, and pays, if there is one."""
    endless = np.isinf(stage.upper) & ~stage.layout.slack
    if not (stage.cost[endless] < 0).any():
        return []
    zeros, pairs = np.zeros(stage.balances), stage.layout.pairs
    trade = solve(
        Program(
            cost=stage.cost / abs(stage.cost[endless]).max(),
            lower=np.zeros(len(endless)),
            upper=endless.astype(float),
            integer=np.zeros(len(endless), dtype=bool),
            matrix=sparse.csr_array(_balance(stage)),
            row_lower=zeros,
            row_upper=zeros,
            pairs=pairs,
        )
    )
    if trade.x is None or trade.cost >= -1e-7:
        return []
    return [stage.layout.columns[c] for c in np.flatnonzero(trade.x > 1e-9)]


def _balance(stage: Stage) -> Floats:
    """The carriers' balances as a dense matrix, without the slack."""
    rows = stage.matrix.toarray()[len(stage.row_names) - stage.balances :]
    return np.asarray(np.where(stage.layout.slack, 0.0, rows))
