"""A series with all that goes with it, ready for the engine."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from svrs._base.arrays import Floats
from svrs._data.series import Regressors, Series, check_dates

ROLES = ("regressors", "vol_regressors")
MAX_DAYS = 10_000_000


@dataclass(frozen=True, eq=False)
class Sample:
    """A series and all that goes with it: the data of a fit, or the days that are yet to come.

    The measures are centred on the first `centre_days`, or on all days. Appending days leaves the
    centre where it was, so that `mu` and the filter's states keep their meaning. `recorded`
    has the returns as they were given, if `zeros="auto"` has made some of them missing.
    """

    series: Series
    regressors: Regressors
    vol_regressors: Regressors
    centre_days: int | None = None
    recorded: Floats | None = None

    @classmethod
    def blank(cls, days: int) -> "Sample":
        """Days without returns or regressors."""
        series = Series(np.full(days, np.nan), pl.Series("date", np.arange(days)), "return")
        none = Regressors((), np.empty((days, 0)))
        return cls(series, none, none)

    def __len__(self) -> int:
        return len(self.series)

    @property
    def observations(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.series.values)))

    @property
    def columns(self) -> dict[str, Floats]:
        """The series as a frame shows it, beside its dates."""
        measures = self.series.measures
        return {"return": self.series.values} | ({} if measures is None else {"measure": measures})

    @property
    def tables(self) -> dict[str, Regressors]:
        """Each table of regressors, by the name of its argument."""
        return {role: getattr(self, role) for role in ROLES}

    def with_returns(self, values: Floats) -> "Sample":
        return replace(self, series=replace(self.series, values=values), recorded=None)

    def as_recorded(self) -> "Sample":
        """The sample with the zeros of its halts put back."""
        return self if self.recorded is None else self.with_returns(self.recorded)

    def slice(self, start: int, stop: int | None = None) -> "Sample":
        """Rows `start` to `stop - 1`, which keep their dates or row numbers."""
        x, w = (replace(table, values=table.values[start:stop]) for table in self.tables.values())
        return Sample(self.series.slice(start, stop), x, w)

    def followed_by(self, later: "Sample") -> "Sample":
        """This sample with later days appended."""
        old, new = self.series, later.series
        if old.has_dates and new.has_dates:
            dates = dates_after(old, new.dates, "new_returns")
        elif old.has_dates:
            # Bare numbers carry no dates, and none is invented for them.
            dates = pl.Series("date", [None] * len(new), dtype=old.dates.dtype)
        else:
            dates = pl.Series("date", old.dates[-1] + 1 + np.arange(len(new)), old.dates.dtype)
        check_length(len(old) + len(new), "the updated series")
        values, dates = np.concatenate([old.values, new.values]), old.dates.clone().append(dates)
        measures, centre_days = None, None
        if old.measures is not None:
            added = np.full(len(new), np.nan) if new.measures is None else new.measures
            measures = np.concatenate([old.measures, added])
            centre_days = self.centre_days or len(old)
        x, w = (
            replace(table, values=np.concatenate([table.values, later.tables[role].values]))
            for role, table in self.tables.items()
        )
        return Sample(Series(values, dates, old.name, measures), x, w, centre_days)


def check_length(days: int, argument: str) -> None:
    if days > MAX_DAYS:
        raise ValueError(
            f"{argument} has {days:,} rows, and the limit is {MAX_DAYS:,}. Pass a part of it."
        )


def dates_after(known: Series, dates: pl.Series, argument: str) -> pl.Series:
    """`dates` in the type of the known ones, if they come after those and are in order."""
    if known.has_dates:
        dates = _as_dtype(dates, known.dates)
        last = known.dates[-1] if known.dates[-1] is not None else known.dates.max()
        if dates[0] is not None and dates[0] <= last:
            raise ValueError(
                f"{argument} starts on {dates[0]}, but the fit already runs to {last!s}. "
                "Pass only the days after that."
            )
    check_dates(dates, argument)
    return dates


def _as_dtype(dates: pl.Series, like: pl.Series) -> pl.Series:
    zone = getattr(like.dtype, "time_zone", None)
    if zone and not getattr(dates.dtype, "time_zone", None):
        dates = dates.cast(pl.Datetime).dt.replace_time_zone(zone)
    return dates if dates.dtype == like.dtype else dates.cast(like.dtype)
