"""What a site's own bounds imply for the flows whose limits were left out.

Every array here has a first axis for the steps of a block.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy import sparse

from markov.arrays import Bools, Floats
from stochastic.base.errors import InputError
from stochastic.base.schema import LARGEST
from stochastic.lp.program import Program
from stochastic.lp.solver import solve
from stochastic.model.block import Block
from stochastic.model.stage import ONE, Stage

VAST_KW = 1e5
"""A limit from here up may only be the user's way to write "unlimited"."""


def bound_either_or(block: Block) -> Block:
    """Give each either-or flow the most that its carrier could take or give: its big M."""
    upper = _tightened(block)
    if (is_vast := has_vast_pair(block, upper)).any():
        # A vast M would leak through the integer tolerance. If trade would not pay without the
        # vast limits, then what the site needs without them is enough.
        rules = block.rows(np.arange(len(block.form.row_names) - block.form.balances))
        nominal = (block.upper >= VAST_KW) & ~rules.any(axis=1)
        unlimited = replace(block, upper=np.where(nominal, np.inf, block.upper))
        needless = is_vast & ~_endless_trade(unlimited).any(axis=1)
        upper[needless] = np.minimum(upper, _tightened(unlimited))[needless]
    return replace(block, upper=upper, stated_upper=block.upper[:, block.layout.pairs])


def has_vast_pair(block: Block, upper: Floats) -> Bools:
    return np.asarray((upper[:, block.layout.pairs.ravel()] >= VAST_KW).any(axis=1))


def _tightened(block: Block) -> Floats:
    limits, pairs = _limits(block), block.layout.pairs
    partner = np.arange(block.upper.shape[1])
    partner[pairs] = pairs[:, ::-1]
    is_paired = partner != np.arange(len(partner))

    most = block.upper.copy()
    is_limited = (limits > 0) & (np.isinf(most) | is_paired)[:, np.newaxis]
    row, own = np.nonzero(is_limited.any(axis=0))
    applies = is_limited[:, row, own]
    # For each flow of a carrier: what a unit of every opposing flow makes room for.
    room = (-limits[:, row] / np.where(applies, limits[:, row, own], 1)[..., np.newaxis]).clip(0)
    room[:, np.arange(len(own)), partner[own]] = 0
    for _ in range(limits.shape[1]):  # a hop between carriers, or through a custom rule
        known, is_open = most.copy(), np.isinf(most)
        reach, endless = np.einsum("skc,nsc->nsk", room, [np.where(is_open, 0, most), is_open])
        np.minimum.at(most.T, own, np.where(applies & (endless == 0), reach, np.inf).T)
        if (most == known).all():
            break

    if (is_open := is_paired & np.isinf(most)).any():
        most = np.where(is_open, _ceiling_kw(block, most)[:, np.newaxis], most)
    return np.where(is_paired, most, block.upper)


def state_limits(blocks: list[Block], step_hours: float) -> Floats:
    """By column: for a state without a limit, the most that any flow could bring it to."""
    layout, most = blocks[0].layout, np.full(len(blocks[0].form.cost), np.inf)
    endless = [state for state in layout.states if np.isinf(blocks[0].upper[0, state.after])]
    if not endless:
        return most
    most_kw = np.zeros(max(block.steps.max() for block in blocks) + 1)
    for block in blocks:
        np.maximum.at(most_kw, block.steps, _ceiling_kw(block, block.upper))
    for state in endless:
        adds_up = layout.columns[state.after].name.endswith("_kwh")
        reach = most_kw.sum() * step_hours if adds_up else most_kw.max()
        most[[state.before, state.after]] = state.initial + reach
    return most


def finite_upper(stage: Stage) -> Floats:
    """The most that each column is in size. Where it has no bound, one that no optimum needs."""
    return np.asarray(abs(finite_bounds(Block.of(stage))).max(axis=0)[0])


