"""What every backtest shares, a model's or a baseline's: its origins, and its record."""

import datetime
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from functools import reduce
from numbers import Integral

import numpy as np
import polars as pl

from svrs._base.arguments import check_count, check_flag, check_levels
from svrs._base.arrays import Floats
from svrs._base.warnings import DataWarning, caller_level
from svrs._data.days import name_spans, runs
from svrs._data.series import Series
from svrs._engine.frames import numbers
from svrs._engine.specification import Specification

Start = str | datetime.date | np.datetime64 | int | None

FORECAST_COLUMNS = (
    "origin",
    "date",
    "level",
    "return",
    "value_at_risk",
    "expected_shortfall",
    "volatility",
    "pit",
    "log_score",
    "ess",
)
# One more column, last, in a backtest that has windows without a forecast.
REASON = "reason"
_MOST_CAUSES = 3


@dataclass(frozen=True, eq=False, repr=False)
class BacktestRecord:
    """A backtest's forecasts and settings. `svrs.Backtest` describes them, and adds the methods."""

    forecasts: pl.DataFrame
    _: KW_ONLY
    name: str
    horizon: int = 1
    window: int | None = None
    expanding: bool = False
    cumulative: bool = False
    predictive_variance: Floats | None = None
    model: Specification | None = None
    seed: int | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.forecasts, pl.DataFrame) or (
            tuple(self.forecasts.columns) not in (FORECAST_COLUMNS, (*FORECAST_COLUMNS, REASON))
            or self.forecasts.is_empty()
        ):
            raise ValueError(
                f"forecasts must be a polars frame with rows and the columns {FORECAST_COLUMNS}: "
                "svrs.risk.from_forecasts builds a Backtest from your own forecasts"
            )
        # By way of NumPy, since polars' queries hang in a forked child.
        columns = [
            numbers(column.name, column.to_numpy()) if column.dtype.is_float() else column
            for column in self.forecasts
        ]
        object.__setattr__(self, "forecasts", pl.DataFrame(columns))
        origins = self.forecasts.height // len(self.levels)
        if self.predictive_variance is not None and len(self.predictive_variance) != origins:
            raise ValueError(
                f"predictive_variance has {len(self.predictive_variance)} values, but needs one "
                f"for each of the {origins} origins"
            )

    @property
    def levels(self) -> tuple[float, ...]:
        """The levels of value at risk, in ascending order."""
        return tuple(np.unique(self.forecasts["level"].to_numpy()).tolist())


@dataclass(frozen=True)
class Schedule:
    """What is forecast, and from which days. `start` is a date in ISO form, or a row number."""

    window: int
    levels: tuple[float, ...]
    horizon: int
    cumulative: bool
    expanding: bool
    start: str | int | None

    @property
    def lead_in(self) -> int:
        """The number of days that must come before the first one forecast."""
        return self.window + self.horizon - 1

    def first_row(self, dates: pl.Series) -> int:
        """The row of the first day to forecast, in a series with these dates or row numbers."""
        if self.lead_in >= len(dates):
            raise ValueError(
                f"y has {len(dates)} days, but window={self.window} and horizon={self.horizon} "
                f"need at least {self.lead_in + 1}. Pass a longer series or a shorter window."
            )
        return self.lead_in if self.start is None else _row_from(dates, self.start)

    def origins(self, dates: pl.Series) -> range:
        """The last row that each forecast sees."""
        first = self.first_row(dates)
        if first < self.lead_in:
            raise ValueError(
                f"start={self.start!r} has {first} days of y before it, but window={self.window} "
                f"and horizon={self.horizon} need {self.lead_in}. The earliest start is "
                f"{dates[self.lead_in]}."
            )
        return range(first - self.horizon, len(dates) - self.horizon)

    def first_seen(self, origin: int) -> int:
        """The first row of the window that ends at `origin`."""
        return 0 if self.expanding else origin + 1 - self.window

    def outcomes(self, values: Floats, origins: range) -> Floats:
        """The return that each origin's forecast is for, or NaN if a day of it is missing."""
        days = range(1 if self.cumulative else self.horizon, self.horizon + 1)
        return reduce(np.add, (values[origins.start + day : origins.stop + day] for day in days))

    def record(
        self,
        name: str,
        series: Series,
        figures: Mapping[str, Floats],
        variance: Floats,
        reasons: Mapping[int, str],
        model: Specification | None = None,
        seed: int | None = None,
    ) -> BacktestRecord:
        """`figures` are columns of `forecasts`, by origin and perhaps level. Others are null.

        `reasons` says, by the row of its origin, why a window has no forecast.
        """
        dates = series.dates
        origins = self.origins(dates)
        figures = {**figures, "return": self.outcomes(series.values, origins)}
        shape = (len(origins), len(self.levels))
        rows, absent = np.repeat(origins, shape[1]), np.full(len(origins), np.nan)
        columns = {
            "origin": dates.gather(rows),
            "date": dates.gather(rows + self.horizon),
            "level": np.tile(self.levels, len(origins)),
        }
        for column in FORECAST_COLUMNS[len(columns) :]:
            by_origin = figures.get(column, absent).reshape(len(origins), -1)
            columns[column] = np.broadcast_to(by_origin, shape).flatten()
        if reasons:
            _report_failures(name, series, origins, reasons)
            columns[REASON] = pl.Series(
                [reasons.get(row) for row in rows.tolist()], dtype=pl.String
            )
        return BacktestRecord(
            pl.DataFrame(columns),
            name=name,
            horizon=self.horizon,
            window=origins.start + 1 - self.first_seen(origins.start),
            expanding=self.expanding,
            cumulative=self.cumulative,
            predictive_variance=variance,
            model=model,
            seed=seed,
        )


