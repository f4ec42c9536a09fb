"""Check each day's measure of its own variance."""

import warnings

import numpy as np

from svrs._base.warnings import DataWarning, caller_level
from svrs._data.days import name_day
from svrs._data.series import Series

_RECENT_DAYS = 60
# Percent for fractions scales a variance by 10,000. A crash day's is some hundred times the usual.
_SUSPECT_MEASURE = 2000


def check_measures(series: Series, argument: str = "y") -> None:
    """Refuse measures that cannot be variances. A zero, like a NaN, is a day without one."""
    if series.measures is None:
        return
    if (wrong := (series.measures < 0) | np.isinf(series.measures)).any():
        row = int(wrong.argmax())
        raise ValueError(
            f"{argument} has a measure of {series.measures[row]:g} ({name_day(series, row)}), but "
            "a measure is a variance. Pass the variances and not their logs, with null for a day "
            "that has none."
        )


def require_measures(series: Series) -> None:
    """Refuse a series that gives a model with `measure=True` nothing to use."""
    if series.measures is None:
        raise ValueError(
            "The model has measure=True, but y has no numeric column named 'measure'. Pass the "
            'whole frame from svrs.read_returns(path, measure="range") or svrs.log_returns(bars, '
            'measure="range"), or name that column so, or drop measure=True.'
        )
    if not (series.measures > 0).any():
        raise ValueError(
            "The model has measure=True, but no day of y has a measure above zero. Check that the "
            "prices have highs and lows, or use a model without the measure."
        )


def check_new_measures(known: Series, new: Series) -> None:
    """Warn of new days that lack the measures of the known ones, or have them in other units."""
    if known.measures is None:
        return
    if new.measures is None:
        found = (
            "no measure, so a running average of squared returns stands in for it, and forecasts "
            "are less sharp. Pass a frame or dict with 'return' and 'measure'"
        )
    else:
        old, added = (np.log(m[m > 0]) for m in (known.measures, new.measures))
        if not added.size:
            return
        gap = float(np.median(added) - np.median(old[-_RECENT_DAYS:]))
        if abs(gap) < np.log(_SUSPECT_MEASURE):
            return
        found = (
            f"measures about {np.exp(gap):.2g} times those of the days before. Check that they are "
            "variances, in the same units"
        )
    warnings.warn(f"new_returns has {found}.", DataWarning, stacklevel=caller_level())
