"""Name the columns, from the rows above the data."""

from collections import Counter
from itertools import accumulate
from typing import NamedTuple

from svrs._reading.cells import vocabulary
from svrs._reading.cells.grid import Cell, Row, classify, unnamed
from svrs._reading.cells.vocabulary import Role


class Heading(NamedTuple):
    """`name` is such as 'Close'. Where names repeat, `series` tells them apart, as 'AAPL'."""

    name: str
    series: str = ""
    aliases: tuple[str, ...] = ()

    @property
    def label(self) -> str:
        return f"{self.name} {self.series}".strip()


def header_rows(rows: list[Row], lines: list[int], numeric: list[int]) -> list[int]:
    """The rows that head the numeric columns, with the one that holds their names first."""
    found: list[int] = []
    for row in reversed(range(len(rows))):
        if found and lines[row] + 1 < lines[row + 1]:
            break  # a blank line sets a title apart
        if any(rows[row][column] for column in numeric):
            found.append(row)

    def fitness(row: int) -> tuple[bool, int, int, bool, int]:
        names = [cell for cell in rows[row] if cell and classify(cell) is not Cell.DATE]
        covered = sum(rows[row][column] in names for column in numeric)
        dated = set(filter(vocabulary.is_date_name, names))
        known = dated | {name for name in names if vocabulary.role(name) != Role.UNKNOWN}
        # Below the names, rows of units and sources have a caption in the column of dates.
        captioned = 0 not in numeric and bool(rows[row][0])
        distinct, height = len(set(names)) - captioned, 0 if captioned else len(rows) - row
        return 2 * covered > len(numeric), len(known), distinct, bool(dated), height

    return sorted(found, key=fitness, reverse=True)


def headings(rows: list[Row], width: int) -> list[Heading]:
    """A heading for each column, from header rows with the names in the first."""
    names = [
        " ".join(((rows[0][column] if rows else None) or unnamed(column)).split())
        for column in range(width)
    ]
    # A name over a group of columns is written only above the first.
    others = [
        list(accumulate(row, lambda left, cell: cell or left, initial=""))[1:] for row in rows[1:]
    ]
    counts = Counter(names)
    series = [""] * width
    repeated = [column for column in range(width) if counts[names[column]] > 1]
    for row in [*others, [unnamed(column) for column in range(width)]]:
        if len({(names[column], row[column]) for column in repeated}) == len(repeated):
            for column in repeated:
                series[column] = row[column]
            break

    def aliases(column: int) -> tuple[str, ...]:
        name, more = names[column], [row[column] or "" for row in rows[1:]]
        return unnamed(column), *more, " ".join([name, *more]), " ".join([*more, name])

    return [Heading(name, series[column], aliases(column)) for column, name in enumerate(names)]
