"""Daily series that come with svrs.

>>> import svrs
>>> svrs.datasets.load("sp500", start="1980-01-01", end="1987-12-31").shape
(2023, 2)
"""

import datetime
from importlib.resources import files

import polars as pl

from svrs._base.arguments import check_choice
from svrs._reading.options import RANGE_IF_ANY
from svrs._reading.tables.bars import true_range_variances
from svrs.datasets._catalogue import CATALOGUE

__all__ = ["describe", "load", "names"]


def names() -> list[str]:
    """List the bundled series.

    Returns:
        The names that `load` takes.
    """
    return list(CATALOGUE)


def load(
    name: str,
    *,
    column: str | None = None,
    start: str | datetime.date | None = None,
    end: str | datetime.date | None = None,
    prices: bool = False,
    bars: bool = False,
    measure: str | None = None,
) -> pl.DataFrame:
    """Load a bundled series as a frame of `date` and `return`, 100 times the log return.

    Args:
        name: One of `names()`.
        column: One series of `"euro_rates"` or `"us_stocks"`, such as `"USD"` or `"XOM"`.
            Without it those data sets have `date` and a column for each series.
        start: The first day to keep, as a date or `"YYYY-MM-DD"`. Its return is from the
            price before it.
        end: The last day to keep.
        prices: Give `date` and `price` in place of the returns.
        bars: Give `date`, `open`, `high`, `low` and `close` as they were quoted, and a stock's
            `adj_close`. This and `measure` are for the names that end in `_bars`.
        measure: `"range"` adds `measure`, each day's variance from its true range.

    Returns:
        A polars frame, oldest first.

    Raises:
        ValueError: If the name or the column is unknown, the series has no bars to give, or no
            day lies from `start` to `end`.

    Example:
        >>> svrs.datasets.load("sp500_bars", measure="range").columns
        ['date', 'return', 'measure']
    """
    frame = stored = _read_prices(name)
    if "close" in stored.columns:
        frame = stored.select("date", price=stored.columns[-1])
    elif measure == RANGE_IF_ANY:
        measure = None
    if (bars or measure) and "close" not in stored.columns:
        raise ValueError(
            f"{name!r} has no highs and lows. Choose from "
            f"{', '.join(each for each in CATALOGUE if each.endswith('_bars'))}."
        )
    if measure and (prices or bars):
        raise ValueError("measure= goes with returns. Omit it, or omit prices= and bars=.")
    if measure not in (None, RANGE_IF_ANY):
        check_choice(measure, "measure", ["range"])

    series = frame.columns[1:]
    if column is not None:
        if len(series) == 1:
            raise ValueError(f"column={column!r} does not apply: {name!r} is one series. Omit it.")
        if column not in series:
            raise ValueError(f"column={column!r} is not in {name!r}. Choose from {series}.")
        frame = frame.select("date", price=column)
    if bars:
        frame = stored
    elif not prices:
        returns = frame.with_columns(pl.exclude("date").log().diff() * 100)[1:]
        frame = returns.rename({"price": "return"}, strict=False)
    if measure:
        columns = (*stored[1:].select("high", "low", "close"), frame["return"])
        variances = true_range_variances(*(column.to_numpy() for column in columns))
        frame = frame.with_columns(pl.Series("measure", variances, nan_to_null=True))

    first, last = frame["date"][0], frame["date"][-1]
    kept = frame.filter(
        pl.col("date").is_between(_day(start, "start") or first, _day(end, "end") or last)
    )
    if kept.is_empty():
        raise ValueError(
            f"start={start!r} and end={end!r} leave no days: {name!r} runs from {first} to {last}."
        )
    return kept


def describe(name: str | None = None) -> pl.DataFrame:
    """Describe every bundled series, or the one named, with one row for each.

    Returns:
        A frame of `name`, `description`, `start`, `end` and `returns` (the span and number of
        the returns), `source` and `terms`.

    Raises:
        ValueError: If the name is unknown.
    """
    rows = []
    for each in names() if name is None else [name]:
        dates = _read_prices(each)["date"]
        entry = CATALOGUE[each]
        rows.append(
            {
                "name": each,
                "description": entry.description,
                "start": dates[1],
                "end": dates[-1],
                "returns": len(dates) - 1,
                "source": entry.source,
                "terms": entry.terms,
            }
        )
    return pl.DataFrame(rows)


def _read_prices(name: str) -> pl.DataFrame:
    if not isinstance(name, str) or name not in CATALOGUE:
        raise ValueError(
            f"name={name!r} is not a bundled series. Choose from {', '.join(CATALOGUE)}, "
            "or read a file of your own with svrs.read_returns."
        )
    return pl.read_parquet((files(__name__) / f"{name}.parquet").read_bytes())


def _day(value: str | datetime.date | None, argument: str) -> datetime.date | None:
    if isinstance(value, datetime.datetime):
        return value.date()
    if value is None or isinstance(value, datetime.date):
        return value
    problem = f"{argument}={value!r} is not a date. Pass a datetime.date or 'YYYY-MM-DD'."
    if not isinstance(value, str):
        raise TypeError(problem)
    try:
        return datetime.date.fromisoformat(value)
    except ValueError:
        raise ValueError(problem) from None
