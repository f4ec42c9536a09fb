"""How tomorrow's risk moves when the series moves, without fitting it again.

A change to the series moves the forecast in two ways. It moves each draw's filtered volatility,
and it moves the posterior, which reweights the draws by their change in density. The same draws
serve before and after, so the difference has little noise. docs/guide/portfolios.md has its size.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from svrs import _core
from svrs._base.arrays import Floats
from svrs._base.job import Job
from svrs._engine.posterior import DrawStates, FilteredDraws, spaced_draws

# In sds of the series. Rounding in the filter spoils a step that is ten times smaller, and
# curvature one that is ten times larger.
_STEP = 1e-3
_MEMORY = 500  # days, after which the filter has forgotten where it began
# From 256 draws on, the engine's forecast is sparse and so no longer smooth.
_MANY_DRAWS, _FEW_DRAWS = 128, 32
_FEW_DIRECTIONS = 100
_CANDIDATES = 2000  # the draws that those are chosen from
_COORDINATE_DAYS = 2500  # bounds the memory of the choice
_BENDS = 3  # coordinates beyond one for each parameter, which follow the posterior's curvature
_BALANCING_ROUNDS = 5


def risk_derivatives(
    problem_of: Callable[[Floats], _core.Problem],
    returns: Floats,
    directions: Floats,
    values: Floats,
    tier: int,
    level: float,
    job: Job,
) -> Floats:
    """The derivatives of value at risk and expected shortfall along each row of `directions`.

    `problem_of` gives the model's problem for a series, and `values` are its posterior draws for
    `returns`. No direction may be all zeros.
    """
    tomorrow, quiet = problem_of(np.full(1, np.nan)), replace(job, report=None)
    draws = spaced_draws(values, _CANDIDATES)
    if free := int(np.count_nonzero(np.ptp(draws, axis=0))):
        daily = _core.log_predictives(problem_of(returns[-_COORDINATE_DAYS:]), draws, tier, quiet)
        count = _MANY_DRAWS if len(directions) <= _FEW_DIRECTIONS else _FEW_DRAWS
        draws = draws[_balanced(_coordinates(daily, free + _BENDS), count)]
    else:
        draws = draws[:1]

    def log_densities(series: Floats) -> Floats:
        problem = problem_of(series)
        return _core.log_likelihoods(problem, draws, tier, quiet) + problem.log_prior(draws)

    def risk(series: Floats, log_weights: Floats) -> Floats:
        recent = problem_of(series[-_MEMORY:])
        last = _core.last_states(recent, draws, tier, quiet)
        weights = np.exp(log_weights - log_weights.max())
        rows, states = np.arange(len(draws))[None], DrawStates(**last["states"])
        filtered = FilteredDraws(draws, rows, weights / weights.sum(), states, last["level"], tier)
        forecast = _core.forecast(recent, filtered, tomorrow, [level], False, 100, 0, quiet)
        return np.concatenate([forecast["value_at_risk"], forecast["expected_shortfall"]])

    before = log_densities(returns)
    base, derivatives = risk(returns, np.zeros(len(draws))), np.empty((len(directions), 2))
    for row, direction in enumerate(directions):
        step = _STEP * np.nanstd(returns) / np.sqrt(np.mean(direction**2))
        moved = returns + step * direction
        derivatives[row] = (risk(moved, log_densities(moved) - before) - base) / step
        if job.report:
            job.report(row + 1, len(directions))
    return derivatives


def _coordinates(log_predictives: Floats, count: int) -> Floats:
    """Each draw's first principal components of its daily log predictive densities.

    Forecasts and likelihoods are nearly linear in these. In the parameters they are not: the
    nearer `phi` is to 1, the less `mu` matters.
    """
    from scipy.sparse.linalg import svds

    centred = np.nan_to_num(log_predictives - np.nanmean(log_predictives, axis=0))
    size = min(centred.shape)
    components = svds(centred, min(count, size - 1), v0=np.ones(size))[0]
    return np.asarray(components * np.sqrt(len(components)))


def _balanced(coordinates: Floats, count: int) -> NDArray[np.int64]:
    """The rows of a few draws that have nearly the means and covariances of all of them.

    Reweighting measures a covariance over the posterior, which the chance correlations of a
    random few would distort. So each draw in turn gives way to the one that fits the rest best.
    """
    first, second = np.triu_indices(coordinates.shape[1])
    moments = np.c_[coordinates, coordinates[:, first] * coordinates[:, second]]
    moments -= moments.mean(axis=0)
    lengths = np.square(moments).sum(axis=1)
    rows = np.arange(count) * len(moments) // count
    for turn in np.arange(_BALANCING_ROUNDS * count) % count:
        others = moments[rows].sum(axis=0) - moments[rows[turn]]
        rows[turn] = np.argmin(lengths + 2 * moments @ others)
    return rows
