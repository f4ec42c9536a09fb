"""Tell returns from the levels that are passed in their place, such as prices."""

import numpy as np
import polars as pl

from svrs._base.arrays import Floats
from svrs._data.series import MIN_OBSERVATIONS

# Values that differ by less than this share of their size differ only by rounding.
_ROUNDING = 1e-12


def looks_like_prices(observed: Floats) -> bool:
    """Whether values without gaps are positive and wander like a random walk, in any units."""
    positive = observed[observed > 0]
    # A few placeholder zeros, or oil in April 2020, do not turn prices into returns.
    if positive.size < max(3, min(0.995 * observed.size, observed.size - 1)):
        return False
    logs = np.log(positive)
    # Few prices move by 3% on a typical day, so a series that does gets the benefit of the doubt.
    critical = 50 if np.median(np.abs(np.diff(logs))) < 0.03 else 20
    return not is_constant(positive) and wanders(logs, critical / logs.size)


def looks_like_gross_returns(observed: Floats) -> bool:
    """Whether values without gaps scatter closely about 1 or 100, with no memory of the last."""
    if observed.size < MIN_OBSERVATIONS or observed.min() <= 0 or observed.max() > 1000:
        return False
    mean, spread = observed.mean(), observed.std()
    centred = any(abs(mean - par) < spread < 0.2 * par for par in (1, 100))
    return centred and bool(np.mean(np.diff(observed) ** 2) > spread**2)


def wanders(values: Floats, bound: float = 0.5) -> bool:
    """Whether values move like a random walk, apart from a few bad ticks.

    The von Neumann ratio, the mean squared step over the variance, is near 2 (1 - rho) for a
    stationary series with autocorrelation rho, but near 10 / n for a random walk of length n,
    and above 50 / n for hardly any walk. It must be below `bound`.
    """
    values = values / (np.abs(values).max() or 1)
    local = pl.Series(values).rolling_median(11, min_samples=1, center=True).to_numpy()
    steps = np.abs(np.diff(values))
    if not steps.any():
        return False
    kept = values[np.abs(values - local) <= 15 * np.median(steps[steps > 0])]
    bound = min(max(bound, 0.04), 0.8)
    return any(np.mean(np.diff(each) ** 2) < bound * np.var(each) for each in (values, kept))


def spreads_with_time(values: Floats) -> bool:
    """A walk goes three times as far in ten steps as in one; noise with a shift in it does not."""
    one, ten = (np.mean(np.abs(values[lag:] - values[:-lag]) ** 0.5) ** 2 for lag in (1, 10))
    return bool(ten > 1.7 * one)


def is_constant(values: Floats) -> bool:
    low, high = float(values.min()), float(values.max())
    return high - low <= _ROUNDING * max(abs(low), abs(high))
