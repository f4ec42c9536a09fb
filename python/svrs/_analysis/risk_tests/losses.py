"""Daily losses that the true forecasts minimise on average, and a test of their differences."""

import math

import numpy as np

from svrs._analysis.risk_tests.tail import NotApplicableError, Outcome, Tail, fewest_days
from svrs._base.arrays import Floats

# From this many periods without overlap, and expected violations, the usual test keeps its size.
_LONG_PERIODS = 60
_LONG_VIOLATIONS = 10


def quantile_loss(tail: Tail) -> Floats:
    """The pinball loss of the value at risk, in the units of the returns."""
    return np.asarray((tail.rate - tail.violated) * (tail.returns - tail.value_at_risk))


def fissler_ziegel(tail: Tail) -> Floats:
    """The FZ0 loss of Patton, Ziegel and Chen (2019). Its differences do not depend on units."""
    tail.require_shortfall(as_loss=True)
    excess = np.maximum(tail.value_at_risk - tail.returns, 0)
    implied = tail.value_at_risk - excess / tail.rate
    return np.asarray(implied / tail.expected_shortfall + np.log(-tail.expected_shortfall) - 1)


def diebold_mariano(differences: Floats, horizon: int, rate: float = 1.0) -> Outcome:
    """Diebold and Mariano's (1995) two-sided test that daily differences have a mean of 0.

    `rate` is the share of days that weigh in the loss: for a tail's loss, its violations. A
    sample that may well have none shows only the reward of a bold forecast, not its price.
    """
    from scipy.special import stdtr

    days = len(differences)
    if days and np.ptp(differences) == 0:
        raise NotApplicableError("the difference from the benchmark is the same on every day")
    if days < (needed := max(10 * horizon, fewest_days(rate))):
        raise NotApplicableError(f"needs at least {needed} days")
    is_long = days >= _LONG_PERIODS * horizon and days * rate >= _LONG_VIOLATIONS
    variance_of_sum, degrees = (_newey_west if is_long else _cosine_variance)(differences, horizon)
    if variance_of_sum <= 0:
        raise NotApplicableError("the difference from the benchmark hardly varies")
    statistic = float(differences.sum()) / math.sqrt(variance_of_sum)
    return Outcome(statistic, float(2 * stdtr(degrees, -abs(statistic))))


def _newey_west(differences: Floats, horizon: int) -> tuple[float, int]:
    """The variance of the sum and its degrees of freedom, as the test is usually published.

    Volatility clusters, so it takes lags even one day ahead, and twice the overlap more, because
    its weights fall with the lag. The factor is that of Harvey, Leybourne and Newbold (1997).
    """
    from statsmodels.stats.sandwich_covariance import S_hac_simple

    days = len(differences)
    lags = int(math.cbrt(days) + 1e-9) + 2 * (horizon - 1)
    small_sample = (days + 1 - 2 * horizon + horizon * (horizon - 1) / days) / days
    variance = S_hac_simple(differences - differences.mean(), nlags=lags).item()
    return variance / small_sample, days - 1


def _cosine_variance(differences: Floats, horizon: int) -> tuple[float, int]:
    """The same from the slowest cosine waves (Lazarus, Lewis, Stock and Watson 2018).

    Their coefficients are nearly independent and vary as the mean does, so a t distribution with
    a degree of freedom for each allows for the error of the variance, which short samples need.
    """
    from scipy.fft import dct

    days = len(differences)
    waves = int(0.4 * (days / horizon) ** (2 / 3))
    return days * float(np.mean(dct(differences, norm="ortho")[1 : waves + 1] ** 2)), waves