def finite_bounds(block: Block) -> Floats:
    """The lower and the upper bounds. Where a column has none, one that no optimum needs."""
    bounds = np.array([block.lower, block.upper])
    ceiling = _ceiling_kw(block, block.upper)[:, np.newaxis]
    return np.where(np.isinf(bounds), np.sign(bounds) * ceiling, bounds)


def _ceiling_kw(block: Block, upper: Floats) -> Floats:
    """A flow that no optimum needs, for where a dump or a second market would take any amount.

    Unless trade without limit pays, each flow serves something finite, through at most one
    converter for each carrier. A custom rule on an unlimited variable counts as one more carrier.
    """
    size, finite = abs(_balance(block)), np.isfinite(upper)
    for rule in np.unique(abs(_custom_rules(block)[0]), axis=0):  # a block's are all alike
        if len(shares := rule[~finite[0] & (rule > 0)]):
            size = np.hstack([size, np.tile(rule / shares.min(), (len(size), 1, 1))])
    ratios = size.max(axis=1, initial=0) / size.min(axis=1, where=size > 0, initial=np.inf)
    ratios[:, ONE] = 1
    gain = np.sort(ratios.clip(1))[:, ::-1][:, : size.shape[1] - 1].prod(axis=1)
    extent = np.where(finite, np.maximum(upper, -block.lower), 0)
    return np.asarray(gain * (size.sum(axis=1) * extent).sum(axis=1))


def refuse_endless_profit(blocks: Sequence[Block]) -> None:
    """A site that could earn any amount has no best plan."""
    trades = {
        int(block.steps[index]): flows[index]
        for block in blocks
        for flows in [_endless_trade(block)]
        for index in np.flatnonzero(flows.any(axis=1))[:1]
    }
    if trades:
        columns = (blocks[0].layout.columns[c] for c in np.flatnonzero(trades[min(trades)]))
        names = ", ".join(f"{column.name} of {column.device!r}" for column in columns)
        raise InputError(
            f"In step {min(trades) + 1} the site could earn without limit, through {names}. "
            "Limit one of them (max_buy_kw, max_sell_kw or capacity_kw), or check the prices."
        )


def _endless_trade(block: Block) -> Bools:
    """The flows of a trade that balances, has no limit, and pays, where there is one."""
    endless = np.isinf(block.upper) & ~block.layout.slack
    costs, flows = np.where(endless, block.cost, 0), np.zeros_like(endless)
    if len(tempted := np.flatnonzero((costs < 0).any(axis=1))):
        limits = _limits(block)
        for step in tempted:
            gains = costs[step] / abs(costs[step]).max()
            market = np.vstack([gains, endless[step], limits[step] * endless[step]])
            flows[step, _paying_flows(market.tobytes(), len(gains), block.layout.either_or)] = True
    return flows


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


def _limits(block: Block) -> Floats:
    """Rows with `row @ x.clip(0) ≤ 0`, which the balances and the custom rules imply."""
    balance = _balance(block)
    rows = np.hstack([balance, -balance, _custom_rules(block)])
    if block.lower.min() < 0:  # a negative value makes room for the others
        rows[..., ONE] += np.einsum("src,sc->sr", rows.clip(0), block.lower.clip(-LARGEST, 0))
    return rows


def _custom_rules(block: Block) -> Floats:
    """A row for each side of a rule that a user wrote, such that `row @ x ≤ 0`."""
    own = np.array(block.form.custom_rules, dtype=np.int64)
    rows = np.hstack([rules := block.rows(own), -rules])
    rows[..., ONE] -= np.hstack([block.row_upper[:, own], -block.row_lower[:, own]])
    return np.asarray(rows[:, np.isfinite(rows[0, :, ONE])])


def _balance(block: Block) -> Floats:
    """The carriers' balances, without the slack."""
    count = len(block.form.row_names)
    return np.asarray(
        block.rows(np.arange(count - block.form.balances, count)) * ~block.layout.slack
    )
