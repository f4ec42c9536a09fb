"""How often does each test reject right forecasts at the 5% level?

    python studies/test_sizes.py [--replications 400]

It prints the rates, and fails if that of an exact or simulated p-value is clearly above 5%, or
Diebold and Mariano's above 7%. The other asymptotic p-values are there for comparison. Rates
below 5% are not failures: violations are whole numbers, and Bonferroni's bound is cautious.
"""

import argparse
import sys
import warnings

import numpy as np
import polars as pl
from scipy import signal, stats

from svrs import TailWarning, risk
from svrs._analysis.residual_tests import residual_tests
from svrs._analysis.risk_tests import losses
from svrs._analysis.risk_tests.tail import Tail

# By the end of a test's name.
CEILINGS = {"_exact": 0.05, "dynamic_quantile": 0.05, "acerbi_szekely": 0.05, "_dm": 0.07}

# Days, level, horizon, and degrees of freedom of the errors (None is normal).
CASES = [
    (250, 0.01, 1, None),
    (1000, 0.01, 1, 4),
    (1000, 0.95, 1, 4),
    (2500, 0.01, 1, None),
    (2500, 0.05, 10, None),
]
# Days, level and horizon. The last is just long enough for the usual Diebold-Mariano test.
SHORT_CASES = [
    (200, 0.01, 1),
    (100, 0.025, 1),
    (100, 0.025, 10),
    (100, 0.05, 10),
    (250, 0.025, 10),
    (600, 0.025, 10),
]
RESIDUAL_DAYS = [50, 100, 250]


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


def equal_mistakes(rng, days):
    """Two forecasters whose slowly moving mistakes have the same law are equally good."""
    return np.exp(signal.lfilter([0.05], [1, -0.9], rng.standard_normal((2, days))))


def backtest_p_values(days, level, horizon, nu, *, replications, seed):
    """Each test's p-value on each simulated backtest."""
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
        mistakes = equal_mistakes(rng, days)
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
        p_values.append(found)
    return p_values


def short_rejection_rates(days, level, horizon, *, replications, seed):
    """The share that Diebold and Mariano's test rejects, which is quick enough to run often."""
    rng, quantile = np.random.default_rng(seed), stats.norm.ppf(level)
    shortfall, p_values = -stats.norm.pdf(quantile) / level, []
    for _ in range(replications):
        returns, true_sd = overlapping_returns(rng, days, horizon)
        sds = true_sd * equal_mistakes(rng, days)
        a, b = (Tail(level, 1, returns, sd * quantile, sd * shortfall) for sd in sds)
        found = {}
        for loss in (losses.quantile_loss, losses.fissler_ziegel):
            outcome = losses.diebold_mariano(loss(a) - loss(b), horizon, level)
            found[f"{loss.__name__}_dm"] = outcome.p_value
        p_values.append(found)
    return shares_rejected(p_values)


def residual_rejection_rates(days, *, replications, seed):
    """The same for the residual tests. A right forecast's transforms are uniform."""
    p_values = [
        {
            test + "_exact" * exact: p_value
            for exact in (False, True)
            for test, _, p_value, _ in residual_tests(pit, exact=exact).iter_rows()
        }
        for pit in np.random.default_rng(seed).random((replications, days))
    ]
    return shares_rejected(p_values)


def shares_rejected(p_values, size=0.05):
    return pl.DataFrame(p_values).select((pl.all() <= size).mean()).row(0, named=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--replications", type=int, default=400)
    replications = parser.parse_args().replications
    failures = []
    warnings.simplefilter("ignore", TailWarning)

    def report(title, rates):
        print(title)
        for name, rate in rates.items():
            print(f"  {name:28}{rate:6.1%}", flush=True)
            for ending, ceiling in CEILINGS.items():
                allowed = stats.binom.ppf(0.999, replications, ceiling) / replications
                if name.endswith(ending) and rate > allowed:
                    failures.append(f"{name} rejects {rate:.1%} at {title}, past {allowed:.1%}")

    for seed, case in enumerate(CASES):
        rates = shares_rejected(backtest_p_values(*case, replications=replications, seed=seed))
        report("days={} level={} horizon={} nu={}".format(*case), rates)
    for seed, case in enumerate(SHORT_CASES):
        rates = short_rejection_rates(*case, replications=5 * replications, seed=seed)
        report("days={} level={} horizon={}".format(*case), rates)
    for days in RESIDUAL_DAYS:
        report(f"days={days}", residual_rejection_rates(days, replications=replications, seed=days))
    if failures:
        sys.exit("\n".join(failures))


if __name__ == "__main__":
    main()
