"""Returns, regressors or forecasts in memory, as dated columns of numbers."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from svrs._base.arrays import Floats
from svrs._reading.cells import date_column
from svrs._reading.cells import dates as calendar
from svrs._reading.cells.numbers import is_number, is_real
from svrs._reading.options import Options, ReadError
from svrs._reading.sources.containers import find_dates, unpack


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of any type. Those that came without a name are x1, x2, .. and `named` is false."""

    columns: dict[str, pl.Series]
    dates: pl.Series | None = None
    named: bool = True

    def sorted_like(self, order: NDArray[np.intp] | None) -> "Table":
        """Follow the returns that these rows go with, unless their own dates rise already."""
        given = [*self.columns.values(), *([] if self.dates is None else [self.dates])]
        if order is None or any(len(column) != len(order) for column in given):
            return self
        if self.dates is not None and self.dates.is_sorted():
            return self
        columns = {name: column.gather(order) for name, column in self.columns.items()}
        return Table(columns, None if self.dates is None else self.dates.gather(order), self.named)


def as_table(data: Any, argument: str, *, of_returns: bool = False) -> Table:
    """Split `data` into its dates, if it has any, and its other columns.

    Beside returns, columns of years and months are dates. Among regressors they are numbers.
    """
    contents = unpack(data, argument)
    columns = {" ".join(name).strip(): column for name, column in contents.columns.items()}
    position = find_dates(contents)
    if position is None:
        years = [cells.alias("year") for name, cells in columns.items() if name.lower() == "year"]
        label, cells = "the year", date_column.completed(years[0], columns) if years else None
        if (
            not of_returns
            or cells is None
            or cells.dtype != pl.String
            or cells.is_duplicated().any()
        ):
            return Table(columns, None, contents.named)
    elif position < len(contents.index):
        label, cells = "the index", contents.index[position]
    else:
        name = list(columns)[position - len(contents.index)]
        label, cells = (
            f"column {name!r}",
            date_column.completed(columns.pop(name).alias(name), columns),
        )
    try:
        dates, _ = calendar.parse(cells, Options(), lambda row: f"{label} at row {row}")
    except ReadError as error:
        raise ReadError(
            f"Cannot read the dates of {argument}: {error} Such arguments are those of "
            "svrs.read_returns, which also takes a frame."
        ) from None
    return Table(columns, dates.alias("date"), contents.named)


def is_numeric(column: pl.Series) -> bool:
    if column.dtype == pl.Object:
        return all(value is None or is_real(value) for value in column)
    return column.dtype.is_numeric() or column.dtype == pl.Null


def as_floats(column: pl.Series, label: str, *, booleans: bool = False) -> Floats:
    """A new float64 array with NaN for each gap. `label` names the column in errors."""
    if column.dtype.is_numeric() or (booleans and column.dtype == pl.Boolean):
        values = np.array(column.cast(pl.Float64).to_numpy(), dtype=np.float64, order="C")
    else:
        allowed = (type(None), bool, np.bool_) if booleans else type(None)
        cells = column.to_list()
        if faults := [k for k, v in enumerate(cells) if not (is_real(v) or isinstance(v, allowed))]:
            # One stray word turns a whole column into text, so point at that word.
            row = next((k for k in faults if not is_number(str(cells[k]))), faults[0])
            raise _not_a_number(label, row, cells[row])
        values = np.array(cells, dtype=np.float64)
    infinite = np.flatnonzero(np.isinf(values))
    if infinite.size:
        raise ValueError(
            f"{label} is {values[infinite[0]]} at row {infinite[0]}. Correct that value; "
            "a price of zero is a common cause."
        )
    return values


def _not_a_number(label: str, row: int, value: object) -> TypeError:
    kind, remedy = f"a {type(value).__name__}", "Pass one real number for each row."
    if isinstance(value, str):
        kind, remedy = "text", "Convert it to numbers, or pass the frame to svrs.read_returns."
    elif isinstance(value, bool | np.bool_):
        kind, remedy = "a boolean", "Pass the numbers, not a comparison of them."
    return TypeError(f"{label} holds {kind} at row {row}: {value!r:.60}. {remedy}")