def _report_failures(name: str, series: Series, origins: range, reasons: Mapping[int, str]) -> None:
    """One warning for all the windows without a forecast, or an error if none has one."""
    causes = []
    for reason in dict.fromkeys(reasons[origin] for origin in sorted(reasons)):
        failed = np.array([reasons.get(origin) == reason for origin in origins])
        spans = [(origins[run.start], origins[run.stop - 1]) for run in runs(failed)]
        causes.append(f"Windows that end on {name_spans(series, spans)}: {reason.rstrip('.')}.")
    listed = " ".join(causes[:_MOST_CAUSES])
    if len(reasons) == len(origins):
        raise ValueError(f"No window of y can be fitted by {name}. {listed}")
    warnings.warn(
        f"{len(reasons)} of {len(origins)} windows have null forecasts from {name}, and are left "
        f"out of the tests: see the column {REASON!r}. {listed}",
        DataWarning,
        stacklevel=caller_level(),
    )


def check_schedule(
    window: int,
    levels: float | Iterable[float],
    horizon: int,
    cumulative: bool,
    expanding: bool,
    start: Start = None,
    *,
    least_window: int,
    most_horizon: int | None = None,
) -> Schedule:
    return Schedule(
        check_count(window, "window", least_window),
        check_levels(levels),
        check_count(horizon, "horizon", 1, most_horizon),
        check_flag(cumulative, "cumulative"),
        check_flag(expanding, "expanding"),
        _check_start(start),
    )


def _check_start(start: object) -> str | int | None:
    if start is None:
        return None
    if isinstance(start, Integral):
        return check_count(start, "start", 0)
    wanted = f"start must be a date such as '2020-01-02', or a row number, not {start!r}"
    if not isinstance(start, str | datetime.date | np.datetime64):
        raise TypeError(wanted)
    try:
        moment = datetime.datetime.fromisoformat(str(start).strip())
    except ValueError:
        raise ValueError(wanted) from None
    return moment.isoformat(" ").removesuffix(" 00:00:00")


def _row_from(dates: pl.Series, start: str | int) -> int:
    """The first row on or after `start`. A start without a zone is in the local time of `dates`."""
    if dates.dtype.is_temporal() != isinstance(start, str):
        has = "no dates: give a row number" if isinstance(start, str) else "dates: give a date"
        raise ValueError(f"start={start!r}, but y has {has}")
    if isinstance(start, str):
        moment = datetime.datetime.fromisoformat(start)
        zoned = getattr(dates.dtype, "time_zone", None) is not None
        if zoned and moment.tzinfo is not None:
            moment, times = moment.astimezone(datetime.UTC), dates.to_numpy()  # both in UTC
        else:
            times = (dates.dt.replace_time_zone(None) if zoned else dates).to_numpy()
        reached = times >= np.datetime64(moment.replace(tzinfo=None))
    else:
        reached = dates.to_numpy() >= start
    if not reached.any():
        raise ValueError(f"start={start!r} is after the last day of y, which is {dates[-1]}")
    return int(reached.argmax())
