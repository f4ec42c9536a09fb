"""Returns with their dates, and regressors."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from svrs._base.arrays import Floats

MIN_OBSERVATIONS = 30


@dataclass(frozen=True, eq=False)
class Series:
    """Returns, with NaN for a day without an observation, and a date or row number for each.

    `measures` is the frame's `measure` column, unchecked, since most models do not use it.
    `order` has the caller's row for each day, if those rows had to be sorted.
    """

    values: Floats
    dates: pl.Series
    name: str
    measures: Floats | None = None
    order: NDArray[np.intp] | None = None

    def __len__(self) -> int:
        return len(self.values)

    @property
    def has_dates(self) -> bool:
        """False when `dates` holds row numbers."""
        return self.dates.dtype.is_temporal()

    def slice(self, start: int | None, stop: int | None) -> "Series":
        """Rows `start` to `stop - 1`, which keep their dates or row numbers."""
        measures = None if self.measures is None else self.measures[start:stop].copy()
        return Series(self.values[start:stop].copy(), self.dates[start:stop], self.name, measures)


@dataclass(frozen=True, eq=False)
class Regressors:
    """A finite matrix with a row for each day and a column for each name."""

    names: tuple[str, ...]
    values: Floats


def check_dates(dates: pl.Series, argument: str) -> None:
    """Require a date on every row, each later than the one before."""
    if dates.null_count():
        raise ValueError(
            f"{argument} has no date at row {dates.is_null().arg_true()[0]}. "
            "Fill in the date or drop the row."
        )
    ticks = dates.to_physical().to_numpy()
    faults = np.flatnonzero(ticks[1:] <= ticks[:-1])
    if not faults.size:
        return
    row = int(faults[0]) + 1
    if ticks[row] == ticks[row - 1]:
        raise ValueError(
            f"{argument} has the date {dates[row]} repeated at rows {row - 1} and {row}. "
            "Keep one row for each date, and one series at a time."
        )
    raise ValueError(
        f"The dates of {argument} are out of order: {dates[row]} at row {row} follows "
        f"{dates[row - 1]}. Sort them oldest first, with .sort('date') in polars or .sort_index() "
        "in pandas. If the returns came from prices in this order, sort the prices and recompute."
    )
