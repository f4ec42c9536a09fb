"""Refuse a sample that cannot be fitted, and warn of one that seems to be a mistake."""

import warnings

import numpy as np
from numpy.typing import NDArray

from svrs._base.arrays import Floats
from svrs._base.warnings import DataWarning, caller_level
from svrs._data.days import name_day, name_spans
from svrs._data.levels import (
    is_constant,
    looks_like_gross_returns,
    looks_like_prices,
    spreads_with_time,
    wanders,
)
from svrs._data.sample import Sample
from svrs._data.series import MIN_OBSERVATIONS, Regressors, Series
from svrs._data.splits import find_in_returns

# A column is collinear when the others explain all but this share of its length.
_COLLINEAR = 1e-6
# A new return is suspect at this multiple of the largest so far, or of their sd. The crash of 1987
# was about 25 sds, and percent in place of fractions makes an ordinary day 70.
_SUSPECT_GROWTH, _SUSPECT_SDS = 20, 50
# One tiny return is ordinary, but hardly three that are 15 times smaller than the recent median.
_FEWEST_TO_JUDGE, _SUSPECT_CALM, _RECENT_DAYS = 3, 15, 60


def check_fit(sample: Sample, *, constant: bool, argument: str = "y") -> None:
    """Refuse data that cannot identify the parameters."""
    values = sample.series.values
    check_fittable(values, argument=argument)
    _warn_of_splits(sample.series, argument)
    observed = ~np.isnan(values)
    check_independent(
        sample.regressors, argument="regressors", with_constant=constant, observed=observed
    )
    check_independent(sample.vol_regressors, argument="vol_regressors", with_constant=True)


def check_fittable(values: Floats, *, argument: str = "y") -> None:
    """Refuse a series that is too short, constant, or made of prices, and warn of other levels."""
    observed = values[~np.isnan(values)]
    if observed.size < MIN_OBSERVATIONS:
        gaps = values.size - observed.size
        raise ValueError(
            f"{argument} has {observed.size} observations"
            + (f" (and {gaps} missing values)" if gaps else "")
            + f", and a fit needs at least {MIN_OBSERVATIONS}. Pass a longer series."
        )
    if is_constant(observed):
        raise ValueError(
            f"{argument} is constant (every value is {observed[0]:g}), so it has no volatility "
            "to estimate. Check that it is the right column."
        )
    if looks_like_prices(observed):
        raise ValueError(
            f"{argument} looks like prices, not returns: it is positive and wanders like a random "
            f"walk, from {observed[0]:g} to {observed[-1]:g}. Pass svrs.log_returns({argument}). "
            "If they are cumulative returns, take their differences. If they really are returns, "
            "subtract their mean first."
        )
    if looks_like_gross_returns(observed):
        _warn(
            f"{argument} looks like gross returns, one price over the last: it stays near "
            f"{np.median(observed):.3g}. Its risk figures would be near that too. Pass 100 times "
            "the logarithm of each ratio."
        )
    elif wanders(observed, 50 / observed.size) and spreads_with_time(observed):
        _warn(
            f"{argument} wanders like a random walk, from {observed[0]:g} to {observed[-1]:g}, as "
            "cumulative returns, log prices and spreads do. If it is such a level, pass its "
            "differences."
        )


def check_independent(
    regressors: Regressors,
    *,
    argument: str,
    with_constant: bool,
    observed: NDArray[np.bool_] | None = None,
) -> None:
    """Refuse a column that, on the `observed` rows, the others and the constant determine."""
    names = regressors.names
    if not names:
        return
    x = regressors.values if observed is None else regressors.values[observed]
    if len(x) < len(names) + with_constant:
        raise ValueError(
            f"{argument} has {len(names)} columns for {len(x)} observations. Use fewer columns."
        )
    for name, column in zip(names, x.T, strict=True):
        if is_constant(column) and (with_constant or column[0] == 0):
            raise ValueError(
                f"Column {name!r} of {argument} is constant ({column[0]:g} on every day with an "
                "observation), so its effect cannot be estimated. Drop it."
            )

    x = x / np.abs(x).max(axis=0)
    if with_constant:
        x -= x.mean(axis=0)
    # With columns of length 1, each diagonal entry is what the earlier columns leave unexplained.
    _, triangle = np.linalg.qr(x / np.linalg.norm(x, axis=0))
    dependent = np.flatnonzero(np.abs(np.diag(triangle)) < _COLLINEAR)
    if dependent.size:
        k = dependent[0]
        weights = np.linalg.solve(triangle[:k, :k], triangle[:k, k])
        partners = [names[j] for j in np.flatnonzero(np.abs(weights) > _COLLINEAR)]
        raise ValueError(
            f"Column {names[k]!r} of {argument} is collinear with {partners}"
            + (" and the model's constant" if with_constant else "")
            + ", so their effects cannot be told apart. Drop one of them."
        )


def check_new_days(known: Series, new: Series) -> None:
    """Warn of new returns in other units. They are too few for the usual check against prices."""
    old, sizes = np.abs(known.values), np.abs(new.values)
    old, moves = old[old > 0], sizes[sizes > 0]
    usual = np.median(old[-_RECENT_DAYS:])
    if (sizes > min(_SUSPECT_GROWTH * old.max(), _SUSPECT_SDS * _root_mean_square(old))).any():
        row = int(np.nanargmax(sizes))
        found = (
            f"{new.values[row]:g} ({name_day(new, row)}), though the largest return so far is of "
            f"size {old.max():.3g}. Check that it is a return in the same units, and not a price"
        )
    elif len(moves) >= _FEWEST_TO_JUDGE and _SUSPECT_CALM * _root_mean_square(moves) < usual:
        found = (
            f"returns of about {_root_mean_square(moves):.2g}, though the days before have about "
            f"{usual:.2g}. Check that they are in the same units, and not fractions for percent"
        )
    else:
        _warn_of_splits(new, "new_returns", before=known.values[-_RECENT_DAYS:])
        return
    warnings.warn(f"new_returns has {found}.", DataWarning, stacklevel=caller_level())


def _warn_of_splits(series: Series, argument: str, before: Floats | tuple[()] = ()) -> None:
    found = find_in_returns(np.concatenate([before, series.values]))
    if rows := [row - len(before) for row in found if row >= len(before)]:
        more = name_spans(series, [(row, row) for row in rows[1:]])
        warnings.warn(
            f"{argument} has a return of {series.values[rows[0]]:g} ({name_day(series, rows[0])}), "
            f"{found[rows[0] + len(before)]}{f'; see also {more}' * bool(more)}. One false move "
            "can double the risk. Unless it is real, make it null, or take the returns from "
            "svrs.log_returns(prices, splits='repair').",
            DataWarning,
            stacklevel=caller_level(),
        )


def _root_mean_square(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=caller_level())
