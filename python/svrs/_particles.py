"""The particle filters behind `method=` in `Model.loglik` and `Model.filter`."""

from svrs import _core
from svrs._columns import Floats
from svrs._estimate import Estimate
from svrs._job import Job, Seed


def particle_filter(
    problem: _core.Problem,
    values: list[float],
    method: str,
    particles: int | None,
    runs: int | None,
    seed: Seed,
    job: Job,
    *,
    daily: bool,
) -> tuple[Estimate, Floats]:
    """The log likelihood and, if `daily`, each day's volatility, log predictive and PIT."""
    raise ValueError(f"method must be 'grid', not {method!r}")
