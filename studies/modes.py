"""Check that fits to broken pegs, breaks and heavy tails do not depend on the seed.

    python studies/modes.py [--series peg-6 burst] [--seeds 8]

The yardstick is an importance sampler over the likelihood, which starts from the prior and shares
no code with the sampler. Each fit's log marginal likelihood must be within 0.15 of its value, or
the fit must warn. No fit may cost over 5 times the median for its series.
"""

import argparse
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, spatial, stats
from scipy.special import logsumexp, softmax

import svrs
from svrs import _core
from svrs._base.job import watched
from svrs._engine.specification import problem_of

TESTS = Path(__file__).parents[1] / "tests"
sys.path.insert(0, str(TESTS))
import scipy_priors  # noqa: E402

Floats = NDArray[np.float64]
MOST_GAP, MOST_COST = 0.15, 5
# The first tier in float64. It follows steps of 13 sds, which the day of a break needs.
TIER = 3


def noise(seed: int, *spells: tuple[float, int]) -> Floats:
    """Normal returns, with an sd and a number of days for each spell."""
    rng = np.random.default_rng(seed)
    return np.concatenate([sd * rng.standard_normal(days) for sd, days in spells])


def peg(days_after: int) -> Floats:
    """900 days with an sd of 0.01, a fall of 15, and then days with an sd of 2."""
    before = np.loadtxt(TESTS / "data" / "cases" / "broken_peg.csv", skiprows=1)
    return np.r_[before, noise(1, (2, days_after))]


def cases() -> dict[str, tuple[svrs.Model, Floats]]:
    t = svrs.Model("t", mean="zero")
    return {
        "peg-3": (t, peg(3)),
        "peg-6": (t, np.r_[peg(5), 0.09]),
        "peg-8": (t, peg(8)),
        "peg-40": (t, peg(40)),
        "peg-leverage": (t.replace(leverage=True), peg(6)),
        "short-peg": (t, np.r_[noise(2, (0.05, 400)), -4, noise(3, (1, 5))]),
        "burst": (t, noise(2, (0.1, 400), (3, 6), (0.1, 200))),
        "break-up": (t, noise(2, (0.1, 500), (3, 300))),
        "break-down": (t, noise(2, (3, 500), (0.01, 10))),
        "t-2": (t, np.random.default_rng(5).standard_t(2, 800)),
        "cauchy": (t, np.random.default_rng(5).standard_t(1, 800)),
    }


def kernels(points: Floats, weights: Floats, rng: np.random.Generator) -> list:
    """t distributions on resampled points, each shaped like the resampled points near it."""
    cloud = points[np.unique(rng.choice(len(points), 1500, p=weights))]
    tree = spatial.KDTree(cloud / cloud.std(axis=0))
    centres = points[rng.choice(len(points), 100, p=weights)]
    _, near = tree.query(centres / cloud.std(axis=0), k=40)
    shapes = (1.5 * np.cov(cloud[rows].T) for rows in near)
    return [stats.multivariate_t(c, shape, df=4) for c, shape in zip(centres, shapes, strict=True)]


def by_importance_sampling(model: svrs.Model, y: Floats) -> tuple[float, float]:
    """The log marginal likelihood and its standard error. The likelihood is tempered in slowly."""
    rng, problem = np.random.default_rng(0), problem_of(model, model._read(y, None, None))
    ranges = [scipy_priors.RANGES.get(name, ()) for name in problem.names]

    def draw(parts: list, each: int, tier: int) -> tuple[Floats, Floats, Floats]:
        """Points, their log priors less their log proposals, and their log likelihoods."""
        points = np.vstack([part.rvs(each, random_state=rng) for part in parts])
        proposal = logsumexp([part.logpdf(points) for part in parts], axis=0) - np.log(len(parts))
        inside = (abs(points[:, 1:]) < 16).all(axis=1) & (abs(points[:, 0]) < 60)
        kept = points[inside]
        values, slopes = zip(
            *(scipy_priors.shrink(u, *r) for u, r in zip(kept.T, ranges, strict=True)), strict=True
        )
        prior = scipy_priors.default(dict(zip(problem.names, values, strict=True)), y) + sum(slopes)
        with watched("Likelihood", None) as job:
            heights = _core.log_likelihoods(problem, np.column_stack(values), tier, job)
        return kept, prior - proposal[inside] - np.log(len(points)), np.maximum(heights, -1e9)

    def size(log_weights: Floats) -> float:
        return float(1 / np.square(softmax(log_weights)).sum())

    start = {"mu": (-3, 4), "phi": (2, 2), "sigma": (-1, 1.2), "nu": (1, 2), "rho": (0, 0.8)}
    centre, sd = np.array([start[name] for name in problem.names]).T
    parts, power, rounds_left = [stats.multivariate_t(centre, np.diag(sd**2), df=6)], 0.0, 3
    while rounds_left:
        points, ratios, heights = draw(parts, 3000 // len(parts), TIER - 1)
        least = 0.35 * size(ratios + power * heights)

        def spare(power: float, r: Floats = ratios, h: Floats = heights, n: float = least) -> float:
            return size(r + power * h) - n

        power = 1.0 if spare(1) > 0 else optimize.brentq(spare, power, 1)
        rounds_left -= power == 1
        # Flattened weights keep a mode alive that leads only at a later power.
        parts = kernels(points, softmax(0.6 * (ratios + power * heights)), rng)
    _, ratios, heights = draw(parts, 100, TIER)
    return float(logsumexp(ratios + heights)), size(ratios + heights) ** -0.5


def fitted(model: svrs.Model, y: Floats, seed: int) -> tuple[float, float, float, bool]:
    """A fit's log marginal likelihood, its 99% VaR, its CPU seconds, and whether it warned."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        start = time.process_time()
        fit = model.fit(y, seed=seed)
        cost = time.process_time() - start
    warned = any(each.category is svrs.ConvergenceWarning for each in caught)
    return (
        fit.log_marginal_likelihood(),
        fit.forecast(levels=0.01)["value_at_risk"][0],
        cost,
        warned,
    )


def main() -> None:
    known = cases()
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--series", nargs="+", choices=known, default=list(known))
    parser.add_argument("--seeds", type=int, default=8)
    options, failed = parser.parse_args(), []
    warnings.simplefilter("ignore", svrs.DataWarning)
    fitted(*known["burst"], seed=0)  # the first fit also pays for imports
    for name in options.series:
        truth, error = by_importance_sampling(*known[name])
        fits = [fitted(*known[name], seed) for seed in range(1, options.seeds + 1)]
        evidence, risk, cost, warned = map(np.array, zip(*fits, strict=True))
        gap, dearest = abs(evidence - truth)[~warned].max(initial=0), cost.max() / np.median(cost)
        print(
            f"{name:13} {truth:9.2f} ± {error:.2f}   worst gap {gap:.2f}   warned {warned.sum()}",
            f"  VaR {risk.min():.2f} to {risk.max():.2f}",
            f"  {np.median(cost):.1f} s, at most x{dearest:.1f}",
            flush=True,
        )
        if gap > MOST_GAP or dearest > MOST_COST:
            failed.append(name)
    sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)


if __name__ == "__main__":
    main()
