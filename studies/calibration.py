"""Simulation-based calibration (Talts et al. 2018) of the collapsed sampler.

    python studies/calibration.py [--replications 400] [--days 100] [--cases t same-day]

Parameters are drawn from the prior and a series from them. If the posterior is right, each true
value's rank among the posterior draws is uniform. The study also plants two errors, and checks that
they are caught: a sampler without the Jacobian of sigma's coordinate, and a bias of 0.3 sd.
"""

import argparse
import warnings
from collections import defaultdict

import numpy as np
from numpy.typing import NDArray
from scipy import stats

import svrs
from svrs.priors import HalfNormal, Normal

# The default priors of these depend on the data, so they cannot generate it.
PRIORS = svrs.Priors(
    mu=Normal(0, 1),
    sigma=HalfNormal(0.4),
    const=Normal(0, 0.3),
    beta=Normal(0, 1),
    gamma=Normal(0, 0.3),
)
LAWS = ("normal", "t", "ged", "laplace", "normal-lognormal", "skew-normal", "skew-t")
CASES = {
    **{errors: svrs.Model(errors, priors=PRIORS) for errors in LAWS},
    "next-day": svrs.Model("t", leverage="next", priors=PRIORS),
    "same-day": svrs.Model("t", leverage="same", priors=PRIORS),
    "copula-next": svrs.Model("laplace", leverage="next", priors=PRIORS),
    "copula-same": svrs.Model("skew-t", leverage="same", priors=PRIORS),
    "arma": svrs.Model(ar=2, ma=1, priors=PRIORS.replace(ar=Normal(0, 0.4), ma=Normal(0, 0.4))),
    "regressors": svrs.Model(priors=PRIORS),
    "measure": svrs.Model(
        "t", leverage=True, measure=True, priors=PRIORS.replace(kappa=Normal(0.1, 0.2))
    ),
}
SIGNIFICANCE = 0.01
BIAS = 0.3

Shares = dict[str, NDArray[np.float64]]


def ranks(case: str, replications: int, days: int) -> tuple[Shares, Shares]:
    """Each parameter's ranks as shares, and those under each planted error."""
    model, rng = CASES[case], np.random.default_rng(1)
    tables = {}
    if case == "regressors":
        tables = {"regressors": rng.normal(size=days), "vol_regressors": np.arange(days) % 5 == 0}
    truths = model.sample_prior(np.zeros(days), draws=replications, **tables, seed=rng)
    shares, planted = defaultdict(list), defaultdict(list)
    for truth in truths.iter_rows(named=True):
        y = model.simulate(days, truth, **tables, seed=rng).drop("log_variance")
        with warnings.catch_warnings(category=svrs.ConvergenceWarning, action="ignore"):
            # The priors can give series wilder than any real one.
            warnings.simplefilter("ignore", svrs.DataWarning)
            draws = model.fit(y, draws=200, chains=1, **tables, seed=rng, progress=False).draws
        for name, value in truth.items():
            drawn, tie = draws[name].to_numpy(), rng.random()
            shares[name].append((np.sum(drawn < value) + tie) / 201)
            planted[f"biased {name}"].append(
                (np.sum(drawn + BIAS * drawn.std() < value) + tie) / 201
            )
        # The sampler moves in the cube root of sigma, whose Jacobian is 3 sigma^(2/3).
        sigma = draws["sigma"].to_numpy()
        below = np.average(sigma < truth["sigma"], weights=sigma ** (-2 / 3))
        planted["no Jacobian"].append((200 * below + rng.random()) / 201)
    return tuple({name: np.array(u) for name, u in each.items()} for each in (shares, planted))


def p_values(shares: Shares) -> dict[str, float]:
    """Of uniformity, by the smallest of three tests.

    Kolmogorov-Smirnov tests of the ranks and of their folds see a wrong shape or width. The mean
    of the ranks' normal scores sees a bias much sooner.
    """

    def tests(u: NDArray[np.float64]) -> list[float]:
        bias = 2 * stats.norm.sf(abs(stats.norm.ppf(u).sum()) / np.sqrt(len(u)))
        return [bias, *(stats.kstest(x, "uniform").pvalue for x in (u, abs(2 * u - 1)))]

    return {name: np.minimum(1, 3 * np.min(tests(u))) for name, u in shares.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=400)
    parser.add_argument("--days", type=int, default=100)
    parser.add_argument("--cases", nargs="+", default=list(CASES), choices=list(CASES))
    options = parser.parse_args()
    found, no_jacobian, biased = [], [], []
    for case in options.cases:
        shares, planted = ranks(case, options.replications, options.days)
        no_jacobian.append(planted.pop("no Jacobian"))
        tests = p_values(shares)
        print(case, *(f"{name} {p:.3f}" for name, p in tests.items()), sep="  ", flush=True)
        found += tests.values()
        biased += p_values(planted).values()
    overall = np.minimum(1, len(found) * np.min(found))
    caught = p_values({"all": np.concatenate(no_jacobian)})["all"]
    power = np.mean(len(found) * np.array(biased) < SIGNIFICANCE)
    print(f"Bonferroni p-value of {len(found)} tests: {overall:.3f}")
    print(f"Without the Jacobian: {caught:.1e}")
    print(f"A bias of {BIAS} sd in one parameter is caught for {power:.0%} of them")
    raise SystemExit(not (overall > SIGNIFICANCE > caught and power > 0.8))


if __name__ == "__main__":
    main()
