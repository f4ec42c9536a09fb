"""A table's columns as regressors, on the days of their series."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from svrs._data.series import Regressors
from svrs._reading.memory.columns import Table, as_floats, as_table


def as_regressors(
    x: Any,
    rows: int,
    *,
    argument: str,
    names: Sequence[str] | None = None,
    dates: pl.Series | None = None,
    order: NDArray[np.intp] | None = None,
) -> Regressors:
    """Coerce a dict of columns, a frame, a series or an array to `rows` rows of regressors.

    `names` selects and orders the columns, as a forecast needs those of its fit; columns without
    names are taken by position. Any dates that `x` has must be `dates`. `order` is that of the
    `Series` that it goes with.
    """
    if x is None:
        if names:
            raise ValueError(f"{argument} is missing. Pass {rows} rows of {list(names)}.")
        return Regressors((), np.empty((rows, 0)))
    if isinstance(x, Regressors):
        x = dict(zip(x.names, x.values.T, strict=True))
    table = as_table(x, argument).sorted_like(order)
    columns = table.columns if names is None else _select(table, names, argument)
    values = np.empty((rows, len(columns)))
    for position, (name, column) in enumerate(columns.items()):
        label = f"Column {name!r} of {argument}"
        if len(column) != rows:
            raise ValueError(f"{label} has {len(column)} rows. Pass {rows}, one for each day.")
        values[:, position] = as_floats(column, label, booleans=True)
        gaps = np.flatnonzero(np.isnan(values[:, position]))
        if gaps.size:
            raise ValueError(
                f"{label} has no value at row {gaps[0]}. Fill it in, or drop that day from both "
                f"the returns and {argument}."
            )
    if dates is not None and table.dates is not None:
        _check_same_dates(table.dates, dates, argument)
    return Regressors(tuple(columns), values)


def _select(table: Table, names: Sequence[str], argument: str) -> dict[str, pl.Series]:
    if table.columns and not names:
        raise ValueError(f"{argument} was passed, but the model has none. Omit it.")
    if not table.named:
        if len(table.columns) != len(names):
            raise ValueError(
                f"{argument} has {len(table.columns)} columns. Pass {len(names)}: {list(names)}."
            )
        return dict(zip(names, table.columns.values(), strict=True))
    for name in names:
        if name not in table.columns:
            raise ValueError(
                f"{argument} has no column {name!r}. It has {list(table.columns)} "
                f"and needs {list(names)}."
            )
    return {name: table.columns[name] for name in names}


def _check_same_dates(given: pl.Series, wanted: pl.Series, argument: str) -> None:
    if not (given.dtype.is_temporal() and wanted.dtype.is_temporal()):
        return
    if len(given) != len(wanted):
        raise ValueError(f"{argument} has {len(given)} dates. Pass {len(wanted)}, one a day.")
    pair = [given, wanted]
    if pl.Date in (given.dtype, wanted.dtype):
        pair = [dates.dt.date() for dates in pair]
    elif not all(getattr(dates.dtype, "time_zone", None) for dates in pair):
        pair = [dates.dt.replace_time_zone(None) for dates in pair]
    different = pair[0].dt.epoch("us").ne_missing(pair[1].dt.epoch("us"))
    if different.any():
        row = different.arg_true()[0]
        raise ValueError(
            f"Row {row} of {argument} is for {given[row]}, but that return is for {wanted[row]}. "
            "Join the two on their dates first."
        )
