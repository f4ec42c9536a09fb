"""Read prices and returns from files and frames, as people download and save them.

Every table takes one path: `sources` gives a grid of cells, `tables` finds the table in it and
picks the columns, and `series` makes the returns. `cells` reads their text for all three.
Returns that a caller passes to a model take the shorter path of `memory`.
"""

import os
import warnings
from collections.abc import Sequence
from dataclasses import fields
from typing import Any, Literal

import polars as pl

from svrs._base.warnings import DataWarning, caller_level
from svrs._reading.options import Options, ReadError, Splits
from svrs._reading.series.extract import Extraction
from svrs._reading.series.prices import Notes
from svrs._reading.series.report import FileReading
from svrs._reading.sources.files import Source, read_grids
from svrs._reading.sources.frames import frame_grid
from svrs._reading.tables.choice import choose, offers
from svrs._reading.tables.layout import find_layout

__all__ = ["FileReading", "Options", "inspect_each", "inspect_file", "log_returns", "read_returns"]


def read_returns(
    path: Source | Any,
    *,
    column: str | Sequence[str] | None = None,
    measure: str | None = None,
    splits: Splits = "warn",
    kind: Literal["prices", "returns"] | None = None,
    date_column: str | Literal[False] | None = None,
    day_first: bool | None = None,
    date_format: str | None = None,
    decimal: Literal[".", ","] | None = None,
    missing: str | Sequence[str] = (),
    repeated_dates: Literal["error", "first", "last"] = "error",
    nonpositive: Literal["error", "drop"] = "error",
    separator: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    header: bool | None = None,
    first_line: int | None = None,
    last_line: int | None = None,
) -> pl.DataFrame:
    """Read a CSV, TSV, Parquet or Excel file as a frame of `date` and `return`, oldest first.

    Prices become 100 times their log returns; a row without a price is dropped, and the next
    return spans the gap. Returns stay as they are. Without dates, `date` holds row numbers.

    Most files need no options. Where a file can be read in two ways, a `ValueError` names the
    option that settles it. `inspect_file` says what was read. The limit is 256 MiB.

    Args:
        path: A path or an open file, which may be zipped or gzipped; or a frame, which is read
            as its CSV file would be.
        column: The column or ticker to read; by default the adjusted close, else the close, the
            price or the return. A list of names, or `"*"` for every series, gives `date` and a
            column of returns for each.
        measure: `"range"` adds the column `measure`, each day's variance from its high, its low
            and the close before. A column's name takes realised variances from it, in any units.
        splits: What to do with a move that looks like a share split or a bad tick: `"warn"`,
            `"repair"` it, `"drop"` its return, or `"keep"` the prices as they are. A dict such
            as `{"2020-08-31": 4}` repairs the splits that you know. In a column of returns, each
            way of mending leaves the day without a return.
        kind: Whether the numbers are `"prices"` or `"returns"`.
        date_column: The column of dates, or False to go by the order of the rows.
        day_first: Whether 01/02/2024 is 1 February.
        date_format: A `strftime` format, such as `"%y%m%d"`, for an unusual spelling.
        decimal: The decimal mark.
        missing: More marks for a day without a value, such as `"-99.99"`.
        repeated_dates: Keep the `"first"` or the `"last"` row of each date.
        nonpositive: `"drop"` leaves out prices of zero or less.
        separator: The character between fields; `" "` means any run of spaces.
        encoding: The encoding of a text file, such as `"cp1250"`.
        sheet: The name of the sheet of a workbook.
        header: Whether the table has a row of names. Columns without one are `column_1`, ...
        first_line: The line where the table starts, with its header, counted from 1.
        last_line: The line where it ends.

    Returns:
        A polars frame of `date`, `return` and, if asked, `measure`, with null on a day without one.

    Raises:
        ValueError: If the file is damaged, or can be read in two ways.
        OSError: If it cannot be opened.

    Example:
        >>> import io
        >>> file = io.StringIO("Date;Close\\n16.01.2024;110,0\\n15.01.2024;100,0")
        >>> svrs.read_returns(file).row(0)
        (datetime.date(2024, 1, 16), 9.531...)
    """
    options = {name: value for name, value in locals().items() if name != "path"}
    return inspect_file(path, **options).returns


