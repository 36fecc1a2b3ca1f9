"""What a site's own bounds imply for the flows whose limits were left out."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy import sparse

from markov.arrays import Floats
from stochastic.base.errors import InputError
from stochastic.base.schema import LARGEST
from stochastic.lp.program import Program
from stochastic.lp.solver import solve
from stochastic.model.stage import ONE, Column, Stage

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
    limits = _limits(stage)
    partner = np.arange(len(stage.upper))
    partner[stage.layout.pairs] = stage.layout.pairs[:, ::-1]
    paired = stage.layout.pairs.ravel()

    most = stage.upper.copy()
    open_ended = np.flatnonzero(np.isinf(most) & limits.any(axis=0))
    columns = np.union1d(open_ended, paired)
    row, own = np.nonzero(limits[:, columns] > 0)
    own = columns[own]
    # For each flow of a carrier: what a unit of every opposing flow makes room for.
    room = (-limits[row] / limits[row, own, np.newaxis]).clip(0)
    room[np.arange(len(own)), partner[own]] = 0
    for _ in limits:  # a hop between carriers, or through a custom rule
        known = most.copy()
        np.minimum.at(most, own, (room * np.where(room > 0, most, 0)).sum(axis=1))
        if (most == known).all():
            break

    upper = stage.upper.copy()
    upper[paired] = most[paired]
    if len(endless := paired[np.isinf(most[paired])]):
        upper[endless] = _ceiling_kw(stage, most)
    return upper


def bound_states(stages: list[Stage], step_hours: float) -> list[Stage]:
    """Give each state without a limit the most that any flow could bring it to."""
    layout = stages[0].layout
    endless = [state for state in layout.states if np.isinf(stages[0].upper[state.after])]
    if not endless:
        return stages
    most_kw = np.array([_ceiling_kw(stage, stage.upper) for stage in stages])
    most = np.full(len(layout.columns), np.inf)
    for state in endless:
        adds_up = layout.columns[state.after].name.endswith("_kwh")
        reach = most_kw.sum() * step_hours if adds_up else most_kw.max()
        most[[state.before, state.after]] = state.initial + reach
    return [replace(stage, upper=np.minimum(stage.upper, most)) for stage in stages]


def finite_upper(stage: Stage) -> Floats:
    """The most that each column is in size. Where it has no bound, one that no optimum needs."""
    size = np.maximum(stage.upper, -stage.lower)
    return np.where(np.isinf(size), _ceiling_kw(stage, stage.upper), size)


def _ceiling_kw(stage: Stage, upper: Floats) -> float:
    """A flow that no optimum needs, for where a dump or a second market would take any amount.

    Unless trade without limit pays, each flow serves something finite, through at most one
    converter for each carrier. A custom rule on an unlimited variable counts as one more carrier.
    """
    size, finite = abs(_balance(stage)), np.isfinite(upper)
    for rule in np.unique(abs(_custom_rules(stage)), axis=0) if stage.custom_rules else ():
        if len(shares := rule[~finite & (rule > 0)]):
            size = np.vstack([size, rule / shares.min()])
    ratios = [c.max() / c[c > 0].min() for i, c in enumerate(size.T) if i != ONE and c.any()]
    gain = np.prod(sorted(ratios)[::-1][: len(size) - 1])
    return float(gain * (size[:, finite] @ np.maximum(upper, -stage.lower)[finite]).sum())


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
    gains = np.where(endless, stage.cost, 0) / abs(stage.cost[endless]).max()
    market = np.vstack([gains, endless, _limits(stage) * endless])
    flows = _paying_flows(market.tobytes(), len(endless), stage.layout.either_or)
    return [stage.layout.columns[c] for c in flows]


@lru_cache(maxsize=256)  # most steps, and most sizings, have the same prices and wiring
def _paying_flows(market: bytes, width: int, pairs: tuple[tuple[int, int], ...]) -> list[int]:
    cost, upper, *limits = np.frombuffer(market).reshape(-1, width)
    trade = solve(
        Program(
            cost=cost,
            lower=np.zeros(width),
            upper=upper,
            integer=np.zeros(width, dtype=bool),
            matrix=sparse.csr_array(np.array(limits).reshape(-1, width)),
            row_lower=np.full(len(limits), -np.inf),
            row_upper=np.zeros(len(limits)),
            pairs=np.array(pairs, dtype=np.int64).reshape(-1, 2),
        )
    )
    if trade.x is None or trade.cost >= -1e-7:
        return []
    return np.flatnonzero(trade.x > 1e-9).tolist()


def _limits(stage: Stage) -> Floats:
    """Rows with `row @ x.clip(0) ≤ 0`, which the balances and the custom rules imply."""
    balance = _balance(stage)
    rows = np.concatenate([balance, -balance, _custom_rules(stage)])
    if stage.lower.min() < 0:  # a negative value makes room for the others
        rows[:, ONE] += rows.clip(0) @ stage.lower.clip(-LARGEST, 0)
    return rows


def _custom_rules(stage: Stage) -> Floats:
    """A row for each side of a rule that a user wrote, such that `row @ x ≤ 0`."""
    if not (own := list(stage.custom_rules)):
        return np.zeros((0, len(stage.upper)))
    rules = stage.matrix.toarray()[own]
    rows = np.vstack([rules, -rules])
    rows[:, ONE] -= np.append(stage.row_upper[own], -stage.row_lower[own])
    return np.asarray(rows[np.isfinite(rows[:, ONE])])


def _balance(stage: Stage) -> Floats:
    """The carriers' balances as a dense matrix, without the slack."""
    rows = stage.matrix.toarray()[len(stage.row_names) - stage.balances :]
    return np.asarray(np.where(stage.layout.slack, 0.0, rows))
