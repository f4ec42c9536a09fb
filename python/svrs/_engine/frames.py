"""The engine's arrays as polars frames."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from svrs._base.arguments import check_count
from svrs._base.arrays import Floats
from svrs._data.sample import Sample

MAX_CELLS = 100_000_000


def check_cells(count: int, name: str, days: int) -> int:
    """Return a number of series, if that many of this length can be held."""
    count = check_count(count, name)
    if count * days > MAX_CELLS:
        raise ValueError(
            f"{name}={count:,} for {days:,} days is more than {MAX_CELLS:,} values: "
            f"ask for at most {MAX_CELLS // days:,}"
        )
    return count


def numbers(name: str, values: Floats) -> pl.Series:
    """A column in which NaN has become null."""
    return pl.Series(name, np.ascontiguousarray(values), nan_to_null=True)


def daily_frame(sample: Sample, columns: Mapping[str, Floats]) -> pl.DataFrame:
    """`date`, and columns that have a value for each day."""
    return pl.DataFrame([sample.series.dates, *map(numbers, columns, columns.values())])


def simulated_frame(sample: Sample, draws: int, columns: Mapping[str, Floats]) -> pl.DataFrame:
    """`draw`, `date`, and columns that run by draw and then by day."""
    days = len(sample)
    keys = {
        "draw": np.repeat(np.arange(draws), days),
        "date": sample.series.dates.gather(np.tile(np.arange(days), draws)),
    }
    return pl.DataFrame({**keys, **columns})
