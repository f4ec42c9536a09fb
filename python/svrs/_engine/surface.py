"""A fit's likelihood and posterior density, at values other than its draws."""

from dataclasses import dataclass

import numpy as np

from svrs import _core
from svrs._base.arrays import Floats
from svrs._base.job import Job
from svrs._engine.fitted import FitRecord

_FLOAT64_TIER = 3


def log_likelihoods(fit: FitRecord, draws: Floats, job: Job) -> Floats:
    """The log likelihood of each row of parameter values, as accurate as the fit's own."""
    return _core.log_likelihoods(fit.problem, draws, fit.filtered.tier, job)


@dataclass(frozen=True)
class Surface:
    """The log posterior in float64, over the free parameters, each stretched to the whole line.

    There the mode is never on a bound. An integer `nu` is relaxed to the reals that round to it.
    """

    problem: _core.Problem
    tier: int
    job: Job

    @classmethod
    def of(cls, fit: FitRecord, job: Job) -> "Surface":
        return cls(fit.problem, max(fit.filtered.tier, _FLOAT64_TIER), job)

    def points(self, draws: Floats) -> Floats:
        return _core.unconstrain(self.problem, draws)

    def log_prior(self, points: Floats) -> Floats:
        return _core.constrain(self.problem, points)["log_prior"]

    def mode(self, start: Floats) -> Floats:
        """The parameter values at the mode, climbing from those of `start`."""
        return np.array(_core.posterior_mode(self.problem, start.tolist(), self.tier, self.job))

    def log_posterior(self, points: Floats) -> Floats:
        at = _core.constrain(self.problem, points)
        values, inside = at["log_prior"], np.isfinite(at["log_prior"])
        draws = at["draws"][inside]
        values[inside] += _core.log_likelihoods(self.problem, draws, self.tier, self.job)
        return values

    def daily_log_posterior(self, point: Floats) -> Floats:
        """Each day's log predictive density plus its share of the log prior."""
        at = _core.constrain(self.problem, point[None])
        daily = _core.log_predictives(self.problem, at["draws"], self.tier, self.job)[0]
        shares: Floats = daily + at["log_prior"] / len(daily)
        return shares

    def log_likelihood(self, draw: Floats) -> float:
        """At parameter values. It is minus infinity outside the priors' support."""
        if not np.isfinite(self.problem.log_prior(draw[None])[0]):
            return -np.inf
        return float(_core.log_likelihoods(self.problem, draw[None], self.tier, self.job)[0])
