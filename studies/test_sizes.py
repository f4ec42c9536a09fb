"""How often does each test reject right forecasts at the 5% level?

    python studies/test_sizes.py [--replications 400]

It prints the rates, and fails if any is clearly above the ceiling. Rates below 5% are not
failures: violations are whole numbers, and Bonferroni's bound is cautious.
"""

import argparse
import sys

import numpy as np
import polars as pl
from scipy import signal, stats

from svrs import risk
from svrs._residual_tests import residual_tests

# Twice the nominal size. Kupiec's exact size at 250 days and 1% is 9.5%, by the binomial law.
CEILING = 0.10

# Days, level, horizon, and degrees of freedom of the errors (None is normal).
CASES = [
    (250, 0.01, 1, None),
    (1000, 0.01, 1, 4),
    (1000, 0.95, 1, 4),
    (2500, 0.01, 1, None),
    (2500, 0.05, 10, None),
]


def garch_returns(errors):
    """Returns whose variance reacts to them, as real forecasts do, and their true sd."""
    variance = np.empty(len(errors))
    current = 1.0
    for day, error in enumerate(errors):
        variance[day] = current
        current = 0.02 + (0.90 + 0.08 * error**2) * current
    return np.sqrt(variance) * errors, np.sqrt(variance)


def overlapping_returns(rng, days, horizon):
    """Sums of normal returns under a volatility path known in advance, and their true sd."""
    length = days + horizon - 1
    variance = np.exp(signal.lfilter([0.15], [1, -0.98], rng.standard_normal(length)))
    daily = np.sqrt(variance) * rng.standard_normal(length)
    ones = np.ones(horizon)
    return np.convolve(daily, ones, "valid"), np.sqrt(np.convolve(variance, ones, "valid"))


def rejection_rates(days, level, horizon, nu, *, replications, seed):
    """The share of simulated backtests that each test rejects."""
    rng = np.random.default_rng(seed)
    law = stats.norm() if nu is None else stats.t(nu, scale=np.sqrt((nu - 2) / nu))
    quantile = law.ppf(level)
    shortfall = law.expect(conditional=True, **{"ub" if level < 0.5 else "lb": quantile})

    def backtest(returns, sd):
        return risk.from_forecasts(
            returns,
            sd * quantile,
            expected_shortfall=sd * shortfall,
            level=level,
            horizon=horizon,
            cumulative=True,
        )

    p_values = []
    for _ in range(replications):
        if horizon == 1:
            returns, sd = garch_returns(law.rvs(days, random_state=rng))
        else:
            returns, sd = overlapping_returns(rng, days, horizon)
        row = backtest(returns, sd).tests().row(0, named=True)
        # Two forecasters whose slowly moving mistakes have the same law are equally good.
        mistakes = np.exp(signal.lfilter([0.05], [1, -0.9], rng.standard_normal((2, days))))
        rivals = {
            "a": backtest(returns, sd * mistakes[0]),
            "b": backtest(returns, sd * mistakes[1]),
        }
        row = risk.compare(rivals).row(1, named=True) | row
        found = {
            name.removesuffix("_p_value"): value
            for name, value in row.items()
            if name.endswith("_p_value") and value is not None
        }
        if horizon == 1 and days <= 1000:  # BDS takes time in the square of the days
            found |= residual_tests(law.cdf(returns / sd)).select("test", "p_value").iter_rows()
        p_values.append(found)
    return pl.DataFrame(p_values).select((pl.all() <= 0.05).mean()).row(0, named=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--replications", type=int, default=400)
    replications = parser.parse_args().replications
    allowed = stats.binom.ppf(0.999, replications, CEILING) / replications
    worst = 0.0
    for seed, case in enumerate(CASES):
        rates = rejection_rates(*case, replications=replications, seed=seed)
        print("days={} level={} horizon={} nu={}".format(*case))
        for name, rate in rates.items():
            print(f"  {name:24}{rate:6.1%}", flush=True)
        worst = max(worst, *rates.values())
    if worst > allowed:
        sys.exit(f"A test rejects {worst:.1%} of right forecasts; chance explains {allowed:.1%}.")


if __name__ == "__main__":
    main()
