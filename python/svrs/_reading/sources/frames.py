"""Bring a frame, a series or an array to the grid that a file gives."""

import datetime
import re
from typing import Any

import polars as pl

from svrs._reading.cells import dates, numbers, vocabulary
from svrs._reading.cells.grid import Grid, Row, text_rows, tidy
from svrs._reading.options import Options, ReadError
from svrs._reading.sources.containers import find_dates, unpack
from svrs._reading.sources.text import read_text


def frame_grid(
    data: Any, argument: str, options: Options, form: str = "in memory", first_row: int = 0
) -> Grid:
    contents = unpack(data, argument)
    if not contents.columns:
        raise ReadError("it is empty.")
    dated = find_dates(contents) if contents.index else None
    # An index of numbers labels the rows, and is never the series.
    index = [
        level.alias(level.name or ("index date" if k == dated else ""))
        for k, level in enumerate(contents.index)
        if k == dated
        or not level.dtype.is_numeric()
        or vocabulary.is_identifier(level.name)
        or (level.dtype.is_integer() and vocabulary.is_date_name(level.name))
    ]
    columns = [_as_cells(column) for column in [*index, *contents.columns.values()]]
    if len(lengths := set(map(len, columns))) != 1:
        raise ReadError(f"its columns have {sorted(lengths)} rows.")
    cells = pl.DataFrame({str(k): column for k, column in enumerate(columns)})
    names: list[Row] = [
        (*(level.name or None for level in index), *(name or None for name in row))
        for row in zip(*contents.columns, strict=True)
    ]
    if (
        contents.is_frame
        and cells.dtypes == [pl.String]
        and not numbers.are_numbers(columns[0]).any()
    ):
        # The file was loaded with the wrong separator, which left each line in one cell.
        whole = [names[0][0] if contents.named else None, *columns[0]]
        return read_text("\n".join(line or "" for line in whole).encode(), options)
    if not (contents.is_frame and _holds_its_header(cells, names)):
        lines = pl.int_range(cells.height, eager=True) + first_row
        return Grid(tidy(cells), lines, form, names=names)

    counted = not contents.named or next(iter(contents.columns)) == ("1",)
    rows = [*map(_as_in_the_file, () if counted else names), *text_rows(cells)]
    lines = pl.int_range(cells.height - len(rows), cells.height, eager=True) + first_row
    schema = dict.fromkeys(cells.columns, pl.String)
    return Grid(tidy(pl.DataFrame(rows, schema, orient="row")), lines, form)


def _as_cells(column: pl.Series) -> pl.Series:
    if column.dtype.is_float() or column.dtype in (pl.Decimal, pl.Null):
        return pl.Series(column.cast(pl.Float64).to_numpy(), nan_to_null=True)
    if column.dtype not in (pl.Date, pl.Datetime):
        return column if column.dtype.is_integer() else dates.as_text(column)
    if not column.cast(pl.Date).is_between(datetime.date.min, datetime.date.max).all():
        raise ReadError("it has a date outside the years 1 to 9999, so it may be damaged.")
    return column


def _holds_its_header(cells: pl.DataFrame, names: list[Row]) -> bool:
    """Whether a file's first line became the names, though it was a title or a row of data."""
    if cells.is_empty() or any(dtype.is_temporal() for dtype in cells.dtypes):
        return False
    first = names[0][0] or ""
    if dates.is_date(first) or (len(first) >= 8 and dates.from_numbers(pl.Series([first]))):
        return True
    return pl.String in cells.dtypes and all(isinstance(cell, str | None) for cell in cells.row(0))


def _as_in_the_file(names: Row) -> Row:
    """pandas calls an empty cell 'Unnamed: 2', and the second 'Close' 'Close.1'."""
    cells: list[str | None] = []
    for name in names:
        stem = re.sub(r"\.\d+$", "", name or "")
        is_blank = re.match(r"Unnamed: \d|index date$|_duplicated_\d", stem)
        cells.append(None if is_blank else stem if stem in cells else name)
    return cells
