"""GJR-GARCH with skew-t errors, the usual rival of stochastic volatility, by way of arch."""

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from svrs._analysis.risk_tests.tail import expected_rate
from svrs._api.backtest import Backtest
from svrs._base.arguments import check_count
from svrs._base.arrays import Floats
from svrs._base.warnings import ConvergenceWarning, caller_level
from svrs._data.series import MIN_OBSERVATIONS
from svrs._data.zeros import Zeros
from svrs._engine.schedule import Schedule, check_schedule
from svrs.risk._windows import Forecast, Windows

_PATHS = 500_000  # futures for each estimate, beyond one day
_KEPT = 10_000  # those that stand for the rest in each of its forecasts
_QUANTILES = 2**16  # the values that a simulated error can take
_MOST_HORIZON = 1_000  # the kept futures of one estimate then take 80 MB


def garch(
    y: Any,
    *,
    window: int,
    levels: float | Iterable[float] = (0.01, 0.05),
    horizon: int = 1,
    cumulative: bool = False,
    expanding: bool = False,
    refit: int = 50,
    zeros: Zeros = "auto",
) -> Backtest:
    """Backtest GJR-GARCH(1, 1) with a constant mean and Hansen's (1994) skew-t errors.

    The arch package estimates the parameters by maximum likelihood on every `refit`-th window,
    and the variance is updated every day. Forecasts one day ahead are exact. Later ones come
    from 500,000 simulated futures, drawn anew for each estimate with seeds that are fixed.
    Missing days in a window are skipped.

    Args:
        y: Returns, in any units and any form that `Model.backtest` takes.
        window: The number of days that each estimate sees; at least 30.
        levels: The quantiles to forecast. Below 0.5 is the left tail, above it the right.
        horizon: How many days ahead to forecast; at most 1,000.
        cumulative: Forecast the sum of the returns over the horizon, and not the last of them.
        expanding: Let each estimate see all earlier days, the first seeing `window` of them.
        refit: The number of days between estimates. 1 estimates on every window.
        zeros: As in `Model`. By default the days of a halt are missing, and are not scored.

    Returns:
        A backtest named "GJR-GARCH", from the same origins as `Model.backtest`.

    Raises:
        ImportError: If arch is not installed. It is the extra `svrs[garch]`.
        ValueError: If `y` is too short for the window and horizon, or is not returns.

    Warns:
        ConvergenceWarning: If an estimate did not converge. The one before it then stays in use.

    Example:
        >>> y = svrs.datasets.load("sp500").tail(600)
        >>> svrs.risk.garch(y, window=500, levels=0.01).forecasts.height
        100
    """
    limits = {"least_window": MIN_OBSERVATIONS, "most_horizon": _MOST_HORIZON}
    schedule = check_schedule(window, levels, horizon, cumulative, expanding, **limits)
    windows, refit = Windows(y, schedule, zeros), check_count(refit, "refit")
    estimate, converged = None, []
    variances: dict[_Estimate, dict[int, float]] = {}
    for row, sample in windows.samples(days_summed=1, least=MIN_OBSERVATIONS):
        if np.ptp(sample) == 0:
            windows.give_up(row, "the same return on every day")
            continue
        if estimate is None or row % refit == 0:
            latest, success = _maximum_likelihood(sample)
            estimate = latest if success or estimate is None else estimate
            converged.append(success)
        variances.setdefault(estimate, {})[row] = estimate.next_variance(sample)
    if not all(converged):
        warnings.warn(
            f"{converged.count(False)} of {len(converged)} estimates of GJR-GARCH did not "
            "converge. Each gave way to the one before it, if any. A longer window helps.",
            ConvergenceWarning,
            stacklevel=caller_level(),
        )
    rows: dict[int, Forecast] = {}
    for estimate, by_row in variances.items():
        outcomes = windows.outcomes[list(by_row)]
        known = (estimate, np.array(list(by_row.values())), outcomes, schedule)
        forecasts = _next_day(*known) if horizon == 1 else _simulated(*known, seed=min(by_row))
        rows.update(zip(by_row, forecasts, strict=True))
    return windows.result("GJR-GARCH", rows)


