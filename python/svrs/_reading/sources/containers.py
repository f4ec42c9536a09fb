"""Unpack the containers that users pass (arrays, lists, dicts, frames) into polars columns."""

import datetime
import math
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from typing import Any

import narwhals as nw
import numpy as np
import polars as pl
from numpy.typing import NDArray

from svrs._reading.cells import date_column
from svrs._reading.cells.dates import as_text, days_if_midnight


@dataclass(frozen=True, eq=False)
class Contents:
    """Columns of any type, each under a name for each level of the header.

    Those that came without a name are x1, x2, .. and `named` is false. `index` has the levels of
    a pandas index. Only a frame or a dict, and no series or array, has dates among its columns.
    """

    columns: dict[tuple[str, ...], pl.Series]
    index: list[pl.Series] = field(default_factory=list)
    named: bool = True
    is_frame: bool = True


def unpack(data: Any, argument: str) -> Contents:
    if isinstance(data, str | bytes | PathLike):
        raise TypeError(
            f"{argument} is the text {data!r}, not numbers. Read a file with svrs.read_returns, "
            "or a bundled series with svrs.datasets.load."
        )
    if isinstance(data, Mapping):
        return _from_mapping(data, argument)
    if nw.dependencies.is_pandas_dataframe(data) or nw.dependencies.is_pandas_series(data):
        return _from_pandas(data, argument)
    native = nw.from_native(data, allow_series=True, pass_through=True)
    if isinstance(native, nw.LazyFrame):
        native = native.collect()
    if isinstance(native, nw.DataFrame):
        return Contents({(column.name,): column for column in native.to_polars()})
    if isinstance(native, nw.Series):
        column = native.to_polars()
        return Contents({(column.name or "x1",): column}, [], bool(column.name), is_frame=False)
    return _from_array(data, argument)


def _from_mapping(data: Mapping[Any, Any], argument: str) -> Contents:
    columns: dict[tuple[str, ...], pl.Series] = {}
    index: list[pl.Series] = []
    for name, values in data.items():
        label = f"{argument}[{name!r}]"
        part = unpack(values, label)
        # A frame of dates and one column stands for a series with those dates.
        days = [key for key in part.columns if part.is_frame and key[0].lower() == "date"]
        labels = [part.columns.pop(key).alias("date") for key in days] or part.index
        if len(part.columns) != 1:
            raise ValueError(f"{label} has {len(part.columns)} columns. Pass one for each name.")
        (columns[str(name),],) = part.columns.values()
        dated = labels and index and not index[0].dtype.is_numeric()
        if dated and not all(map(pl.Series.equals, index, labels)):
            raise ValueError(f"{label} has other dates than the columns before. Align them.")
        index = labels or index
    return Contents(columns, index)


def _from_array(data: Any, argument: str) -> Contents:
    if isinstance(data, list | tuple | range):
        # As objects, so that NumPy does not turn a stray True into 1 or every number into text.
        array = np.array([np.nan if v is np.ma.masked else v for v in data], dtype=object)
    elif hasattr(data, "__array__") and np.ndim(data) > 0:
        array = data if isinstance(data, np.ma.MaskedArray) else np.asarray(data)
    else:
        raise TypeError(
            f"{argument} must be an array, a list, or a polars or pandas series or frame, "
            f"with one value for each day; got {type(data).__name__}."
        )
    if array.dtype.names:
        return _from_mapping({name: array[name] for name in array.dtype.names}, argument)
    if array.ndim > 2:
        raise ValueError(f"{argument} has shape {array.shape}. Pass one row for each day.")
    if array.ndim == 2 and array.shape[1] > max(array.shape[0], 100):
        raise ValueError(
            f"{argument} has shape {array.shape}, but needs one row for each day. Transpose it."
        )
    parts = [array] if array.ndim == 1 else list(array.T)
    columns = {(f"x{k + 1}",): _from_vector(part) for k, part in enumerate(parts)}
    return Contents(dict(columns.items()), named=False, is_frame=False)


def _from_vector(vector: NDArray[Any]) -> pl.Series:
    if isinstance(vector, np.ma.MaskedArray):
        return _from_objects(vector.tolist())
    kind = vector.dtype.kind
    if kind in "fiub":
        return pl.Series(vector.astype({"f": np.float64, "b": np.bool_}.get(kind, np.int64)))
    if kind == "M":
        unit = np.datetime_data(vector.dtype)[0]
        return pl.Series(vector if unit in ("D", "ms", "us", "ns") else vector.astype("M8[us]"))
    return _from_objects(list(vector) if kind == "m" else vector.tolist())


