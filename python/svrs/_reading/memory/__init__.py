"""From the returns and regressors that a caller holds to a `Sample`.

`columns` parts the dates from the rest, which `returns` or `regressors` then takes.
"""

import datetime
from collections.abc import Mapping
from typing import Any

import narwhals as nw
import numpy as np

from svrs._data.days import name_day
from svrs._data.sample import ROLES, Sample, check_length, dates_after
from svrs._data.series import Regressors, Series
from svrs._reading.memory.columns import as_table
from svrs._reading.memory.regressors import as_regressors
from svrs._reading.memory.returns import as_series

MAX_REGRESSORS = 100
_LARGEST, _SMALLEST = 1e100, 1e-100


def read_sample(
    y: Any,
    regressors: Any = None,
    vol_regressors: Any = None,
    *,
    after: Sample | None = None,
    argument: str = "y",
) -> Sample:
    """Coerce a caller's data. With `after`, they continue that sample and need its regressors."""
    if hasattr(y, "__len__") and getattr(y, "shape", None) != ():
        check_length(len(y), argument)
    series = as_series(y, argument=argument)
    size = np.abs(series.values)
    largest = np.max(size, initial=0, where=~np.isnan(size))
    if largest > _LARGEST or 0 < largest < _SMALLEST:
        raise ValueError(
            f"{argument} has values of size {largest:g} "
            f"({name_day(series, int(np.nanargmax(size)))}), whose squares cannot be held. "
            f"Rescale it to between {_SMALLEST:g} and {_LARGEST:g}."
        )
    return _with_regressors(series, (regressors, vol_regressors), after)


def as_days(new: Any) -> Any:
    """One day's number, dict or pandas row as a series of one day. Any other series is kept."""
    if isinstance(new, int | float | np.number):
        return np.array([new])
    # A pandas row is a series too, whose measure would otherwise pass for a second return.
    if nw.dependencies.is_pandas_series(new) and "return" in map(str, new.index):
        day = {"date": new.name} if isinstance(new.name, datetime.date) else {}
        new = day | new.to_dict()
    if isinstance(new, Mapping) and all(np.ndim(value) == 0 for value in new.values()):
        return {name: [value] for name, value in new.items()}
    return new


def blank_sample(
    days: int, regressors: Any = None, vol_regressors: Any = None, *, after: Sample | None = None
) -> Sample:
    """Days whose returns are yet to be simulated or forecast. `after` is as in `read_sample`."""
    series = Sample.blank(days).series
    return _with_regressors(series, (regressors, vol_regressors), after)


def _with_regressors(series: Series, given: tuple[Any, Any], after: Sample | None) -> Sample:
    def read(role: str, x: Any) -> Regressors:
        names = None if after is None else after.tables[role].names
        if names and x is None:
            raise ValueError(
                f"The fit has {role} {list(names)}, so it needs their values for each of the "
                f"{len(series)} new days. Pass them as {role}=."
            )
        table = as_regressors(
            x, len(series), argument=role, names=names, dates=series.dates, order=series.order
        )
        if len(table.names) > MAX_REGRESSORS:
            raise ValueError(
                f"{role} has {len(table.names)} columns, and the limit is {MAX_REGRESSORS}."
            )
        return table

    x, w = map(read, ROLES, given)
    if after is not None and not series.has_dates:
        _check_days_ahead(after.series, dict(zip(ROLES, given, strict=True)))
    return Sample(series, x, w)


def _check_days_ahead(known: Series, given: dict[str, Any]) -> None:
    """Regressors for days ahead have no returns to take dates from, so their own must be right."""
    found = {role: as_table(x, role).dates for role, x in given.items() if x is not None}
    dated = [
        dates_after(known, dates, role)
        for role, dates in found.items()
        if dates is not None and dates.dtype.is_temporal()
    ]
    if len(dated) == 2 and (different := dated[0].dt.epoch() != dated[1].dt.epoch()).any():
        row = different.arg_true()[0]
        raise ValueError(
            f"Row {row} of regressors is for {dated[0][row]}, but that of vol_regressors is for "
            f"{dated[1][row]}. Join the two on their dates first."
        )
