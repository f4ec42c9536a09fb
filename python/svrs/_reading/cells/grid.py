"""A table's cells: the form that every file and every frame is brought to."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

import polars as pl

from svrs._reading.cells import dates, numbers
from svrs._reading.options import ReadError

Row = Sequence[str | None]

MAX_FILE_BYTES = 256 * 2**20
MAX_CELLS = 50_000_000
MAX_COLUMNS = 20_000

# Full-width forms, and the spaces, dashes and apostrophes that typesetting puts in numbers.
_LOOK_ALIKES = (
    {chr(code): chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}
    | dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u2010\u2011\u2013\u2014\u2212", "-")
    | dict.fromkeys("\u200b\u200e\u200f\ufeff\x1a", "")
    | {"\u2019": "'", "\uffe5": "¥"}
)


class Cell(Enum):
    EMPTY = auto()
    DATE = auto()
    NUMBER = auto()
    TEXT = auto()


def classify(cell: str | None) -> Cell:
    if cell is None or cell.lower() in numbers.MISSING_MARKS:
        return Cell.EMPTY
    if dates.is_date(cell):
        return Cell.DATE
    return Cell.NUMBER if numbers.is_number(cell) else Cell.TEXT


@dataclass(frozen=True, eq=False)
class Grid:
    """`cells` has null for an empty cell, and `lines` has each row's number in its source.

    A file's cells are trimmed text, with the header somewhere among them. A frame keeps its
    columns of numbers and dates as they are, and has its header in `names`.
    """

    cells: pl.DataFrame
    lines: pl.Series
    form: str
    widths: pl.Series | None = None  # fields on each line of a text file
    names: Sequence[Row] = ()

    def filter(self, keep: pl.Series) -> "Grid":
        widths = None if self.widths is None else self.widths.filter(keep)
        return replace(
            self, cells=self.cells.filter(keep), lines=self.lines.filter(keep), widths=widths
        )

    def place(self, row: int) -> str:
        return f"{'row' if self.widths is None else 'line'} {self.lines[int(row)]}"


def unnamed(position: int) -> str:
    return f"column_{position + 1}"


def text_rows(cells: pl.DataFrame) -> list[Row]:
    return list(zip(*(dates.as_text(column).to_list() for column in cells), strict=True))


def tidy(cells: pl.DataFrame) -> pl.DataFrame:
    text = pl.col(pl.String).str.replace_many(list(_LOOK_ALIKES), list(_LOOK_ALIKES.values()))
    return cells.with_columns(text.str.strip_chars().replace("", None))


def plain(text: str) -> str:
    """What `tidy` does, for one line. It keeps a final tab, which marks an empty cell."""
    return (text if text.isascii() else text.translate(str.maketrans(_LOOK_ALIKES))).strip(" \n")


def check_cell_count(rows: int, columns: int) -> None:
    if rows * columns > MAX_CELLS or columns > MAX_COLUMNS:
        raise ReadError(
            f"it has {rows:,} or more rows of {columns:,} columns, and the limits are "
            f"{MAX_COLUMNS:,} columns and {MAX_CELLS:,} cells. Save the columns that you need, "
            "with a row for each day, or load them with polars and pass the frame."
        )
