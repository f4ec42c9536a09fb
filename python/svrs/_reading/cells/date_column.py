"""Tell which column of a table holds its dates, and put the rows in their order."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from svrs._reading.cells import dates, vocabulary
from svrs._reading.cells.grid import Cell, Row, classify, unnamed
from svrs._reading.options import ReadError

SAMPLE_ROWS = 400
_DATE_LIKE = re.compile(r"(?i)\d\D+\d|[a-z]{3}\W\d|\d\W[a-z]{3}")


def find(columns: Sequence[Row], names: Sequence[str], rows: int) -> int | None:
    """The position of the dates, from the text of the first `rows` rows of data."""
    half, several = max(rows / 2, 1), len(columns) > 1
    keys = [vocabulary.key(name) if vocabulary.is_date_name(name) else "" for name in names]
    found: dict[int, list[str]] = {}
    unreadable = []
    for position, (column, key) in enumerate(zip(columns, keys, strict=True)):
        cells: dict[Cell, list[str]] = {kind: [] for kind in Cell}
        end = None  # of the first table, if another follows it
        for cell in column:
            cells[kind := classify(cell)].append(cell or "")
            if end is None and kind is not Cell.NUMBER and len(cells[Cell.NUMBER]) > 10:
                end = len(cells[Cell.NUMBER])
        digits, leads = cells[Cell.NUMBER], position == 0
        if len(cells[Cell.DATE]) >= half:
            found[position] = cells[Cell.DATE]
        elif several and len(digits) >= half and _are_coded_dates(digits[:end], bool(key), leads):
            found[position] = digits
        else:
            stamps = set(filter(_DATE_LIKE.search, cells[Cell.TEXT])) | set(cells[Cell.DATE])
            stamps |= set(digits if key or dates.could_be_packed(digits) else ())
            if several and len(stamps) >= max(half, 2):
                unreadable.append(position)
    if not found and {"year", "month"} <= set(keys) and columns[keys.index("year")]:
        return keys.index("year")
    if not found:
        # To pass over what looks like dates would hide a table that runs newest first.
        return max(unreadable, key=lambda position: bool(keys[position]), default=None)

    best = max(found, key=lambda k: (len(set(found[k])) > 1, keys[k] == "date", bool(keys[k])))
    for position, values in found.items():
        if keys[position] and keys[position] == keys[best] and values != found[best]:
            raise ReadError(
                "it has several columns of dates, which differ. Pass date_column="
                f"{unnamed(best)!r} or {unnamed(position)!r}, with the column= that goes with it."
            )
    return best


def _are_coded_dates(cells: list[str], named: bool, leads: bool) -> bool:
    """Whether numbers are dates. Without a name that says so, they must look the part."""
    if not (named or re.match(r"\d{5}", cells[len(cells) // 2])):
        return False
    if (found := dates.from_numbers(pl.Series(cells))) is None or named:
        return found is not None
    steps = found[0].drop_nulls().diff().drop_nulls().dt.total_seconds()
    if not (steps != 0).any():
        return False
    in_order = max((steps >= 0).sum(), (steps <= 0).sum()) >= 0.95 * len(steps)
    if found[1] == "%Y%m%d":
        return in_order or len(cells) >= 20
    usual = steps.mode().sort()[0]
    regular = usual != 0 and (steps == usual).sum() >= len(steps) / 2
    return in_order and (regular or (leads and found[1].startswith("%")))


def completed(days: pl.Series, columns: Mapping[str, pl.Series]) -> pl.Series:
    """Years with their months and days, or repeated days with their times, from other columns."""
    parts = {vocabulary.key(name): cells for name, cells in columns.items()}
    if vocabulary.key(days.name) == "year" and "month" in parts:
        day = dates.as_text(parts["day"]) if "day" in parts else "1"
        return dates.as_text(days) + "-" + dates.as_text(parts["month"]) + "-" + day
    for key, cells in parts.items() if days.n_unique() < len(days) else ():
        if key == "time":
            digits = r"^([0-9]{1,2})([0-9]{2})([0-9]{2})$"
            cells = dates.as_text(cells).str.zfill(5).str.replace(digits, "$1:$2:$3")
        is_text = cells.dtype == pl.String and not cells.has_nulls()
        if is_text and cells.str.contains(rf"(?i)^{dates.CLOCK}$").all():
            return dates.as_text(days) + " " + cells
    return days


class Order(NamedTuple):
    rows: NDArray[np.intp]  # from the oldest to the newest
    name: str
    fault: str | None

    def doubt(self, returns: NDArray[np.float64] | None) -> str | None:
        """Any sign that sorting will not be enough. `returns` are already in this order."""
        gaps = np.isnan(returns[[0, -2, -1]]) if returns is not None and len(returns) > 2 else ()
        if self.name == "newest first" and tuple(gaps) == (False, False, True):
            return (
                "the rows run newest first and only the newest has no return. If the returns "
                "came from prices in this order, their signs are wrong: pass the prices."
            )
        return self.fault


def time_order(stamps: pl.Series, rows: NDArray[np.intp], place: dates.Where) -> Order:
    """Those of `rows` that have a date, oldest first."""
    rows = rows[stamps.gather(rows).is_not_null().to_numpy()]
    ticks = stamps.gather(rows).to_physical().to_numpy()
    steps = np.diff(ticks)
    way = -1 if np.sum(steps < 0) > np.sum(steps > 0) else 1
    ordered = rows[::way][np.argsort(ticks[::way], kind="stable")]
    if not (faults := np.flatnonzero(way * steps < 0)).size:
        return Order(ordered, "oldest first" if way == 1 else "newest first", None)
    before, row = rows[faults[0] : faults[0] + 2].tolist()
    fault = (
        f"its dates are out of order ({stamps[row]} at {place(row)} follows {stamps[before]}), "
        "so the rows were sorted. Check that no date is mistyped."
    )
    return Order(ordered, "unsorted", fault)