def _from_objects(values: list[Any]) -> pl.Series:
    pandas = sys.modules.get("pandas")
    gaps = (type(None), type(pandas.NA), type(pandas.NaT)) if pandas else (type(None),)
    values = [
        None if isinstance(v, gaps) or (isinstance(v, float) and math.isnan(v)) else v
        for v in values
    ]
    kinds = {type(value) for value in values if value is not None}
    if kinds <= {float, np.float64, int} and kinds != {int}:
        return pl.Series(np.array(values, dtype=np.float64))
    # polars would move time stamps with bare offsets to UTC, and so perhaps to another day.
    zones = {getattr(value, "tzinfo", None) for value in values if value is not None}
    one_clock = len(zones) == 1 and all(
        z in (None, datetime.UTC) or hasattr(z, "key") for z in zones
    )
    is_dates = len(kinds) == 1 and issubclass(next(iter(kinds)), datetime.date) and one_clock
    return pl.Series(values, dtype=None if is_dates or kinds in ({str}, {int}) else pl.Object)


def _from_pandas(data: Any, argument: str) -> Contents:
    """Convert column by column: the library routes to polars need pyarrow."""
    counter = sys.modules["pandas"].RangeIndex
    is_frame, columns = data.ndim > 1, {}
    named = not data.columns.equals(counter(data.shape[1])) if is_frame else data.name is not None
    for position, (key, part) in enumerate(data.items() if is_frame else [(data.name, data)]):
        levels = key if isinstance(key, tuple) else [key]
        name = tuple(map(str, levels)) if named else (f"x{position + 1}",)
        if name in columns:
            raise ValueError(f"{argument} has two columns named {key!r}. Rename or drop one.")
        columns[name] = _from_pandas_column(part)
    index = [
        _from_pandas_column(data.index.get_level_values(level).to_series()).alias(str(name or ""))
        for level, name in enumerate(data.index.names)
        if name or not isinstance(data.index, counter)
    ]
    index = [as_text(level) if level.dtype == pl.Object else level for level in index]
    return Contents(columns, index, named, is_frame)


def _from_pandas_column(column: Any) -> pl.Series:
    if isinstance(column.dtype, sys.modules["pandas"].PeriodDtype):
        return days_if_midnight(_from_vector(column.dt.to_timestamp().to_numpy()))
    zone = getattr(column.dtype, "tz", None)
    if zone is None:
        is_numpy = isinstance(column.dtype, np.dtype)
        return _from_vector(column.to_numpy()) if is_numpy else _from_objects(column.tolist())
    instants = _from_vector(column.dt.tz_convert(None).to_numpy()).dt.replace_time_zone("UTC")
    offset = zone.utcoffset(None)
    name = f"Etc/GMT{-offset.total_seconds() / 3600:+g}" if offset else str(zone)
    try:
        return instants.dt.convert_time_zone(getattr(zone, "key", name))
    except pl.exceptions.PolarsError:
        return _from_objects(column.tolist())  # polars has no name for this zone


def find_dates(contents: Contents) -> int | None:
    """The position of the dates among the index and then the columns."""
    labels = [(level.name, level) for level in contents.index]
    if contents.is_frame:
        labels += [(" ".join(name).strip(), column) for name, column in contents.columns.items()]
    called_date = [k for k, (name, _) in enumerate(labels) if name.lower() == "date"]
    indexed = [k for k, level in enumerate(contents.index) if level.dtype in (pl.Date, pl.Datetime)]
    if called_date or indexed or not labels:
        return next(iter(called_date[::-1] + indexed), None)
    samples, rows = [], min(len(labels[0][1]), date_column.SAMPLE_ROWS)
    for k, (_, column) in enumerate(labels):
        # Regressors may be named `month` or `time`, so a name alone does not make numbers dates.
        small = column.dtype.is_numeric() and not (column.cast(pl.Float64) >= 10_000).any()
        falls = k < len(contents.index) and column.is_sorted(descending=True)
        days = column.clear() if small and not falls else column.head(date_column.SAMPLE_ROWS)
        samples.append(as_text(days).to_list())
    values = [] if contents.is_frame else [""]
    return date_column.find([*samples, *values], [name for name, _ in labels] + values, rows)