def _maximum_likelihood(sample: Floats) -> tuple["_Estimate", bool]:
    """The estimate, and whether the optimiser converged."""
    try:
        from arch import arch_model
    except ModuleNotFoundError as error:
        if error.name != "arch":
            raise
        raise ImportError(
            "svrs.risk.garch needs the arch package: pip install arch (the extra svrs[garch])"
        ) from None
    # The optimiser's tolerances suit a variance near 1, so this makes units irrelevant.
    scale = float(sample.std())
    model = arch_model(sample / scale, o=1, dist="skewt", rescale=False)
    with warnings.catch_warnings(), np.errstate(all="ignore"):  # arch changes the filters
        result = model.fit(disp="off", show_warning=False)
    mean, omega, alpha, gamma, beta, *shape = result.params
    variance_equation = (omega * scale**2, max(alpha, 0), max(alpha + gamma, 0), beta)
    estimate = _Estimate(mean * scale, *variance_equation, model, shape)
    return estimate, result.convergence_flag == 0


@dataclass(frozen=True, eq=False)
class _Estimate:
    """Tomorrow's variance is `omega + alpha * error**2 + beta * variance`, by the error's sign."""

    mean: float
    omega: float
    alpha_rise: float
    alpha_fall: float
    beta: float
    model: Any  # arch's
    shape: list[float]

    def news(self, errors: Floats) -> Floats:
        """The part of tomorrow's variance that does not come from today's."""
        return self.omega + np.where(errors < 0, self.alpha_fall, self.alpha_rise) * errors**2

    @cached_property
    def persistence(self) -> float:
        """The share of today's variance that tomorrow's is expected to keep."""
        falls = self.model.distribution.partial_moment(2, 0.0, self.shape)
        return float(self.beta + self.alpha_fall * falls + self.alpha_rise * (1 - falls))

    def error_quantiles(self) -> Floats:
        """Evenly spaced quantiles, whose two ends are the means of all that lies beyond them."""
        law, end = self.model.distribution, 1 / _QUANTILES
        # The quantile function is slow, and smooth in the log odds.
        odds = np.linspace(-1, 1, 2_001) * np.log(_QUANTILES - 1)
        known = law.ppf(1 / (1 + np.exp(-odds)), self.shape)
        levels = (np.arange(_QUANTILES) + 0.5) * end
        quantiles: Floats = np.interp(np.log(levels / (1 - levels)), odds, known)
        quantiles[0] = law.partial_moment(1, known[0], self.shape) / end
        quantiles[-1] = -law.partial_moment(1, known[-1], self.shape) / end
        return quantiles

    def next_variance(self, sample: Floats) -> float:
        errors = sample - self.mean
        # The start that the estimate assumed, which still counts if beta is very near 1.
        first = self.model.volatility.backcast(errors)
        decay = self.beta ** np.arange(len(sample), -1, -1)
        return float(decay @ np.r_[first, self.news(errors)])

    def log_densities(self, errors: Floats, variances: Floats) -> Floats:
        law = self.model.distribution
        logs = law.loglikelihood(self.shape, np.nan_to_num(errors), variances, True)
        return np.where(np.isnan(errors), np.nan, logs)


