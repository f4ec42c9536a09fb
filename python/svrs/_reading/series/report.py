"""What the reader found in a file."""

from dataclasses import dataclass

import polars as pl

from svrs._reading.options import Kind


@dataclass(frozen=True, eq=False, repr=False)
class FileReading:
    """The returns in a file, and how they were read. Print it for a summary.

    Attributes:
        returns: The frame that `read_returns` gives.
        columns: The names in the file of the columns read.
        kind: `"prices"`, which became 100 times their log returns, or `"returns"`, left unchanged.
        date_column: The name of the column of dates, or None if the file has none.
        order: How the file is ordered: `"oldest first"`, `"newest first"` or `"unsorted"`.
        dropped: `line` and `reason` for each row of the table that was left out.
    """

    returns: pl.DataFrame
    columns: tuple[str, ...]
    kind: Kind
    date_column: str | None
    order: str
    dropped: pl.DataFrame
    _source: str
    _date_spelling: str
    _remarks: tuple[str, ...] = ()
    _percent: bool = False  # whether the cells had percent signs

    def __repr__(self) -> str:
        dates = self.returns["date"]
        names = ", ".join(map(repr, self.columns))
        treatment = "turned into 100 x log returns" if self.kind == "prices" else "left unchanged"
        lines = [
            f"File:    {self._source}",
            f"Read:    {names} as {self.kind}, {treatment}",
            "Dates:   none, so the rows are taken to be oldest first"
            if self.date_column is None
            else f"Dates:   {self.date_column!r} ({self._date_spelling}), {self.order}",
            f"Result:  {len(dates):,} returns"
            + (f", {dates[0]} to {dates[-1]}" if dates.dtype.is_temporal() else ""),
            *self._remarks,
        ]
        groups = self.dropped.group_by("reason", maintain_order=True).agg("line")
        for reason, numbers in groups.rows():
            shown = ", ".join(map(str, numbers[:5])) + (", ..." if len(numbers) > 5 else "")
            s = "s" if len(numbers) > 1 else ""
            lines.append(f"Dropped: {len(numbers):,} row{s} {reason} (line{s} {shown})")
        return "\n".join(lines if self.dropped.height else [*lines, "Dropped: no rows"])
