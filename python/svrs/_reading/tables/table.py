"""A table with its header found, whose dates and numbers are parsed when they are needed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray

from svrs._base.arrays import Floats
from svrs._reading.cells import date_column, dates, numbers, vocabulary
from svrs._reading.cells.grid import Grid
from svrs._reading.options import Options, ReadError
from svrs._reading.tables.header import Heading

Rows = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Layout:
    body: Grid
    headings: list[Heading]
    date_position: int | None
    notes: list[int]  # lines within or below the table that hold no data
    options: Options

    @cached_property
    def columns(self) -> list[pl.Series]:
        """Each column under its name, with null for each mark of a missing value."""
        return [
            numbers.blank_missing(cells.alias(heading.name), self.options.missing_marks)
            for heading, cells in zip(self.headings, self.body.cells, strict=True)
        ]

    @cached_property
    def calendar(self) -> tuple[pl.Series, str]:
        """Each row's date, if it has one, or else its number; and how the dates are spelled."""
        if (position := self.date_position) is None:
            return pl.int_range(self.body.cells.height, eager=True), ""
        days = self.columns[position]
        if not self.options.date_format:
            days = date_column.completed(days, {cells.name: cells for cells in self.columns})
        return dates.parse(days, self.options, lambda row: self.where(row, position))

    def where(self, row: int, position: int) -> str:
        return f"column {self.headings[position].label!r} at {self.body.place(row)}"


@dataclass(frozen=True, eq=False)
class Stack:
    """The rows of one ticker in a table that stacks several, or else every row."""

    layout: Layout
    rows: Rows

    @cached_property
    def order(self) -> date_column.Order:
        return date_column.time_order(self.layout.calendar[0], self.rows, self.layout.body.place)


@dataclass(frozen=True, eq=False)
class Column:
    """A column of numbers, on the rows of one stack."""

    stack: Stack
    position: int
    heading: Heading
    role: vocabulary.Role

    @property
    def title(self) -> str:
        return self.heading.series or self.heading.name

    def cells(self, rows: Rows) -> pl.Series:
        cells = self.stack.layout.columns[self.position]
        return cells if rows is self.stack.rows and len(rows) == len(cells) else cells.gather(rows)

    def values(self, rows: Rows) -> Floats:
        """The numbers on these rows, with NaN for each gap."""
        cells = self.cells(rows)
        if vocabulary.key(self.heading.name) == "ret":
            cells = numbers.blank_missing(cells, "ABCDE")  # CRSP's reasons for a missing return
        return self._parse(cells, rows)

    def legible_values(self, rows: Rows) -> Floats:
        """The same for a column beside the series, in which a fault is only a gap."""
        cells = self.cells(rows)
        try:
            return self._parse(cells.set(~numbers.are_numbers(cells), None), rows)
        except ReadError:
            return np.full(len(rows), np.nan)

    def _parse(self, cells: pl.Series, rows: Rows) -> Floats:
        layout = self.stack.layout
        others = (each for k, each in enumerate(layout.columns) if k != layout.date_position)
        return numbers.parse(
            cells, layout.options.decimal, others, lambda k: layout.where(rows[k], self.position)
        )