def _next_day(
    estimate: _Estimate, variances: Floats, outcomes: Floats, schedule: Schedule
) -> Iterator[Forecast]:
    law, shape, levels = estimate.model.distribution, estimate.shape, np.array(schedule.levels)
    quantiles = law.ppf(levels, shape)
    below = np.array([law.partial_moment(1, z, shape) for z in quantiles])
    # The mean is 0, so the part above a quantile is minus the part below it.
    tail_means = np.where(levels < 0.5, below, -below) / list(map(expected_rate, levels))
    errors, sds = outcomes - estimate.mean, np.sqrt(variances)
    pits = np.where(np.isnan(errors), np.nan, law.cdf(np.nan_to_num(errors / sds), shape))
    for sd, pit, score in zip(sds, pits, estimate.log_densities(errors, variances), strict=True):
        yield Forecast(
            estimate.mean + sd * quantiles, estimate.mean + sd * tail_means, sd, pit, score
        )


def _simulated(
    estimate: _Estimate, variances: Floats, outcomes: Floats, schedule: Schedule, seed: int
) -> Iterator[Forecast]:
    # The first variance picks the futures, because a later one would be a look ahead.
    shocks, weights = _kept_futures(estimate, variances[0], schedule, seed)
    for first_variance, outcome in zip(variances, outcomes, strict=True):
        futures, mean, variance = _follow(estimate, first_variance, shocks, schedule.cumulative)
        order = np.argsort(futures)
        ordered, mass = futures[order], weights[order]
        middles = np.cumsum(mass) - mass / 2
        quantiles = np.interp(schedule.levels, middles, ordered)
        shortfalls = []
        for level, quantile in zip(schedule.levels, quantiles, strict=True):
            beyond = (np.minimum if level < 0.5 else np.maximum)(futures - quantile, 0)
            shortfalls.append(quantile + weights @ beyond / expected_rate(level))
        # The last day's density is known on each future, so the density needs no smoothing.
        logs = estimate.log_densities(outcome - mean, variance)
        yield Forecast(
            quantiles,
            np.array(shortfalls),
            np.sqrt(_variance_ahead(estimate, first_variance, schedule)),
            float(np.interp(outcome, ordered, middles)),
            logs.max() + np.log(weights @ np.exp(logs - logs.max())),
        )


def _kept_futures(
    estimate: _Estimate, variance: float, schedule: Schedule, seed: int
) -> tuple[Floats, Floats]:
    """The shocks of a few futures, by day, and the share of all futures that each stands for.

    A future that is extreme from one variance is so from any other. So keeping most of the
    extreme ones, and few of the rest, gives every forecast the precision of the whole sample.
    """
    quantiles = estimate.error_quantiles()

    def shocks(kept: Any = slice(None)) -> Iterator[Floats]:
        rng = np.random.default_rng(seed)
        for _ in range(schedule.horizon):
            yield quantiles[rng.integers(_QUANTILES, size=_PATHS, dtype=np.uint16)[kept]]

    order = np.argsort(_follow(estimate, variance, shocks(), schedule.cumulative)[0])
    edges = np.unique(np.rint(_PATHS * np.sin(np.linspace(0, np.pi / 2, _KEPT)) ** 2).astype(int))
    kept = order[(edges[:-1] + edges[1:]) // 2]
    return np.array(list(shocks(kept))), np.diff(edges) / _PATHS


def _follow(
    estimate: _Estimate, first_variance: float, shocks: Iterable[Floats], cumulative: bool
) -> tuple[Floats, Floats, Floats]:
    """Each future's outcome, and that outcome's mean and variance on the eve of the last day."""
    days = iter(shocks)
    errors = np.sqrt(first_variance) * next(days)
    variance, mean = np.full(len(errors), first_variance), np.full(len(errors), estimate.mean)
    for shock in days:
        if cumulative:
            mean += estimate.mean + errors
        variance = estimate.news(errors) + estimate.beta * variance
        errors = np.sqrt(variance) * shock
    return mean + errors, mean, variance


def _variance_ahead(estimate: _Estimate, first_variance: float, schedule: Schedule) -> float:
    variances = [first_variance]
    for _ in range(schedule.horizon - 1):
        variances.append(estimate.omega + estimate.persistence * variances[-1])
    return sum(variances) if schedule.cumulative else variances[-1]