def log_returns(
    prices: Any,
    *,
    column: str | Sequence[str] | None = None,
    measure: str | None = None,
    splits: Splits = "warn",
    **options: Any,
) -> pl.DataFrame:
    """Turn prices into a frame of `date` and `return`, 100 times the log return, oldest first.

    It reads a frame as `read_returns` reads a file. A day without a price is dropped, and the next
    return spans the gap. Without dates, `date` numbers the returns from 0.

    Args:
        prices: An array, a list, or a polars or pandas series or frame.
        column: The column or ticker to use; by default the adjusted close, else the close, the
            price or the only numbers. A list of names, or `"*"` for every series, gives `date`
            and a column of returns for each.
        measure: `"range"`, or the name of a column of realised variances, adds `measure`.
        splits: `"warn"`, `"repair"`, `"drop"` or `"keep"` a move that looks like a share split.
        **options: Others of `read_returns`, such as `day_first=`.

    Returns:
        A polars frame of `date`, `return` and, if asked, `measure`.

    Raises:
        ValueError: If a price is not a positive number, or the dates or the column are in doubt.

    Example:
        >>> svrs.log_returns([100.0, None, 110.0]).rows()
        [(0, 9.531...)]
    """
    options |= {"column": column, "measure": measure, "splits": splits}
    return _read(prices, options, of_prices=True)[""].returns


def inspect_file(path: Source | Any, **options: Any) -> FileReading:
    """Read a file as `read_returns` does, with the same options, and say what was read.

    Returns:
        A `FileReading`. Print it for the column, whether it held prices or returns, and the rows
        dropped or mended. Its `returns` is the frame.

    Raises:
        ValueError: If the file is damaged, or can be read in two ways.
    """
    return _read(path, options)[""]


def inspect_each(path: Source | Any, **options: Any) -> dict[str, FileReading]:
    """Read each series of a table apart from the others, so that each can have its measure."""
    return _read(path, {"column": "*"} | options, apart=True)


def _read(
    source: Any, given: dict[str, Any], *, of_prices: bool = False, apart: bool = False
) -> dict[str, FileReading]:
    known = [option.name for option in fields(Options)]
    if unknown := [name for name in given if name not in known]:
        raise TypeError(f"{unknown[0]}= is not an option. Choose from {', '.join(known)}.")
    options = Options(**given)
    if options.measure and options.many and not apart:
        raise ValueError(
            "measure= is for one series at a time. Read each with column='NAME', and pass a dict "
            "of the frames to fit_many or backtest_many."
        )
    is_path = isinstance(source, str | os.PathLike)
    is_file = not of_prices and (is_path or callable(getattr(source, "read", None)))
    name = "prices" if of_prices else "the frame"
    if is_file:
        name = str(source if is_path else getattr(source, "name", "the file"))
    doubts: list[str] = []
    try:
        grids = read_grids(source, options) if is_file else {"": frame_grid(source, name, options)}
        layout = find_layout(grids, options)
        offered, of_prices = offers(layout), of_prices or options.kind == "prices"
        chosen = choose(offered, layout, doubts, of_prices=of_prices)
        parts = {title: {title: chosen[title]} for title in chosen} if apart else {"": chosen}
        many, file = options.many and not apart, os.path.basename(name)
        readings = {
            title: Extraction(layout, offered, of_prices, Notes(doubts)).run(part, file, many=many)
            for title, part in parts.items()
        }
    except ReadError as error:
        raise type(error)(f"Cannot read {name}: {error}") from None
    for doubt in dict.fromkeys(doubts):
        warnings.warn(f"In {name}, {doubt}", DataWarning, stacklevel=caller_level())
    return readings
