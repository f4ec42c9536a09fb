"""The series among a table's columns."""

import warnings
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from svrs._base.arrays import Floats
from svrs._base.warnings import DataWarning, caller_level
from svrs._data.series import Series, check_dates
from svrs._reading.cells.date_column import time_order
from svrs._reading.cells.vocabulary import is_date_name
from svrs._reading.memory.columns import Table, as_floats, as_table, is_numeric


def as_series(y: Any, *, argument: str = "y") -> Series:
    """Coerce an array, a list, or a polars or pandas series or frame to a `Series`."""
    if isinstance(y, Series):
        return y.slice(None, None)
    table = as_table(y, argument, of_returns=True)
    name = _returns_column(table, argument)
    label = f"Column {name!r} of {argument}" if len(table.columns) > 1 else argument
    values = as_floats(table.columns[name], label)
    dates, order = _dates_in_order(table, values, argument)
    column, measures = table.columns.get("measure"), None
    if column is not None and name != "measure" and is_numeric(column):
        if len(column) != len(values):
            raise ValueError(f"{argument} has {len(column)} measures for {len(values)} returns.")
        measures = np.array(column.to_list(), dtype=np.float64)
    if order is not None:
        values, measures = values[order], None if measures is None else measures[order]
    return Series(values, dates, name if table.named else "return", measures, order)


def _dates_in_order(
    table: Table, values: Floats, argument: str
) -> tuple[pl.Series, NDArray[np.intp] | None]:
    """The table's dates, oldest first, or else row numbers; and their rows if they were sorted."""
    dates, rows = table.dates, len(values)
    if rows == 0:
        raise ValueError(f"{argument} is empty. Pass one value for each day.")
    if dates is None:
        return pl.Series("date", np.arange(rows, dtype=np.int64)), None
    if len(dates) != rows:
        raise ValueError(f"{argument} has {len(dates)} dates for {rows} values. Align them.")
    if dates.has_nulls() or dates.is_sorted():
        check_dates(dates, argument)
        return dates, None
    order = time_order(dates, np.arange(rows), lambda row: f"row {row}")
    check_dates(dates.gather(order.rows), f"{argument}, once sorted,")
    if doubt := order.doubt(values[order.rows]):
        warnings.warn(f"In {argument}, {doubt}", DataWarning, stacklevel=caller_level())
    return dates.gather(order.rows), order.rows


def _returns_column(table: Table, argument: str) -> str:
    names = list(table.columns)
    if not table.named and len(names) > 1:
        raise ValueError(
            f"{argument} has {len(names)} columns. Pass one series, such as {argument}[:, 0]."
        )
    for matches in (
        [name for name in names if name == "return"],
        [name for name in names if name.strip().lower() == "return"],
        names,
        numeric := [
            name for name in names if is_numeric(table.columns[name]) and name != "measure"
        ],
        [name for name in numeric if not is_date_name(name)],
    ):
        if len(matches) == 1:
            return matches[0]
    raise ValueError(
        f"Cannot tell which column of {argument} holds the returns: besides any dates it has "
        f"{names or 'no columns'}. Select the dates and one column, or name that column 'return'. "
        "For prices, call svrs.log_returns first."
    )
