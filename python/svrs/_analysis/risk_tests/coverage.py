"""Tests of value at risk: are violations as rare as promised, and unpredictable?"""

import math

import numpy as np

from svrs._analysis.risk_tests import exact as _exact
from svrs._analysis.risk_tests.tail import (
    Integers,
    NotApplicableError,
    Outcome,
    Tail,
    expected_rate,
    monte_carlo_p_value,
    simulated_violations,
)
from svrs._base.arguments import check_count, check_flag, check_level
from svrs._base.arrays import Floats

_LAGS = 4  # of the dynamic quantile test, as in Engle and Manganelli (2004)
_FEWEST_REGRESSION_DAYS = 20
BASEL_DAYS = 250


def kupiec(violations: int, observations: int, level: float, *, exact: bool = False) -> Outcome:
    """Kupiec's (1995) likelihood ratio test that violations come at the promised rate.

    Args:
        violations: The number of days with a return beyond the value at risk.
        observations: The number of days tested.
        level: The level of the value at risk. Both 0.05 and 0.95 promise a rate of 5%.
        exact: Take the p-value from the binomial law, and not from chi-squared with one degree
            of freedom, which is rough when few violations are expected.

    Returns:
        A named pair, `statistic` and `p_value`.

    Raises:
        ValueError: If there are more violations than observations, or `level` is outside (0, 1).

    Example:
        >>> round(svrs.risk.kupiec(18, 310, 0.05).p_value, 3)
        0.525
    """
    observations = check_count(observations, "observations")
    violations = check_count(violations, "violations", 0, observations)
    rate = expected_rate(check_level(level))
    statistic = _exact.rate_statistics(np.array([violations]), observations, rate).item()
    if check_flag(exact, "exact"):
        return Outcome(statistic, _exact.rate_p_value(statistic, observations, rate))
    return _chi_squared_test(statistic)


def unconditional_coverage(tail: Tail, *, exact: bool = False) -> Outcome:
    return kupiec(tail.violations, tail.days, tail.rate, exact=exact)


def independence(tail: Tail, *, exact: bool = False) -> Outcome:
    """Christoffersen's (1998) test that a violation does not depend on the day before."""
    if tail.days < 2:
        raise NotApplicableError("needs at least 2 forecasts that do not overlap")
    violated = tail.violated
    counts = np.bincount(2 * violated[:-1] + violated[1:], minlength=4).reshape(2, 2, 1)
    statistic = _exact.transition_statistics(counts).item()
    if exact:
        return Outcome(
            statistic, _exact.independence_p_value(statistic, tail.days, tail.violations)
        )
    return _chi_squared_test(statistic)


def conditional_coverage(tail: Tail, *, exact: bool = False) -> Outcome:
    """Christoffersen's joint test of rate and independence, on two degrees of freedom."""
    statistic = unconditional_coverage(tail).statistic + independence(tail).statistic
    if exact:
        return Outcome(statistic, _exact.joint_p_value(statistic, tail.days, tail.rate))
    return Outcome(statistic, math.exp(-statistic / 2))


def dynamic_quantile(tail: Tail) -> Outcome:
    """Engle and Manganelli's (2004) regression of violations on their lags and the forecast.

    The p-value is simulated, because with rare violations chi-squared rejects far too often.
    """
    if tail.days < _FEWEST_REGRESSION_DAYS:
        raise NotApplicableError(
            f"needs at least {_FEWEST_REGRESSION_DAYS} forecasts that do not overlap"
        )
    statistic = float(_regression_statistics(tail, np.flatnonzero(tail.violated)[None, :])[0])
    simulated = [_regression_statistics(tail, days) for days, _ in simulated_violations(tail)]
    return Outcome(statistic, monte_carlo_p_value(statistic, simulated))


def traffic_light(tail: Tail, *, latest_only: bool = False) -> str:
    if latest_only and tail.days < BASEL_DAYS:
        raise NotApplicableError(f"needs at least {BASEL_DAYS} days")
    violated = tail.violated[-BASEL_DAYS:] if latest_only else tail.violated
    return basel_zone(int(violated.sum()), len(violated), tail.rate)


def basel_zone(violations: int, days: int, rate: float) -> str:
    """The zone of the Basel Committee (1996), by the chance of this many violations or fewer."""
    from scipy.special import bdtr

    chance = bdtr(violations, days, rate)
    # In a very short sample even no violation at all has a chance above 95%.
    if chance < 0.95 or not violations:
        return "green"
    return "yellow" if chance < 0.9999 else "red"


def _chi_squared_test(statistic: float) -> Outcome:
    """On one degree of freedom."""
    return Outcome(statistic, math.erfc(math.sqrt(statistic / 2)))


def _regression_statistics(tail: Tail, violated_days: Integers) -> Floats:
    """The dynamic quantile statistic of each history, a row of violated days in order.

    The regression's cross products are counts of violations, and of pairs of them a given
    distance apart, so the design matrix is never built.
    """
    rows = tail.days - _LAGS
    forecast = np.zeros(tail.days + 1)  # the extra 0 stands for days outside the regression
    if np.ptp(tail.value_at_risk[_LAGS:]) > 0:
        used = tail.value_at_risk[_LAGS:]
        forecast[_LAGS:-1] = (used - used.mean()) / used.std()

    # followed[d] marks the violations that have another exactly d days later.
    followed = np.zeros((_LAGS + 1, *violated_days.shape), dtype=bool)
    followed[0] = True
    for step in range(1, _LAGS + 1):
        distance = violated_days[:, step:] - violated_days[:, :-step]
        for days in range(step, _LAGS + 1):
            followed[days, :, :-step] |= distance == days

    # The columns are the violation flag at lags 0 to _LAGS, a constant and the forecast.
    products = np.zeros((len(violated_days), _LAGS + 3, _LAGS + 3))
    products[:, -2, -2], products[:, -1, -1] = rows, np.square(forecast).sum()
    for lag in range(_LAGS + 1):
        day = violated_days + lag
        inside = (day >= _LAGS) & (day < tail.days)
        for shorter in range(lag + 1):
            products[:, shorter, lag] = (inside & followed[lag - shorter]).sum(axis=1)
        products[:, lag, -2] = products[:, lag, lag]
        products[:, lag, -1] = forecast.take(day, mode="clip").sum(axis=1)
    products += np.triu(products, 1).transpose(0, 2, 1)

    moments = products[:, 0, 1:] - tail.rate * products[:, -2, 1:]
    # The tiny ridge drops regressors that are all zero or collinear, as with no violations.
    gram = products[:, 1:, 1:] + 1e-9 * np.eye(_LAGS + 2)
    explained = (moments * np.linalg.solve(gram, moments[:, :, None])[:, :, 0]).sum(axis=1)
    return np.asarray(explained / (tail.rate * (1 - tail.rate)))
