"""Find the moves of a price that are more likely a split or a bad tick than news."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from svrs._base.arrays import Floats

_RATIOS = np.array([5 / 4, 4 / 3, 1.5, *range(2, 11), 12, 15, 20, 25, 30, 40, 50, 100, 200, 1000])
_NEIGHBOURS = 10
# How many times the usual move a jump must be. Crashes reach the small ratios, which need more.
_FAR, _VERY_FAR, _FAR_AMONG_RETURNS, _EXTREME = 8, 15, 20, 25
# A series that makes more moves than this by a factor of 1.3 makes them by itself.
_MOST_JUMPS = 20
# Returns whose median size is below the first are fractions, and below the second percent.
_FRACTIONS, _PERCENT = 0.05, 10
_GAP_CODES = (-99, -99.9, -99.99, -999, -9999)


class Jump(NamedTuple):
    """`ratio` is 2 for a split of 2 for 1. A `tick` is undone by the next move."""

    row: int
    ratio: float | None = None
    tick: bool = False

    @property
    def is_mendable(self) -> bool:
        """A fall by a fifth or a quarter may well be a crash, so only its date can mend it."""
        return self.tick or (self.ratio is not None and not 1 < self.ratio < 1.5)

    def __str__(self) -> str:
        if self.ratio is None:
            return (
                "and back at once, as a mistyped price does"
                if self.tick
                else "far beyond its usual moves"
            )
        new, old = Fraction(self.ratio).limit_denominator(1000).as_integer_ratio()
        return f"as in a split of {new} for {old}" + " or a change of units" * (max(new, old) > 9)


def find_jumps(moves: Floats, *, adjusted: bool = False) -> list[Jump]:
    """The suspect moves among the log returns of prices, which may be `adjusted` for splits.

    A crash differs from a split in the turmoil around it, so a move is measured against the wilder
    of the days before and the days after.
    """
    jumps: list[Jump] = []
    rare = np.count_nonzero(np.abs(moves) > np.log(1.3)) <= _MOST_JUMPS
    for row in np.flatnonzero(np.abs(moves) > np.log(1.2)).tolist():
        if jumps and jumps[-1].tick and jumps[-1].row == row - 1:
            continue
        size, sides = abs(moves[row]), _usual_moves(moves, row)
        usual = max(sides, default=np.nan)
        ratio = float(_RATIOS[np.argmin(np.abs(np.log(_RATIOS) - size))])
        miss = abs(np.log(ratio) - size)
        undone = row + 1 < len(moves) and abs(moves[row] + moves[row + 1]) < 0.15 * size
        if undone and size > _VERY_FAR * usual:
            jumps.append(Jump(row, tick=True))
        elif size > np.log(3 if adjusted else 1.7) and size > _FAR * usual:
            near = ratio >= 2 and miss < np.clip(6 * usual, 0.08, 0.15)
            jumps.append(Jump(row, ratio ** -np.sign(moves[row]) if near else None))
        elif size > np.log(3):
            jumps.append(Jump(row))
        elif size > _VERY_FAR * usual and not adjusted:
            # Only calm days after it tell a small split from a crash.
            told = ratio >= 1.5 or (len(sides) == 2 and sides[1] < 1.5 * sides[0])
            if told and moves[row] < 0 and miss < np.clip(4 * usual, 0.02, 0.04):
                jumps.append(Jump(row, ratio))
            elif rare and size > max(_EXTREME * usual, np.log(1.3)):
                jumps.append(Jump(row))
    return jumps


def find_in_returns(returns: Floats) -> dict[int, str]:
    """The rows of returns that look like a split, a bad tick or a code, each with what it is like.

    They may be log or simple returns, in percent or as fractions. That gives a real move more
    ratios to be near, so it must be further out than among prices.
    """
    sizes = np.abs(returns[np.abs(returns) > 0])
    if not sizes.size or (typical := np.median(sizes)) > _PERCENT:
        return {}
    codes = np.flatnonzero(np.isin(returns, _GAP_CODES)).tolist()
    fractions = returns / (1 if typical < _FRACTIONS else 100)
    fractions[codes] = np.nan
    found: dict[int, str] = {}
    if np.count_nonzero(np.abs(fractions) > 0.3) <= _MOST_JUMPS:
        simple = np.log1p(np.where(fractions > -1, fractions, np.nan))
        for jump in find_jumps(simple) + find_jumps(fractions):
            usual = max(_usual_moves(fractions, jump.row), default=np.nan)
            if jump.is_mendable and abs(fractions[jump.row]) > _FAR_AMONG_RETURNS * usual:
                like = "as a mistyped price gives" if jump.tick else "as a split gives"
                found |= dict.fromkeys(range(jump.row, jump.row + 1 + jump.tick), like)
    return dict(sorted((found | dict.fromkeys(codes, "a common code for a gap")).items()))


def _usual_moves(moves: Floats, row: int) -> list[float]:
    """On each side, the mean size of the nearest moves but the largest, which may be a jump."""
    means = []
    for side in (moves[:row][::-1], moves[row + 1 :]):
        sizes = np.abs(side[: 25 * _NEIGHBOURS])
        sizes = np.sort(sizes[(sizes > 0) & (sizes < 1)][:_NEIGHBOURS])[:-1]
        if sizes.size > 2:
            means.append(float(sizes.mean()))
    return means


def mend(returns: Floats, jump: Jump, *, repair: bool) -> None:
    """Take a split out of its day's return, in percent, or else leave that day without one."""
    if jump.tick:
        returns[jump.row + 1] += returns[jump.row]
    returns[jump.row] += 100 * np.log(jump.ratio) if jump.ratio and repair else np.nan
