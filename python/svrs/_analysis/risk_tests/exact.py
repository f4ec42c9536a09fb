"""Exact p-values for the likelihood ratio tests of coverage, by counting histories.

The statistics depend on a history only through its number of violations, their number of runs,
and whether its first and last days are violated. Histories that share those are equally likely.
"""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from svrs._analysis.risk_tests.tail import Integers, at_least
from svrs._base.arrays import Floats

_NEGLIGIBLE = 1e-20  # numbers of violations that are less likely than this are not enumerated


def rate_statistics(violations: Integers, days: int, rate: float) -> Floats:
    """Kupiec's statistic for each number of violations."""
    counts = np.array([violations, days - violations])
    return _likelihood_ratios(counts, days * np.array([[rate], [1 - rate]]))


def transition_statistics(counts: Integers) -> Floats:
    """Christoffersen's statistic, from counts by yesterday's flag, today's flag and history."""
    expected = counts.sum(axis=1, keepdims=True) * (counts.sum(axis=0) / counts.sum(axis=(0, 1)))
    return _likelihood_ratios(counts.reshape(4, -1), expected.reshape(4, -1))


def rate_p_value(statistic: float, days: int, rate: float) -> float:
    """The chance of so large a Kupiec statistic."""
    violations, chances = _binomial(days, rate)
    return _total(chances[at_least(rate_statistics(violations, days, rate), statistic)])


def independence_p_value(statistic: float, days: int, violations: int) -> float:
    """The share of the orders of these violations with so large a statistic, whatever the rate."""
    statistics, shares = _orders(days, violations)
    return _total(shares[at_least(statistics, statistic)])


def joint_p_value(statistic: float, days: int, rate: float) -> float:
    """The chance of so large a sum of the two statistics."""
    violations, chances = _binomial(days, rate)
    remainders = statistic - rate_statistics(violations, days, rate)
    shares = [
        independence_p_value(remainder, days, count) if remainder > 0 else 1
        for count, remainder in zip(violations.tolist(), remainders.tolist(), strict=True)
    ]
    return _total(chances * shares)


def _likelihood_ratios(counts: Integers, expected: Floats) -> Floats:
    """The G statistic of each column. An empty cell adds nothing: 0 log 0 is 0."""
    ratios = np.divide(counts, expected, out=np.ones(counts.shape), where=counts > 0)
    return np.asarray(np.maximum(2 * (counts * np.log(ratios)).sum(axis=0), 0))


def _total(chances: Floats) -> float:
    """Smaller totals are not resolved, and rounding must not keep a certainty from being 1."""
    total = float(chances.sum())
    return 1.0 if total > 1 - 1e-9 else max(total, 1e-15)


def _binomial(days: int, rate: float) -> tuple[Integers, Floats]:
    """The numbers of violations that can occur, and their chances."""
    reach = 10 * math.sqrt(days * rate) + 40
    violations = np.arange(
        max(int(days * rate - reach), 0), min(int(days * rate + reach), days) + 1
    )
    log_odds = math.log(rate) - math.log1p(-rate)
    chances = np.exp(
        _log_choose(days, violations) + violations * log_odds + days * math.log1p(-rate)
    )
    return violations[chances > _NEGLIGIBLE], chances[chances > _NEGLIGIBLE]


@lru_cache(maxsize=256)  # backtests that are compared, or tested in a batch, have one length
def _orders(days: int, violations: int) -> tuple[Floats, Floats]:
    """Each kind of order of the violations: its Christoffersen statistic, and its share of all."""
    if violations in (0, days):
        return np.zeros(1), np.ones(1)
    counts, log_orders = zip(*_kinds_of_order(violations, days - violations), strict=True)
    shares = np.exp(np.concatenate(log_orders) - _log_choose(days, np.array(violations)))
    return transition_statistics(np.concatenate(counts, axis=2)), shares


def _kinds_of_order(violations: int, others: int) -> Iterator[tuple[Integers, Floats]]:
    """For each first and last flag: the transition counts and log orders, by number of runs."""
    # The number of runs is hypergeometric, with an sd of at most its mean over sqrt(days - 1).
    mean = violations * others / (violations + others)
    reach = 10 * mean / math.sqrt(violations + others - 1) + 40
    likely = np.arange(max(int(mean - reach), 1), min(int(mean + reach), violations) + 1)
    for first, last in ((0, 0), (0, 1), (1, 0), (1, 1)):
        gaps = likely + 1 - first - last
        possible = (gaps >= 1) & (gaps <= others)
        runs, gaps = likely[possible], gaps[possible]
        counts = np.array([[others - gaps, runs - first], [runs - last, violations - runs]])
        yield counts, _log_choose(violations - 1, runs - 1) + _log_choose(others - 1, gaps - 1)


def _log_choose(n: int, k: Integers) -> Floats:
    from scipy.special import gammaln

    return np.asarray(gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1))
