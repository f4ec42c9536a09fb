"""The two forecasts that any model of risk has to beat."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import polars as pl
from numpy.lib.stride_tricks import sliding_window_view

from svrs._arguments import check_count, check_flag, check_levels, check_probability
from svrs._backtest import Backtest
from svrs._series import as_series, check_fittable
from svrs.risk._tail import Floats, expected_rate


def riskmetrics(
    y: Any,
    *,
    window: int,
    levels: float | Iterable[float] = (0.01, 0.05),
    horizon: int = 1,
    cumulative: bool = False,
    expanding: bool = False,
    decay: float = 0.94,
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
    """
    from scipy.stats import norm

    plan = _Plan(y, window, levels, horizon, cumulative, expanding)
    decay = check_probability(decay, "decay")
    weights = decay ** np.arange(len(plan.series))
    weights = weights[weights > 1e-100]  # the rest add nothing, and subnormals are slow
    variance = np.empty(len(plan.origins))
    for row, sample in enumerate(plan.samples(days_summed=1)):
        newest_first = sample[::-1][: len(weights)]
        variance[row] = np.average(newest_first**2, weights=weights[: len(newest_first)])
        if variance[row] == 0:
            raise plan.unusable_window(row, "only returns of zero")
    sd = np.sqrt(variance * plan.days_summed)
    quantiles = norm.ppf(plan.levels)
    rates = [expected_rate(level) for level in plan.levels]
    return plan.result(
        "RiskMetrics",
        value_at_risk=np.outer(sd, quantiles),
        expected_shortfall=np.outer(sd, np.sign(quantiles) * norm.pdf(quantiles) / rates),
        volatility=sd,
        pit=norm.cdf(plan.outcomes, scale=sd),
        log_score=norm.logpdf(plan.outcomes, scale=sd),
    )


def historical_simulation(
    y: Any,
    *,
    window: int,
    levels: float | Iterable[float] = (0.01, 0.05),
    horizon: int = 1,
    cumulative: bool = False,
    expanding: bool = False,
) -> Backtest:
    """Backtest historical simulation: the next return is like one of those in the window.

    Value at risk is the window's quantile, interpolated as in `numpy.quantile`, and expected
    shortfall is the mean of the returns at or beyond it. A `cumulative` forecast uses the
    window's overlapping sums of `horizon` days. There is no density, so `log_score` is null.

    The arguments are those of `riskmetrics`.
    """
    plan = _Plan(y, window, levels, horizon, cumulative, expanding)
    value_at_risk, shortfall = np.empty((2, len(plan.origins), len(plan.levels)))
    sd, pit = np.empty((2, len(plan.origins)))
    for row, sample in enumerate(plan.samples(plan.days_summed)):
        ordered, size = np.sort(sample), len(sample)
        value_at_risk[row] = np.interp(plan.levels, np.arange(size) / (size - 1), ordered)
        for column, level in enumerate(plan.levels):
            quantile = value_at_risk[row, column]
            beyond = ordered[ordered <= quantile if level < 0.5 else ordered >= quantile]
            shortfall[row, column] = quantile + (beyond - quantile).mean()
        sd[row] = ordered.std()
        # The middle of the outcome's rank among the sample and itself: never 0 or 1.
        ranks = (ordered.searchsorted(plan.outcomes[row], side) for side in ("left", "right"))
        pit[row] = (sum(ranks) + 1) / (2 * (size + 1))
    return plan.result(
        "historical simulation",
        value_at_risk=value_at_risk,
        expected_shortfall=shortfall,
        volatility=sd,
        pit=np.where(np.isnan(plan.outcomes), np.nan, pit),
        log_score=np.full(len(sd), np.nan),
    )


class _Plan:
    """The checked arguments of a baseline, and what each of its forecasts may see."""

    def __init__(
        self,
        y: Any,
        window: int,
        levels: float | Iterable[float],
        horizon: int,
        cumulative: bool,
        expanding: bool,
    ) -> None:
        self.series = as_series(y)
        check_fittable(self.series.values)
        self.window = check_count(window, "window", minimum=2)
        self.levels = check_levels(levels)
        self.horizon = check_count(horizon, "horizon")
        self.cumulative = check_flag(cumulative, "cumulative")
        self.expanding = check_flag(expanding, "expanding")
        if self.window + self.horizon > len(self.series):
            raise ValueError(
                f"window={window} and horizon={horizon} leave nothing to forecast in the "
                f"{len(self.series)} rows of y: use a shorter window or a longer series"
            )
        self.origins = np.arange(self.window - 1, len(self.series) - self.horizon)
        self.days_summed = self.horizon if self.cumulative else 1
        self.outcomes = self._sums(self.days_summed)[-len(self.origins) :]

    def _sums(self, days: int) -> Floats:
        """The sum of `days` returns from each row on, NaN if any of them is missing."""
        return np.asarray(sliding_window_view(self.series.values, days).sum(axis=1))

    def samples(self, days_summed: int) -> Iterator[Floats]:
        """For each origin, the observed sums of `days_summed` returns inside its window."""
        sums = self._sums(days_summed)
        for row, origin in enumerate(self.origins):
            sample = sums[0 if self.expanding else row : max(origin + 2 - days_summed, 0)]
            sample = sample[~np.isnan(sample)]
            if len(sample) < 2:
                unit = "returns" if days_summed == 1 else f"sums of {days_summed} days"
                raise self.unusable_window(row, f"fewer than 2 observed {unit}")
            yield sample

    def unusable_window(self, row: int, contents: str) -> ValueError:
        return ValueError(
            f"The window of y that ends at row {self.origins[row]} has {contents}: "
            "use a longer window, or leave out that part of the series"
        )

    def result(
        self,
        name: str,
        *,
        value_at_risk: Floats,
        expected_shortfall: Floats,
        volatility: Floats,
        pit: Floats,
        log_score: Floats,
    ) -> Backtest:
        """The first two arrays have shape (origins, levels), and the others (origins,)."""
        rows = np.arange(len(self.origins)).repeat(len(self.levels))
        forecasts = pl.DataFrame(
            {
                "origin": self.series.dates.gather(self.origins[rows]),
                "date": self.series.dates.gather(self.origins[rows] + self.horizon),
                "level": np.tile(self.levels, len(self.origins)),
                "return": self.outcomes[rows],
                "value_at_risk": value_at_risk.ravel(),
                "expected_shortfall": expected_shortfall.ravel(),
                "volatility": volatility[rows],
                "pit": pit[rows],
                "log_score": log_score[rows],
                "ess": np.full(len(rows), np.nan),
            }
        )
        return Backtest(
            forecasts,
            name=name,
            horizon=self.horizon,
            window=self.window,
            expanding=self.expanding,
            cumulative=self.cumulative,
            predictive_variance=volatility**2,
        )
