"""DIC, BPIC and the log predictive score, on the likelihood with the path integrated out."""

import numpy as np
import polars as pl

from svrs._base.arrays import Floats
from svrs._engine.fitted import FitRecord
from svrs._engine.posterior import spaced_draws
from svrs._engine.surface import Surface, log_likelihoods

_MOST_DRAWS = 2000
_FEWEST_DRAWS = 50
# In posterior sds. A step this wide spans the kinks that Laplace errors put in the likelihood.
_STEP = 0.3
# In the same units. A flat top, as at a skew of 0, says nothing of the posterior's width.
_LEAST_CURVATURE = 0.25
# A point whose log posterior is this close to the top passes for the mode.
_LEAST_GAIN = 0.002


def information_criteria(fit: FitRecord) -> pl.DataFrame:
    """One row: `dic`, `effective_parameters`, `bpic` and `lps`."""
    values = fit.posterior.values
    count = values.shape[0] * values.shape[1]
    if count < _FEWEST_DRAWS:
        raise ValueError(
            f"the fit has {count} draws, and DIC and BPIC need {_FEWEST_DRAWS}: fit it with more"
        )
    draws = spaced_draws(values, min(count, _MOST_DRAWS))
    with fit.watched("Criteria") as job:
        heights = log_likelihoods(fit, draws, job)
        expected, surface = float(heights.mean()), Surface.of(fit, job)
        bias, mode = _ando_bias(surface, draws, heights)
        # Medians, since under heavy-tailed priors nu, skew and mu have no posterior mean.
        plugged_in = surface.log_likelihood(np.median(draws, axis=0))
        if plugged_in < expected:  # They miss a posterior that is curved or has two peaks.
            plugged_in = max(plugged_in, surface.log_likelihood(mode))
    effective = 2 * (plugged_in - expected)
    row = {
        "dic": -2 * expected + effective,
        "effective_parameters": effective,
        "bpic": -2 * expected + 2 * bias,
        "lps": -plugged_in / fit.sample.observations,
    }
    return pl.DataFrame([row])


def _ando_bias(surface: Surface, draws: Floats, heights: Floats) -> tuple[float, Floats]:
    """`T b` of Ando (2007), which is near the number of parameters, and the posterior mode.

    `heights` are the log likelihoods of the draws.
    """
    if not np.ptp(draws, axis=0).any():
        return 0.0, draws[0]
    points = surface.points(draws)
    log_posteriors = heights + surface.log_prior(points)
    draws, points, log_posteriors = (
        values[np.isfinite(log_posteriors)] for values in (draws, points, log_posteriors)
    )
    axes, best = _principal_axes(points), log_posteriors.argmax()
    mode = surface.mode(draws[best])
    centre = surface.points(mode[None])[0]
    peak, trace, closer = _at_peak(surface, centre, axes, points[best])
    # The trace of a wrong model changes quickly near the mode, so it is worth one Newton step.
    before, after = surface.log_posterior(np.array([centre, closer]))
    if after > before + _LEAST_GAIN:
        peak, trace, _ = _at_peak(surface, closer, axes, points[best])
    return float(log_posteriors.mean() - peak + trace + len(axes) / 2), mode


def _at_peak(
    surface: Surface, centre: Floats, axes: Floats, inside: Floats
) -> tuple[float, float, Floats]:
    """From near the mode: its log posterior, Ando's trace, and where a Newton step leads."""
    # If a bound or the joint limits of ARMA terms are in the way, back off until they are not.
    step = _STEP
    while (curvature := _curvature(surface, centre, step * axes)) is None:
        centre, step = (centre + inside) / 2, step / 2
        if step < 1e-9:
            raise ValueError(
                "BPIC is undefined: the posterior is pressed against the limit of stationary, "
                "invertible ARMA terms. Fit fewer ar or ma terms."
            )
    daily = surface.daily_log_posterior
    differences = np.array([daily(centre + step * a) - daily(centre - step * a) for a in axes])
    sizes, directions = np.linalg.eigh(curvature / step**2)
    sizes, scores = np.maximum(sizes, _LEAST_CURVATURE), directions.T @ differences / (2 * step)
    trace = (np.square(scores).sum(axis=1) / sizes).sum()
    # The sampler's search stops near the top, and a Newton step says how much is left to climb.
    gradient = scores.sum(axis=1)
    peak = surface.log_posterior(centre[None])[0] + (np.square(gradient) / sizes).sum() / 2
    return peak, trace, centre + directions @ (gradient / sizes) @ axes


def _principal_axes(points: Floats) -> Floats:
    """In rows, uncorrelated moves of about one posterior sd, in the coordinates that vary."""
    varies = np.ptp(points, axis=0) > 0
    points = points[:, varies]
    clipped = np.clip(points, *np.quantile(points, [0.01, 0.99], axis=0))
    tamed = np.where(np.ptp(clipped, axis=0) > 0, clipped, points)
    sizes, directions = np.linalg.eigh(np.atleast_2d(np.corrcoef(tamed.T)))
    axes = np.zeros((len(sizes), len(varies)))
    axes[:, varies] = (directions * np.sqrt(np.maximum(sizes, 1e-8))).T * tamed.std(axis=0)
    return axes


def _curvature(surface: Surface, point: Floats, steps: Floats) -> Floats | None:
    """Minus the second differences along `steps`, or `None` if they leave the support."""
    first, second = np.triu_indices(len(steps), 1)
    moves = np.vstack([np.zeros_like(point), steps, steps[first] + steps[second]])
    values = surface.log_posterior(point + np.vstack([moves, -moves])).reshape(2, -1).sum(axis=0)
    if not np.isfinite(values).all():
        return None
    single, paired = np.split(values[0] - values[1:], [len(steps)])
    curvature = np.diag(single)
    crossed = (paired - single[first] - single[second]) / 2
    curvature[first, second] = curvature[second, first] = crossed
    return curvature
