"""Find the table among a file's titles, notes and totals, and the column of dates in it."""

import re
from itertools import chain, pairwise

import numpy as np
import polars as pl

from svrs._reading.cells import date_column, dates, numbers, vocabulary
from svrs._reading.cells.grid import Cell, Grid, Row, classify, text_rows, unnamed
from svrs._reading.options import Options, ReadError
from svrs._reading.tables.header import Heading, header_rows, headings
from svrs._reading.tables.table import Layout

# Such as inf, #DIV/0! and "about 1.5": without dates, nothing else tells these from a title.
_SPOILT_NUMBER = re.compile(r"(?i)[-+]?inf(inity)?|#\S+[!?]|\D{0,12}\d+[.,]\d+\D{0,12}")
_ATTEMPTED_DATE = re.compile(rf"(?i){dates.WEEKDAY}(?:[^\W\d]{{1,9}}\W? ?|')?\d")


def find_layout(sheets: dict[str, Grid], options: Options) -> Layout:
    """The table in the one sheet that has one, passing over sheets of notes."""
    grids = list(sheets.values())
    if len(grids) > 1:
        grids = [g for g in grids if any(numbers.are_numbers(c).sum() > 2 for c in g.cells)]
    if len(grids) != 1:
        raise ReadError(f"it has several sheets, {list(sheets)}. Pass sheet= to choose one.")
    asked = grids[0].lines.is_between(options.first_line or -(2**62), options.last_line or 2**62)
    filled = grids[0].cells.select(pl.any_horizontal(pl.all().is_not_null())).to_series()
    if (grid := grids[0].filter(asked & filled)).cells.is_empty():
        raise ReadError("it is empty.")
    sample = _Sample(grid, options)
    start = 0 if grid.names else sample.first_data_row()
    position = sample.date_position

    above = list(grid.names or sample.rows[:start])
    chosen = header_rows(above, grid.lines[:start].to_list() or [0] * len(above), sample.numeric)
    header = [above[row] for row in chosen] if options.header is not False else []
    if header and grid.widths is not None and _lacks_first_name(header[0], sample, start):
        header[0] = [None, *header[0][:-1]]
    names = headings(header, grid.cells.width)
    if position is not None and not vocabulary.is_date_name(names[position].name):
        # yfinance names its dates in a header row of their own.
        names[position] = Heading(_date_name(above, position) or names[position].name)

    body = grid.filter(pl.int_range(grid.cells.height, eager=True) >= start)
    is_note = _find_notes(body, sample, above)
    notes = body.lines.filter(is_note).to_list()
    body = body.filter(~is_note)
    _check_widths(body, header, position)
    return Layout(body, names, position, notes, options)


