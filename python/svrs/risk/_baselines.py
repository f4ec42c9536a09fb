"""The two forecasts that any model of risk has to beat."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from svrs._analysis.risk_tests.tail import expected_rate
from svrs._api.backtest import Backtest
from svrs._base.arguments import check_probability
from svrs._base.arrays import Floats
from svrs._data.zeros import Zeros
from svrs._engine.schedule import check_schedule
from svrs.risk._windows import Forecast, Windows


def riskmetrics(
    y: Any,
    *,
    window: int,
    levels: float | Iterable[float] = (0.01, 0.05),
    horizon: int = 1,
    cumulative: bool = False,
    expanding: bool = False,
    decay: float = 0.94,
    zeros: Zeros = "auto",
) -> Backtest:
    """Backtest RiskMetrics (J.P. Morgan 1996): normal returns with a mean of zero.

    The variance is a weighted mean of the window's squared returns, in which each observed day
    weighs `decay` times as much as the next. It is the same for every day ahead, so the
    volatility of a sum grows with the square root of the horizon.

    Args:
        y: Returns, in any form that `Model.backtest` takes.
        window: The number of days that each forecast sees.
        levels: The quantiles to forecast. Below 0.5 is the left tail, above it the right.
        horizon: How many days ahead to forecast.
        cumulative: Forecast the sum of the returns over the horizon, and not the last of them.
        expanding: Let each forecast see all earlier days, the first seeing `window` of them.
        decay: Between 0 and 1. The smaller it is, the faster old returns are forgotten.
        zeros: As in `Model`. By default the days of a halt are missing, and are not scored.

    Returns:
        A `Backtest`, which has the same tests and charts as that of a model.

    Raises:
        ValueError: If a setting is out of range, `y` is too short or looks like prices, or no
            window has a return other than zero.
        TypeError: If an argument is of the wrong type.
    """
    from scipy.special import ndtr
    from scipy.stats import norm

    schedule = check_schedule(window, levels, horizon, cumulative, expanding, least_window=2)
    windows = Windows(y, schedule, zeros)
    decay = check_probability(decay, "decay")
    weights = decay ** np.arange(len(windows.series))
    weights = weights[weights > 1e-100]  # the rest add nothing, and subnormals are slow
    quantiles = norm.ppf(schedule.levels)
    rates = [expected_rate(level) for level in schedule.levels]
    tail_means = np.sign(quantiles) * norm.pdf(quantiles) / rates
    rows = {}
    for row, sample in windows.samples(days_summed=1):
        newest_first = sample[::-1][: len(weights)]
        variance = np.average(newest_first**2, weights=weights[: len(newest_first)])
        if variance == 0:
            windows.give_up(row, "only returns of zero")
            continue
        sd = math.sqrt(variance * windows.days_summed)
        z = windows.outcomes[row] / sd
        log_score = -z * z / 2 - math.log(sd * math.sqrt(math.tau))
        rows[row] = Forecast(sd * quantiles, sd * tail_means, sd, ndtr(z), log_score)
    return windows.result("RiskMetrics", rows)


def historical_simulation(
    y: Any,
    *,
    window: int,
    levels: float | Iterable[float] = (0.01, 0.05),
    horizon: int = 1,
    cumulative: bool = False,
    expanding: bool = False,
    zeros: Zeros = "auto",
) -> Backtest:
    """Backtest historical simulation: the next return is like one of those in the window.

    Value at risk is the window's quantile, interpolated as in `numpy.quantile`, and expected
    shortfall is the mean of the returns at or beyond it. A `cumulative` forecast uses the
    window's overlapping sums of `horizon` days. There is no density, so `log_score` is null.

    The arguments are those of `riskmetrics`.

    Returns:
        A `Backtest`, which has the same tests and charts as that of a model.

    Raises:
        ValueError: If a setting is out of range, `y` is too short or looks like prices, or no
            window has two observations.
        TypeError: If an argument is of the wrong type.
    """
    schedule = check_schedule(window, levels, horizon, cumulative, expanding, least_window=2)
    windows = Windows(y, schedule, zeros)
    rows = {
        row: _empirical_forecast(sample, schedule.levels, windows.outcomes[row])
        for row, sample in windows.samples(windows.days_summed)
    }
    return windows.result("historical simulation", rows)


def _empirical_forecast(sample: Floats, levels: Sequence[float], outcome: float) -> Forecast:
    """The forecast that the return is like one of those in `sample`."""
    ordered, size = np.sort(sample), len(sample)
    quantiles = np.interp(levels, np.arange(size) / (size - 1), ordered)
    shortfalls = []
    for level, quantile in zip(levels, quantiles, strict=True):
        beyond = ordered[ordered <= quantile if level < 0.5 else ordered >= quantile]
        shortfalls.append(quantile + (beyond - quantile).mean())
    # The middle of the outcome's rank among the sample and itself: never 0 or 1.
    ranks = ordered.searchsorted(outcome, "left") + ordered.searchsorted(outcome, "right")
    pit = np.nan if np.isnan(outcome) else (ranks + 1) / (2 * (size + 1))
    return Forecast(quantiles, np.array(shortfalls), ordered.std(), pit)
