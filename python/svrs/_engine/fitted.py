"""The record of a fit, which analysis and storage read, and the two ways to make one."""

import hashlib
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from svrs import _core
from svrs._base.arrays import Floats
from svrs._base.estimate import Estimate
from svrs._base.job import Job, Seed, check_threads, resolve_seed, watched
from svrs._data.checks import check_fit, check_new_days
from svrs._data.days import with_dates
from svrs._data.measures import check_new_measures
from svrs._data.sample import Sample
from svrs._data.zeros import check_kept_zeros, with_zeros_read
from svrs._engine.frames import check_cells
from svrs._engine.posterior import FilteredDraws, Posterior, filter_draws, reweighted, spaced_draws
from svrs._engine.sampling import Sampler, run_sampler
from svrs._engine.specification import Specification, check_units, problem_of, with_measures_read

# Past this many days the parameters are all but known, so fewer draws serve, down to the least.
_LONG_SERIES, _LEAST_DRAWS = 20_000, 32


@dataclass(frozen=True, eq=False, repr=False)
class FitRecord:
    """A model, its data and its posterior, with the settings that repeat the fit."""

    model: Specification
    sample: Sample
    posterior: Posterior
    sampler: Sampler
    seed: int
    threads: int | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "problem"}

    @cached_property
    def problem(self) -> _core.Problem:
        return problem_of(self.model, self.sample)

    @cached_property
    def filtered(self) -> FilteredDraws:
        """The papers' samplers leave none, so their draws are filtered on first use."""
        posterior = self.posterior
        return posterior.filtered or filter_draws(self.problem, posterior.values, self.job)

    @cached_property
    def log_marginal_likelihood(self) -> Estimate:
        """The papers' samplers leave none, so a run of the default sampler supplies it."""
        evidence = self.posterior.evidence
        if evidence is None:
            run = _core.sample_collapsed(self.problem, 1000, 4, self.seed, self.job)
            evidence = run["log_evidence"], run["log_evidence_se"]
        (value, se), (log_mass, variance) = evidence, self.problem.log_admissible_mass()
        return Estimate(value - log_mass, np.sqrt(se**2 + variance))

    @property
    def names(self) -> list[str]:
        return self.problem.names

    @property
    def fixed(self) -> dict[str, float]:
        """The parameters that the priors fix, with their values."""
        return self.problem.fixed()

    @property
    def size(self) -> tuple[int, int]:
        """The number of chains, and of draws in each."""
        chains, draws, _ = self.posterior.values.shape
        return chains, draws

    @property
    def job(self) -> Job:
        return Job(check_threads(self.threads))

    def watched(self, label: str) -> AbstractContextManager[Job]:
        """A job that shows a bar if it runs long."""
        return watched(label, self.threads)

    def seed_or(self, seed: Seed) -> int:
        return self.seed if seed is None else resolve_seed(seed)

    def series_seed(self, seed: Seed) -> int:
        """The seed mixed with the series, so that fits to others simulate unrelated shocks.

        The series enters by the days on which it rose, which do not depend on its units.
        """
        rises = np.packbits(np.diff(self.sample.series.values) > 0).tobytes()
        return int.from_bytes(hashlib.sha256(self.seed_or(seed).to_bytes(8) + rises).digest()[:8])

    def draws_to_average(self, draws: int | None, default: int) -> Floats:
        """Evenly spaced draws for a daily mean: as many as asked for, or else about `default`."""
        if draws is None:
            draws = min(default, max(_LEAST_DRAWS, default * _LONG_SERIES // len(self.sample)))
        return self.draws_for_series(draws)

    def draws_for_series(self, draws: int) -> Floats:
        """Evenly spaced draws, if a series for each of them can be held."""
        return spaced_draws(self.posterior.values, check_cells(draws, "draws", len(self.sample)))


def draw_posterior(
    model: Specification,
    sample: Sample,
    sampler: Sampler,
    size: tuple[int, int],
    seed: int,
    job: Job,
) -> FitRecord:
    """Check the data, and run `size[0]` chains of `size[1]` draws."""
    check_fit(sample, constant=model.mean == "constant")
    if model.zeros == "keep":
        check_kept_zeros(sample.series)
    check_units(model, sample)
    chains, draws = size
    with with_dates(sample.series):
        posterior = run_sampler(sampler, problem_of(model, sample), draws, chains, seed, job)
    return FitRecord(model, sample, posterior, sampler, seed, job.threads or None)


def extended_sample(fit: FitRecord, new: Sample) -> Sample:
    """The fit's data with new days appended, checked."""
    new = with_measures_read(fit.model, new, "new_returns")
    sample = fit.sample.as_recorded().followed_by(new)
    check_new_days(fit.sample.series, new.series)
    check_new_measures(fit.sample.series, new.series)
    if fit.model.zeros == "keep" and (new.series.values == 0).any():
        check_kept_zeros(sample.series, "the updated series")
    return with_zeros_read(sample, fit.model.zeros, known=len(fit.sample))


def reweighted_fit(fit: FitRecord, sample: Sample) -> FitRecord | None:
    """The fit to an `extended_sample`, or `None` if it has to be made anew.

    That is so if the weights have worn out, soon after an extreme day, and if the new days show
    earlier zeros to be a halt.
    """
    if (
        np.count_nonzero(~np.isnan(sample.series.values[: len(fit.sample)]))
        < fit.sample.observations
    ):
        return None
    problem = problem_of(fit.model, sample)
    posterior = reweighted(problem, fit.posterior, fit.filtered, len(fit.sample), fit.job)
    return None if posterior is None else replace(fit, sample=sample, posterior=posterior)
