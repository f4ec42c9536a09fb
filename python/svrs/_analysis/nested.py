"""The papers' Bayes factors for a fitted model against a simpler one inside it.

Each averages, over posterior draws, a term whose mean is the factor for the simpler model.
The functions of the same names in `svrs.papers` describe them.
"""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from svrs._base.arguments import check_count, check_flag
from svrs._base.arrays import Floats
from svrs._base.estimate import Estimate, as_factor
from svrs._base.job import Seed
from svrs._base.warnings import UnstableEstimateWarning, caller_level
from svrs._engine.fitted import FitRecord
from svrs._engine.posterior import spaced_draws
from svrs._engine.smoothing import path_shocks
from svrs._engine.specification import priors_of, problem_of
from svrs._engine.surface import log_likelihoods
from svrs.priors import PsiOmega

_FEWEST_DRAWS = 100
_CELLS_PER_BATCH = 1_000_000
_BLOCKS = 20
_PRIOR_DRAWS = 20_000
_NODES, _GRID = 33, 1001
_INSTEAD = "svrs.bayes_factor compares any two fits"


def fat_tails_bayes_factor(fit: FitRecord, draws: int, log: bool, seed: Seed) -> Estimate:
    log = check_flag(log, "log")
    if fit.model.errors != "t":
        raise ValueError(f"fit needs errors='t', not {fit.model.errors!r}. {_INSTEAD}.")
    rng, values = np.random.default_rng(fit.seed_or(seed)), _spaced(fit, draws)
    column = fit.names.index("nu")
    median = np.quantile(values[:, column], 0.5, method="lower")
    counted = values[:, column] >= median
    terms = np.full(len(values), -np.inf)
    terms[counted] = [_without_fat_tails(path) for path in _paths(fit, values[counted], rng)]
    prior = fit.problem.sample_prior(_PRIOR_DRAWS, int(rng.integers(2**63)), fit.job)
    mass = max(int(np.sum(prior[:, column] >= median)), 1) / _PRIOR_DRAWS
    mass_se = math.sqrt((1 / mass - 1) / _PRIOR_DRAWS)
    return _reciprocal_mean(terms - math.log(mass), log, mass_se)


def leverage_bayes_factor(fit: FitRecord, draws: int, log: bool, seed: Seed) -> Estimate:
    log, model = check_flag(log, "log"), fit.model
    priors = priors_of(model)
    prior = priors._arguments().get("leverage")
    if not isinstance(prior, PsiOmega) or model.errors not in ("normal", "t"):
        raise ValueError(
            "fit needs leverage with a PsiOmega prior, and normal or t errors, as in "
            f"svrs.papers.jacquier_polson_rossi(leverage=True). {_INSTEAD}."
        )
    rng = np.random.default_rng(fit.seed_or(seed))
    terms = [_without_leverage(path, prior, rng) for path in _paths(fit, _spaced(fit, draws), rng)]
    return _reciprocal_mean(np.array(terms), log)


def ma_bayes_factor(fit: FitRecord, draws: int, log: bool) -> Estimate:
    log = check_flag(log, "log")
    grid, log_prior, log_ratios = _ma_conditionals(fit, draws)
    zero = np.flatnonzero(grid == 0)[0]
    if not np.isfinite(log_prior[zero]):
        raise ValueError(f"fit has a prior for ma1 with no density at 0. {_INSTEAD}.")
    return _reciprocal_mean(log_ratios[:, zero], log)


def ma_density(fit: FitRecord, draws: int) -> pl.DataFrame:
    grid, log_prior, log_ratios = _ma_conditionals(fit, draws)
    posterior = np.exp(log_ratios + log_prior).mean(axis=0)
    return pl.DataFrame({"ma1": grid, "prior": np.exp(log_prior), "posterior": posterior})


