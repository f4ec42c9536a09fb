"""The grid filter and the particle filters, at parameter values that a caller gives."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl

from svrs import _core
from svrs._base.arguments import check_choice, check_count
from svrs._base.arrays import Floats
from svrs._base.estimate import Estimate
from svrs._base.job import Job, Seed, resolve_seed
from svrs._base.warnings import UnstableEstimateWarning, caller_level
from svrs._data.days import with_dates
from svrs._data.sample import Sample
from svrs._engine.frames import daily_frame
from svrs._engine.specification import Specification, ordered_values, problem_of

Method = Literal["grid", "auxiliary", "bootstrap"]

DEFAULT_PARTICLES = 5_000
DEFAULT_RUNS = 8
# Beyond this one run outweighs the rest, and their spread no longer measures the error.
LARGEST_TRUSTED_SE = 1.0


@dataclass(frozen=True)
class ParticleRequest:
    """The particle filter that the engine is asked to run."""

    auxiliary: bool
    particles: int
    runs: int
    seed: int
    daily: bool


def check_method(
    method: Method, particles: int | None, runs: int | None, seed: Seed, *, daily: bool
) -> ParticleRequest | None:
    """The particle filter that these arguments ask for, or `None` for the grid."""
    if check_choice(method, "method", ["grid", "auxiliary", "bootstrap"]) == "grid":
        if particles is not None or runs is not None:
            raise ValueError("particles and runs need method='auxiliary' or method='bootstrap'")
        return None
    particles = DEFAULT_PARTICLES if particles is None else particles
    return ParticleRequest(
        auxiliary=method == "auxiliary",
        particles=check_count(particles, "particles", 1, _core.MOST_PARTICLES),
        runs=check_count(DEFAULT_RUNS if runs is None else runs, "runs", 1, _core.MOST_RUNS),
        seed=resolve_seed(seed),
        daily=daily,
    )


def log_likelihood(
    model: Specification,
    sample: Sample,
    params: Mapping[str, float],
    request: ParticleRequest | None,
    job: Job,
) -> float:
    problem = problem_of(model, sample)
    values = ordered_values(problem, params)
    if request is not None:
        return _particle_filter(problem, sample, values, request, job)[0]
    return _core.confirmed_log_likelihood(problem, values, job)["log_likelihood"]


def filtered_days(
    model: Specification,
    sample: Sample,
    params: Mapping[str, float],
    request: ParticleRequest | None,
    job: Job,
) -> pl.DataFrame:
    problem = problem_of(model, sample)
    values = ordered_values(problem, params)
    if request is not None:
        return daily_frame(sample, _particle_filter(problem, sample, values, request, job)[1])
    tier = _core.confirmed_log_likelihood(problem, values, job)["tier"]
    if tier is None:
        raise ValueError(
            "params are too far from y to filter it: check that mu is near the log "
            "variance of the returns, and that y has no misplaced value"
        )
    with with_dates(sample.series):
        return daily_frame(sample, _core.filter(problem, np.array([values]), tier, job))


def sample_path(
    model: Specification, sample: Sample, params: Mapping[str, float], seed: Seed
) -> Floats:
    problem = problem_of(model, sample)
    draws, job = np.array([ordered_values(problem, params)]), Job(threads=1)
    tier = _core.sufficient_tier(problem, draws, 1, job)
    return _core.paths(problem, draws, tier, resolve_seed(seed), job).ravel()


def _particle_filter(
    problem: _core.Problem, sample: Sample, values: list[float], request: ParticleRequest, job: Job
) -> tuple[Estimate, dict[str, Floats]]:
    """The log likelihood and, if the request is `daily`, the columns of `Model.filter`."""
    with with_dates(sample.series):
        run = _core.particle_filter(problem, values, request, job)
    if run["se"] > LARGEST_TRUSTED_SE:
        method, better = ("auxiliary", "grid") if request.auxiliary else ("bootstrap", "auxiliary")
        warnings.warn(
            f"the runs of the {method} filter disagree: the log likelihood has a standard error "
            f"of {run['se']:.3g} and is probably too low. Use more particles or "
            f"method={better!r}, and check that params suit y",
            UnstableEstimateWarning,
            stacklevel=caller_level(),
        )
    return Estimate(run["log_likelihood"], run["se"]), run["days"]
