"""The assets' returns on one calendar, whatever their holidays, gaps and listing dates."""

import warnings
from collections.abc import Iterable

import numpy as np
import polars as pl
from numpy.typing import NDArray

from svrs._base.arrays import Floats
from svrs._base.warnings import DataWarning, caller_level
from svrs._data.series import MIN_OBSERVATIONS

# Markets close for up to six working days, as China's does for its new year.
_LONGEST_HOLIDAY = 7
_MOST_NAMED = 5


def shared_history(log_returns: pl.DataFrame) -> tuple[pl.Series, Floats]:
    """The days from the last listing on, and each asset's simple return on them.

    `log_returns` is the reader's frame: `date`, and a column in percent for each asset, null
    where it has no price. Such an asset keeps its last price, so its return that day is 0.
    """
    dates, assets = log_returns["date"], log_returns.columns[1:]
    values = log_returns.drop("date").to_numpy()
    priced = ~np.isnan(values)
    firsts = np.where(priced.any(axis=0), priced.argmax(axis=0), len(dates))
    start, youngest = int(firsts.max()), assets[firsts.argmax()]
    if start > _LONGEST_HOLIDAY or start == len(dates):
        if len(dates) - start < MIN_OBSERVATIONS:
            raise ValueError(
                f"{youngest} has only {len(dates) - start} days of returns, and a fit needs "
                f"{MIN_OBSERVATIONS}. Leave it out, or give it the prices of a similar asset."
            )
        late = [at for at in np.argsort(-firsts, kind="stable") if firsts[at] > _LONGEST_HOLIDAY]
        _warn(
            f"{youngest} shortens the portfolio's history from {len(dates):,} days to "
            f"{len(dates) - start:,}, because it starts when every asset has a price. The first "
            f"returns are on {_some(f'{dates[int(firsts[at])]} for {assets[at]}' for at in late)}. "
            "To keep the earlier days, fill them with the prices of a similar asset."
        )
    returns = np.expm1(np.nan_to_num(values[start:]) / 100)
    # Many sources fill a gap with the last price. A price that never moves is that of cash.
    _warn_of_gaps(dates[start:], assets, (returns != 0) | ~np.nan_to_num(values).any(axis=0))
    return dates[start:], returns


def _warn_of_gaps(dates: pl.Series, assets: list[str], moved: NDArray[np.bool_]) -> None:
    ended, halted = [], []
    for asset, days in zip(assets, moved.T, strict=True):
        edges = np.flatnonzero(np.r_[True, days, True])
        *gaps, last = np.diff(edges) - 1
        if last > _LONGEST_HOLIDAY:
            ended.append(f"{asset} from {dates[int(edges[-2])]}")
        if max(gaps, default=0) > _LONGEST_HOLIDAY:
            longest = int(np.argmax(gaps))
            halted.append(f"{asset} for {max(gaps)} days from {dates[int(edges[longest])]}")
    if ended:
        _warn(
            f"Prices are missing or unchanged up to the last day for {_some(ended)}. The forecast "
            "leaves out much of such a position's risk: bring its prices up to date, or drop it."
        )
    if halted:
        _warn(
            f"Prices are missing or unchanged for {_some(halted)}. A position makes nothing on "
            "those days, and its whole move counts on the day that prices resume."
        )


def _some(items: Iterable[str]) -> str:
    named = list(items)
    more = len(named) - _MOST_NAMED
    return ", ".join(named[:_MOST_NAMED]) + f", and {more} more" * (more > 0)


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=caller_level())