def _ma_conditionals(fit: FitRecord, draws: int) -> tuple[Floats, Floats, Floats]:
    """A grid, the log prior on it, and for each draw the log of conditional over prior density."""
    from scipy.interpolate import CubicSpline
    from scipy.special import logsumexp

    problem, model = fit.problem, fit.model
    if model.ma != 1 or "ma1" in problem.fixed():
        raise ValueError(f"fit needs ma=1, with ma1 not fixed. {_INSTEAD}.")
    values, column = _spaced(fit, draws), problem.names.index("ma1")

    def at(rows: Floats, points: Floats) -> Floats:
        moved = np.repeat(rows, len(points), axis=0)
        moved[:, column] = np.tile(points, len(rows))
        return moved

    sampled = fit.posterior.values[..., column]
    reach = max(3 * sampled.std(), 1e-6)
    ends = [min(sampled.min() - reach, 0), max(sampled.max() + reach, 0)]
    # The information on arcsin(ma1) is the same everywhere, so a spline in it is accurate.
    low, high = np.arcsin(np.clip(ends, -1 + 1e-9, 1 - 1e-9))
    nodes = np.union1d(np.linspace(low, high, _NODES), [0])
    nodes = nodes[(nodes == 0) | (np.abs(nodes) > (high - low) / (4 * _NODES))]
    grid = np.union1d(np.sin(np.linspace(low, high, _GRID)), [0])
    without = problem_of(replace(model, priors=priors_of(model).replace(ma1=0)), fit.sample)
    log_prior = problem.log_prior(at(values[:1], grid)) - without.log_prior(values[:1])
    with fit.watched("Savage-Dickey") as job:
        table = log_likelihoods(fit, at(values, np.sin(nodes)), job)
    table = table.reshape(len(values), -1)
    table = np.maximum(table, table[np.isfinite(table)].min())
    on_grid = CubicSpline(nodes, table, axis=1)(np.arcsin(grid))
    widths = np.convolve(np.diff(grid), [0.5, 0.5])
    weights = np.where(np.isfinite(log_prior), log_prior, -np.inf) + np.log(widths)
    totals = logsumexp(on_grid + weights, axis=1, keepdims=True)
    return grid, log_prior, on_grid - totals


@dataclass(frozen=True)
class _Path:
    """A posterior draw with its path.

    `steps` are the shocks `sigma * eta` into each day, but the first also holds the unseen `h_0`.
    """

    fit: FitRecord
    params: dict[str, float]
    errors: Floats
    steps: Floats

    @property
    def t_scale(self) -> float:
        return math.sqrt(1 - 2 / self.params["nu"]) if self.fit.model.unit_variance else 1.0

    def first_variance(self, step_variance: float) -> float:
        phi, start_sd = self.params["phi"], priors_of(self.fit.model).start_sd
        start = step_variance / (1 - phi**2) if start_sd is None else start_sd**2
        return phi**2 * start + step_variance

    def tied_shocks(self) -> tuple[Floats, Floats]:
        """For each day's error, its correlation with a step, and that step standardised."""
        sigma, rho = self.params["sigma"], self.params.get("rho", 0.0)
        sds = np.full(len(self.steps), sigma)
        sds[0] = math.sqrt(self.first_variance(sigma**2))
        correlations, shocks = rho * sigma / sds, self.steps / sds
        if self.fit.model.leverage == "same":
            return correlations, shocks
        return np.append(correlations[1:], 0), np.append(shocks[1:], 0)

    def gaussian_factors(self, rng: np.random.Generator) -> Floats:
        """Each day's error, less its t scale, drawn where the path does not determine it."""
        rho, shock = self.tied_shocks()
        spare, seen = 1 - rho**2, ~np.isnan(self.errors)
        factors: Floats = rng.normal(rho * shock, np.sqrt(spare))
        factors[seen] = self.errors[seen]
        if "nu" in self.params:
            nu, x = self.params["nu"], self.errors[seen] / self.t_scale
            loading = x / np.sqrt(nu + x**2)
            pull = rho[seen] * loading
            tilt = (1 + pull**2 / spare[seen], pull * shock[seen] / spare[seen])
            factors[seen] = loading * _tilted_chi(nu, *tilt, rng)
        return factors


def _tilted_chi(nu: float, a: Floats, b: Floats, rng: np.random.Generator) -> Floats:
    """Draws from `x**nu * exp(-a x**2 / 2 + b x)`, by rejection from a normal at its mode."""
    mode = (b + np.sqrt(b**2 + 4 * a * nu)) / (2 * a)
    draws, pending = np.empty_like(mode), np.arange(len(mode))
    while pending.size:
        draws[pending] = rng.normal(mode[pending], a[pending] ** -0.5)
        ratio = np.maximum(draws[pending] / mode[pending], 1e-300)
        refused = rng.exponential(size=len(ratio)) < nu * (ratio - 1 - np.log(ratio))
        pending = pending[refused]
    return draws