class _Sample:
    """The first rows, with the kind of each cell."""

    def __init__(self, grid: Grid, options: Options) -> None:
        self.options = options
        height = min(max(60, 10_000 // grid.cells.width), date_column.SAMPLE_ROWS)
        head = grid.cells.head(height)
        if any(dtype.is_temporal() for dtype in head.dtypes):  # then no dates hide among floats
            head = pl.DataFrame([c.clear(len(c)) if c.dtype.is_float() else c for c in head])
        self.rows = text_rows(head)
        self.date_position = self._find_dates([*grid.names, *self.rows])
        others = [(k, cells) for k, cells in enumerate(grid.cells) if k != self.date_position]
        self.numeric = [k for k, cells in others if self._is_numeric(cells)]
        if not self.numeric:
            raise ReadError(
                f"it has no column of numbers; its last row begins {grid.cells[-1, 0]!r:.60}. If "
                "it does hold data, pass separator= or first_line=."
            )

    def classify(self, cell: str | None) -> Cell:
        return Cell.EMPTY if cell in self.options.missing_marks else classify(cell)

    def _is_numeric(self, cells: pl.Series) -> bool:
        """Judge by the last values, which titles and headers do not reach."""
        if cells.dtype != pl.String:
            return cells.dtype.is_numeric() and cells.count() > 0
        values = numbers.blank_missing(cells, self.options.missing_marks).drop_nulls().tail(60)
        kinds = [classify(cell) for cell in values]
        if Cell.NUMBER not in kinds:
            return False
        kinds = kinds[kinds.index(Cell.NUMBER) :]
        long_enough = len(kinds) > 1 or len(self.rows) < 10
        return long_enough and 2 * kinds.count(Cell.NUMBER) >= len(kinds)

    def _find_dates(self, rows: list[Row]) -> int | None:
        wanted, columns = self.options.date_column, list(zip(*rows, strict=True))
        if wanted is False:
            return None
        if wanted is None:
            names = [_date_name(rows, column) for column in range(len(columns))]
            filled = sum(any(classify(c) in (Cell.NUMBER, Cell.DATE) for c in row) for row in rows)
            return date_column.find(columns, names, filled)
        texts = [
            [*(c for c in cells[:60] if c and classify(c) is Cell.TEXT), unnamed(position)]
            for position, cells in enumerate(columns)
        ]
        for position, names in enumerate(texts):
            if vocabulary.key(wanted) in map(vocabulary.key, names):
                return position
        firsts = [names[0] for names in texts[:40]]
        raise ReadError(f"date_column={wanted!r} is not one of its columns, {firsts}.")

    def is_stamp(self, row: Row) -> bool:
        """Whether the date cell is at least an attempt at a date."""
        cell = "" if self.date_position is None else row[self.date_position] or ""
        return bool(dates.is_date(cell) or _ATTEMPTED_DATE.match(cell))

    def count(self, row: Row, kind: Cell) -> int:
        return sum(self.classify(row[column]) is kind for column in self.numeric)

    def has_spoilt_number(self, row: Row) -> bool:
        return any(_SPOILT_NUMBER.fullmatch(row[column] or "") for column in self.numeric)

    def first_data_row(self) -> int:
        def is_data(row: Row) -> bool:
            if self.date_position is not None:
                return self.is_stamp(row) and self.count(row, Cell.NUMBER) > 0
            return self.count(row, Cell.NUMBER) > 0 and not self.count(row, Cell.TEXT)

        earliest = 1 if self.options.header else 0
        candidates = range(earliest, len(self.rows))
        dated = (row for row in candidates if Cell.DATE in map(classify, self.rows[row]))
        start = next(chain((row for row in candidates if is_data(self.rows[row])), dated), None)
        if start is None:
            raise ReadError("no row of data is near its top. Pass first_line=, where it begins.")
        if start == 0 and self.options.header is None and _is_pandas_header(self.rows[0]):
            return 1
        # A first row with a gap or a typing error is still data, not part of the header.
        while start > earliest and self._is_damaged_data(start - 1):
            start -= 1
        return start

    def _is_damaged_data(self, index: int) -> bool:
        row = self.rows[index]
        has_numbers = self.count(row, Cell.NUMBER) > 0
        if self.date_position is None:
            under_names = index > 0 and not self.count(self.rows[index - 1], Cell.NUMBER)
            blank = set(map(self.classify, row)) == {Cell.EMPTY}
            return (has_numbers and under_names) or blank or self.has_spoilt_number(row)
        kind = self.classify(row[self.date_position])
        if kind is Cell.EMPTY:
            return has_numbers and index > 0 and not _is_pandas_header(row)
        return kind is not Cell.TEXT or (has_numbers and self.is_stamp(row))


def _date_name(rows: list[Row], column: int) -> str:
    """The name above a column's first value, if it is a name for dates."""
    name = None
    for row in rows[:60]:
        cell = row[column] or ""
        if name is not None and re.match(r"\d", cell) and Cell.NUMBER in map(classify, row):
            break
        if classify(cell) is Cell.TEXT:
            is_title = len(row) > 1 and not any(row[1:]) and len(cell.split()) > 1
            if vocabulary.is_date_name(cell) and not is_title and not cell.endswith(":"):
                name = cell
            elif not re.search(r"\d", cell):
                name = name or ""
    return name or ""


def _is_pandas_header(row: Row) -> bool:
    """pandas heads unnamed columns 0, 1, .. and leaves the index without a name."""
    return len(row) > 1 and list(row) == [None, *map(str, range(len(row) - 1))]


def _lacks_first_name(header: Row, sample: _Sample, start: int) -> bool:
    """R writes no name above its row names, which leaves every name one column to the left."""
    if header[-1] is not None or None in header[:-1] or sample.rows[start][-1] is None:
        return False
    dated = [vocabulary.is_date_name(name or "") for name in header]
    if any(dated):
        return dated.index(True) + 1 == sample.date_position
    firsts = [row[0] or "" for row in sample.rows[start:]]
    counts = all(map(str.isdigit, firsts)) and all(int(b) > int(a) for a, b in pairwise(firsts))
    known = vocabulary.role(header[0] or "") != vocabulary.Role.UNKNOWN
    return counts or (sample.date_position == 0 and (known or len(header) == 2))


def _find_notes(body: Grid, sample: _Sample, above: list[Row]) -> pl.Series:
    """Mark comments, repeated headers, footers and later tables. Other odd rows are refused."""
    position = sample.date_position
    if position is not None and body.cells.dtypes[position].is_temporal():
        return pl.repeat(False, body.cells.height, eager=True)
    if position is None:
        is_data = numbers.are_numbers(body.cells[:, sample.numeric[0]])
        last = len(is_data) - 1
        while last > 0 and any(map(vocabulary.is_total, map(str, body.cells.row(last)))):
            is_data[last], last = False, last - 1
    else:
        cells = dates.as_text(body.cells[:, position])
        is_data = cells.str.contains(rf"{dates.DATE}|^[0-9][0-9.,]*$").fill_null(False)
        if sample.options.date_format or not is_data.any():
            is_data = cells.str.contains(r"[0-9]").fill_null(False)
    end = is_data.arg_true()[-1] if is_data.any() else len(is_data)

    notes: list[int] = []
    odd_rows = text_rows(body.cells.filter(~is_data))
    for index, row in zip((~is_data).arg_true(), odd_rows, strict=True):
        texts = [cell for cell in row if cell and sample.classify(cell) is Cell.TEXT]
        has_numbers = sample.count(row, Cell.NUMBER) > 0
        is_title = row not in above and not has_numbers
        if position is not None and texts and _starts_table(cells, is_data, index, is_title):
            notes += range(index, len(is_data))
            break
        if row in above or (row[0] or "").startswith(("# ", "//", "```")):
            notes.append(index)
        elif not texts or (has_numbers and sample.is_stamp(row)):
            continue
        elif index > end and not re.match(r"[-+]?\d", texts[0]):
            has_value = has_numbers or sample.has_spoilt_number(row)
            if position is not None or not has_value or any(map(vocabulary.is_total, texts)):
                notes.append(index)
        elif position is not None and not has_numbers:
            if re.search(r"\d", "".join(texts)) or sample.count(row, Cell.TEXT):
                raise ReadError(
                    f"{body.place(index)} is not a row of the table: it begins {texts[0]!r:.60}. "
                    "Correct it, or choose one table with first_line= and last_line=."
                )
            notes.append(index)
    return pl.int_range(len(is_data), eager=True).is_in(notes)


def _starts_table(stamps: pl.Series, is_data: pl.Series, row: int, is_title: bool) -> bool:
    """Whether the dates below a row of text are longer periods, or start again under a title."""
    if not (is_data[:row].any() and is_data[row : row + 10].any()):
        return False
    first, later = stamps[is_data.arg_max() or 0], stamps[row + (is_data[row:].arg_max() or 0)]
    longer = len(later) < len(first) and re.fullmatch(r"\d{4}(-?\d\d)?", later)
    return bool(longer or (is_title and later == first))


def _check_widths(body: Grid, header: list[Row], date_position: int | None) -> None:
    """Refuse a row whose cells may have slid into the wrong columns."""
    if body.widths is None or body.widths.is_empty():
        return
    holds_number = [numbers.are_numbers(column).to_numpy() for column in body.cells]
    has_values = np.any([mask for k, mask in enumerate(holds_number) if k != date_position], axis=0)
    if not has_values.any():
        return
    usual = int(body.widths.filter(has_values).mode().sort()[-1])
    needed = max((k + 1 for k in range(usual) if holds_number[k].any()), default=0)
    named = max((k + 1 for row in header for k, name in enumerate(row) if name), default=usual)
    allowed = min(usual, named)

    faults = has_values & (body.widths.to_numpy() < needed) | np.any(holds_number[allowed:], axis=0)
    if faults.any():
        row = int(faults.argmax())
        raise ReadError(
            f"{body.place(row)} has {body.widths[row]} fields where the table has {allowed}, so "
            "its values may be cut short or in the wrong columns. Correct it (a number with a "
            "comma needs quotation marks), or pass separator=, first_line= or last_line=."
        )
