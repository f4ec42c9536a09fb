"""The papers' prefilter, which prepares a series for fitting."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any, Literal

import numpy as np
import polars as pl

from svrs._base.arrays import Floats
from svrs._data.checks import check_fittable
from svrs._data.series import Series
from svrs._reading.memory.returns import as_series

Effect = Literal["weekday", "month", "gap"]

_EFFECTS = ("weekday", "month", "gap")
# A level of its own for a day or two would fit those days exactly and leave false zeros.
_MIN_DAYS_PER_LEVEL = 3


def prefilter(
    y: Any, *, ar: int = 1, calendar: Effect | Sequence[Effect] = (), variance: bool = False
) -> pl.DataFrame:
    """Remove the mean, AR terms and calendar effects from returns, by least squares.

    Jacquier, Polson and Rossi fit their weekly series after `prefilter(y, calendar="month")`.
    The coefficients come from the whole sample, so the result is not for backtests; there, use
    the model's own `ar=` and regressors.

    Args:
        y: Returns, in any form that `Model.fit` takes.
        ar: The number of lags. A lag before the sample or on a missing day counts as the mean,
            so the result keeps every row.
        calendar: Any of `"weekday"`, `"month"` and `"gap"` (the calendar days since the row
            before: 1, 2, 3, 4, or more). Each gets a separate mean for each of its levels.
        variance: Also divide out the calendar's effect on the scale, from a regression of the log
            squared residuals on the same levels. The residuals keep their standard deviation.

    Returns:
        A frame of `date` and `return`, the residuals, in the units of `y`.

    Raises:
        ValueError: If `y` cannot be fitted, `ar` is too large for it, or `calendar` needs dates
            that it lacks.
    """
    series = as_series(y)
    check_fittable(series.values)
    if isinstance(ar, bool) or not isinstance(ar, Integral):
        raise TypeError(f"ar={ar!r} must be a whole number of lags.")
    observed = ~np.isnan(series.values)
    levels = _calendar_design(series, calendar, observed)
    if variance and levels.shape[1] == 1:
        raise ValueError("variance=True needs a calendar effect, such as calendar='weekday'.")
    most = min(100, int(observed.sum()) // 2 - levels.shape[1])
    if not 0 <= ar <= max(most, 0):
        raise ValueError(f"ar={ar} must be from 0 to {max(most, 0)} for this series.")

    centred = np.nan_to_num(series.values - np.nanmean(series.values))
    scale = np.std(centred)
    centred /= scale  # so that the lags and the dummies are of one size, in any units
    lags = [np.r_[np.zeros(lag), centred[:-lag]][observed] for lag in range(1, ar + 1)]
    residuals = _residuals(centred[observed], np.column_stack([levels, *lags]))
    if variance:
        # The offset keeps residuals near zero from ruling the regression.
        logs = np.log(residuals**2 + 1e-4 * np.var(residuals))
        rescaled = residuals * np.exp((_residuals(logs, levels) - logs) / 2)
        residuals = (rescaled - rescaled.mean()) * np.std(residuals) / np.std(rescaled)

    values = np.full(len(series), np.nan)
    values[observed] = scale * residuals
    return pl.DataFrame({"date": series.dates, "return": pl.Series(values).fill_nan(None)})


def _residuals(target: Floats, design: Floats) -> Floats:
    return np.asarray(target - design @ np.linalg.lstsq(design, target, rcond=None)[0])


def _calendar_design(series: Series, calendar: Any, observed: Any) -> Floats:
    """A constant, and a dummy for each level of each effect but the commonest, on observed days."""
    effects = calendar if isinstance(calendar, list | tuple) else [calendar]
    columns = [np.ones(observed.sum())]
    for effect in effects:
        if effect not in _EFFECTS:
            raise ValueError(f"calendar={effect!r} is not one of {_EFFECTS}.")
        if not series.has_dates:
            raise ValueError(
                f"calendar={effect!r} needs dates, and y has none. Pass a frame with a date "
                "column, or a pandas series with a DatetimeIndex."
            )
        days = series.dates.dt.date()
        level = {
            "weekday": days.dt.weekday(),
            "month": days.dt.month(),
            "gap": days.diff().dt.total_days().fill_null(1).clip(upper_bound=5),
        }[effect].to_numpy()[observed]
        values, counts = np.unique(level, return_counts=True)
        counts[np.argmax(counts)] = 0
        columns += [level == value for value in values[counts >= _MIN_DAYS_PER_LEVEL]]
    return np.column_stack(columns)
