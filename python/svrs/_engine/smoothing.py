"""What a fit says about each of its days."""

import polars as pl

from svrs import _core
from svrs._base.arrays import Floats
from svrs._base.job import Seed
from svrs._engine.fitted import FitRecord
from svrs._engine.frames import daily_frame, simulated_frame

_SMOOTHED_DRAWS = 256
_FILTERED_DRAWS = 128


def smoothed_volatility(fit: FitRecord, draws: int | None) -> pl.DataFrame:
    values = fit.draws_to_average(draws, _SMOOTHED_DRAWS)
    with fit.watched("Volatility") as job:
        columns = _core.smoothed_volatility(fit.problem, values, fit.filtered.tier, job)
    return daily_frame(fit.sample, columns)


def predictive_cdf(fit: FitRecord, draws: int | None) -> Floats:
    """Each return's cdf given the days before it, averaged over draws."""
    values = fit.draws_to_average(draws, _FILTERED_DRAWS)
    with fit.watched("Filter") as job:
        return _core.filter(fit.problem, values, fit.filtered.tier, job)["pit"].clip(0, 1)


def log_variance_paths(fit: FitRecord, draws: int, seed: Seed) -> pl.DataFrame:
    values = fit.draws_for_series(draws)
    with fit.watched("Paths") as job:
        paths = _core.paths(fit.problem, values, _path_tier(fit), fit.series_seed(seed), job)
    return simulated_frame(fit.sample, len(values), {"log_variance": paths.ravel()})


def path_shocks(fit: FitRecord, values: Floats, seed: int) -> tuple[Floats, Floats]:
    """The errors `eps` and the steps `sigma * eta` of a path under each draw, in rows."""
    shocks = _core.path_shocks(fit.problem, values, _path_tier(fit), seed, fit.job)
    return shocks["errors"], shocks["steps"]


def path_means(fit: FitRecord, draws: int | None, *, mixing: bool) -> pl.DataFrame:
    """Each day's mean `residual` or, with `mixing`, the mean `weight` of its variance."""
    values = fit.draws_to_average(draws, _SMOOTHED_DRAWS)
    with fit.watched("Paths") as job:
        means = _core.path_means(fit.problem, values, _path_tier(fit), fit.seed, mixing, job)
    if means is None:
        raise ValueError(
            f"errors={fit.model.errors!r} is not a scale mixture, so it has no outlier "
            "weights: look at residuals(), or fit errors='t'"
        )
    return daily_frame(fit.sample, {"weight" if mixing else "residual": means})


def _path_tier(fit: FitRecord) -> int:
    """Paths interpolate between cells, which needs a finer lattice than sums do."""
    return max(fit.filtered.tier, 1)
