"""Daily bars: which columns they are, and the variance that their range measures."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from svrs._base.arrays import Floats

# A close may pass the high or the low by this share of itself, as rounding makes it do.
_ROUNDING = 1e-4
# Where a close may stand, counted from the first of its high and its low, the likeliest first.
_LIKELY_CLOSES = (1, 2, -2, -3, -1, 3, 4)


def true_range_variances(high: Floats, low: Floats, close: Floats, returns: Floats) -> Floats:
    """Parkinson's (1980) variance from the true range, in squared percent; NaN without a bar.

    The true range stretches the day's range to the close before, so it covers the night. That
    close is taken from the day's return, which puts it on the scale of today's bar across a split
    or a dividend. A bar with no width would only repeat the return, so it counts as none.
    """
    slack = _ROUNDING * close
    possible = (low > 0) & (high > low) & (high + slack >= close) & (low - slack <= close)
    before = np.where(possible, close * np.exp(-returns / 100), np.nan)
    true_range = 100 * np.log(np.maximum(high, before) / np.minimum(low, before))
    return np.asarray(true_range**2 / (4 * np.log(2)))


class Bar(NamedTuple):
    """Positions among some columns. `closes` may each be the close; the likeliest is first."""

    high: int
    low: int
    closes: list[int]


def find_bars(columns: Sequence[Floats]) -> list[Bar]:
    """Tell highs, lows and closes by their values, in columns that are in order of time.

    A high and a low stand together, enclose their neighbours and move with them. Of those
    neighbours, the close is nearest to another's next value, the open. Where two are about as near,
    the usual orders decide: the close is last, except in close, open, high, low.
    """
    logs = [np.log(np.where(column > 0, column, np.nan)) for column in columns]
    bars = []
    for left, right in [(k, k + apart) for apart in (1, 2) for k in range(len(logs) - apart)]:
        high, low = left, right
        if np.sum(logs[high] < logs[low]) > np.sum(logs[high] > logs[low]):
            high, low = low, high
        wide = logs[high] > logs[low]
        inside = [
            k
            for k in (left + step for step in _LIKELY_CLOSES)
            if 0 <= k < len(logs)
            and k != right
            and np.sum(wide & (logs[k] <= logs[high]) & (logs[k] >= logs[low])) > 0.9 * wide.sum()
        ]
        if inside[:2] == [right + 1, right + 2]:  # high, low, open, close
            inside.reverse()
        block = np.array([logs[k] for k in (high, low, *inside)])
        block = block[:, wide & np.isfinite(block).all(axis=0)]
        if inside and block.shape[1] >= 5 and _move_as_one(block[0], block[1], block[2:]):
            misses = np.abs(block[2:, None, :-1] - block[None, 2:, 1:]).mean(axis=2)
            misses = np.where(np.eye(len(inside)), np.inf, misses).min(axis=1)
            order = np.argsort(np.maximum(misses, 1.5 * misses.min()), kind="stable")
            bars.append(Bar(high, low, [inside[k] for k in order]))
    enclosed = {k for bar in bars for k in bar.closes}
    return [bar for bar in bars if not {bar.high, bar.low} & enclosed]


def _move_as_one(high: Floats, low: Floats, inside: Floats) -> bool:
    """Whether log prices are one asset's bar, and not several assets at different levels."""
    steps = np.diff([(high + low) / 2, inside.mean(axis=0), *inside])
    if not steps.std(axis=1).all():
        return False
    move, together = np.abs(steps[2]).mean(), np.corrcoef(steps)[0, 1:].max()
    width, body = np.mean(high - low), np.ptp(inside, axis=0).mean()
    # A bar is about twice as wide as a day's move, and a bid and an ask are far narrower.
    usual = together > 0.6 and width < 4 * move and len(high) >= 15
    # Its width changes from day to day, where the gap between two assets drifts.
    usual &= np.mean(np.diff(high - low) ** 2) > 0.2 * np.var(high - low)
    return bool(width > 0.3 * move and (usual or (together > 0.95 and 0 < body < 3 * move)))


def is_adjusted(column: Floats, close: Floats) -> bool:
    """Whether a column is the close times a factor that changes on few days."""
    both = (column > 0) & (close > 0)
    moves, changes = np.diff(np.log(close[both])), np.diff(np.log(column[both] / close[both]))
    return moves.size > 0 and bool(np.quantile(np.abs(changes), 0.5) <= 0.2 * np.abs(moves).mean())