def _without_fat_tails(path: _Path) -> float:
    """The log ratio of the errors' densities, normal over t, given the steps."""
    from scipy.stats import nct, t

    seen = ~np.isnan(path.errors)
    rho, shock = (values[seen] for values in path.tied_shocks())
    spread = np.sqrt(1 - rho**2)
    x, centre, nu = path.errors[seen] / spread, rho * shock / spread, path.params["nu"]
    unscaled = x / path.t_scale
    fat = nct.logpdf(unscaled, nu, centre) if path.fit.model.leverage else t.logpdf(unscaled, nu)
    thin = -((x - centre) ** 2 + math.log(2 * math.pi)) / 2
    return float(np.sum(thin - fat + math.log(path.t_scale)))


def _without_leverage(path: _Path, prior: PsiOmega, rng: np.random.Generator) -> float:
    """The log ratio of the steps' densities without and with leverage, psi and Omega integrated."""
    same_day, factors = path.fit.model.leverage == "same", path.gaussian_factors(rng)
    steps, tied = path.steps[1:], factors[1:] if same_day else factors[:-1]
    precision, shape = prior.precision + tied @ tied, prior.shape + len(steps) / 2
    squares = 2 * prior.scale + steps @ steps
    explained = (tied @ steps) ** 2 / precision
    later = math.log(precision / prior.precision) / 2 + shape * math.log1p(-explained / squares)

    # The first step is not conjugate, so each model's density of it is taken at a draw.
    def first(mean: float, variance: float) -> float:
        return float(-((path.steps[0] - mean) ** 2 / variance + math.log(variance)) / 2)

    psi = path.params["sigma"] * path.params["rho"] * same_day
    with_it = first(psi * factors[0], path.first_variance(path.params["sigma"] ** 2) - psi**2)
    return float(
        later + first(0, path.first_variance(float(squares / 2 / rng.gamma(shape)))) - with_it
    )


def _spaced(fit: FitRecord, draws: int) -> Floats:
    values = fit.posterior.values
    count, held = check_count(draws, "draws", _FEWEST_DRAWS), values.shape[0] * values.shape[1]
    if held < _FEWEST_DRAWS:
        raise ValueError(f"fit has {held} draws, and this needs {_FEWEST_DRAWS}: fit it with more")
    return spaced_draws(values, min(count, held))


def _paths(fit: FitRecord, values: Floats, rng: np.random.Generator) -> Iterator[_Path]:
    batch = max(16, _CELLS_PER_BATCH // len(fit.sample))
    for rows in np.split(values, range(batch, len(values), batch)):
        errors, steps = path_shocks(fit, rows, int(rng.integers(2**63)))
        for row, *daily in zip(rows, errors, steps, strict=True):
            yield _Path(fit, dict(zip(fit.names, row.tolist(), strict=True)), *daily)


def _reciprocal_mean(log_terms: Floats, log: bool, shared_se: float = 0.0) -> Estimate:
    """`shared_se` is that of an error which all the log terms have in common."""
    top = log_terms.max()
    if not np.isfinite(top):
        raise ValueError(f"the densities underflow on a day of this series. {_INSTEAD}.")
    terms = np.exp(log_terms - top)
    effective = terms.sum() ** 2 / np.square(terms).sum()
    if effective < min(50, len(terms) / 5):
        warnings.warn(
            f"A few draws dominate this Bayes factor: its {len(terms)} terms are worth "
            f"{effective:.1f}. It is likely too large, and its standard error too small. "
            "svrs.bayes_factor of the two fits is stable.",
            UnstableEstimateWarning,
            stacklevel=caller_level(),
        )
    # Means of blocks allow for the chains' autocorrelation.
    blocks = [block.mean() for block in np.array_split(terms, _BLOCKS)]
    se = np.std(blocks, ddof=1) / math.sqrt(_BLOCKS) / terms.mean()
    return as_factor(-float(top + np.log(terms.mean())), math.hypot(se, shared_se), log)
