"""What a sampler leaves behind: the draws, and the filter's state after the last day."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from svrs import _core
from svrs._base.arrays import Floats
from svrs._base.job import Job

# Saved fits carry their `FilteredDraws` under this number, and `load` drops any that have another.
# Raise it whenever the same `level`, `tier` and `states` would come to mean something else: a
# change to a lattice's spacing or origin, to the step that the masses stand at, or to the layout.
LATTICE_REVISION = 2
# An update fits again once the weights are worth less than this share of the draws.
LEAST_EFFICIENCY = 0.5


class DrawStates(NamedTuple):
    """For each draw, its masses on its lattice after the last day, and its ARMA lags."""

    first_cells: NDArray[np.int32]
    cell_counts: NDArray[np.int32]
    masses: NDArray[np.float32]
    histories: Floats


@dataclass(frozen=True, eq=False)
class FilteredDraws:
    """The distinct draws, weighted, as they stand after the last day.

    `rows` gives each of the sampler's draws, by chain, its row in `draws`. `weights` sum to 1.
    `level` and `tier` fix the lattices that `states` lie on.
    """

    draws: Floats
    rows: NDArray[np.int64]
    weights: Floats
    states: DrawStates
    level: float
    tier: int

    @classmethod
    def of(cls, values: Floats, states: DrawStates, level: float, tier: int) -> "FilteredDraws":
        draws, rows = distinct_draws(values)
        return cls(draws, rows, np.bincount(rows.ravel()) / rows.size, states, level, tier)

    def weights_by_draw(self) -> Floats:
        """The weight of each of the sampler's draws, by chain."""
        shares: Floats = self.weights / np.bincount(self.rows.ravel())
        return shares[self.rows]

    def efficiency(self) -> float:
        """The effective size of the weights, as a share of the number of draws."""
        return float(
            1 / (self.rows.size * (self.weights**2 / np.bincount(self.rows.ravel())).sum())
        )

    def resampled(self) -> Floats:
        """Equally weighted draws, by chain. They keep their order, so repeats show in the ESS."""
        reached = np.cumsum(self.weights_by_draw())
        ends: NDArray[np.int64] = (reached * self.rows.size + 0.5).astype(np.int64)
        copies = np.diff(ends, prepend=0)
        return self.draws.take(self.rows.repeat(copies).reshape(self.rows.shape), axis=0)


@dataclass(frozen=True, eq=False)
class Posterior:
    """A sampler's output.

    `values` is by chain, draw and parameter. `evidence` is the log marginal likelihood and its
    standard error. It is yet to be corrected for the prior mass of admissible ARMA terms.
    `settled` is false if the sampler gave up on some mode, which the chains need not show.
    """

    values: Floats
    acceptance: dict[str, float] = field(default_factory=dict)
    filtered: FilteredDraws | None = None
    evidence: tuple[float, float] | None = None
    evaluations: int | None = None
    settled: bool = True


def distinct_draws(values: Floats) -> tuple[Floats, NDArray[np.int64]]:
    """One row for each run of equal draws in a chain, and each draw's row."""
    moved = np.ones(values.shape[:2], dtype=bool)
    moved[:, 1:] = (values[:, 1:] != values[:, :-1]).any(axis=2)
    return values[moved], np.cumsum(moved, dtype=np.int64).reshape(moved.shape) - 1


def spaced_draws(values: Floats, count: int) -> Floats:
    """`count` draws spread evenly over all chains, one in each row."""
    rows = values.reshape(-1, values.shape[-1])
    return rows.take(((np.arange(count) + 0.5) * len(rows) / count).astype(int), axis=0)


def filter_draws(problem: _core.Problem, values: Floats, job: Job) -> FilteredDraws:
    """Filter the series under each draw, for a sampler that has not done so."""
    tier = _core.sufficient_tier(problem, spaced_draws(values, 16), 0, job)
    last = _core.last_states(problem, distinct_draws(values)[0], tier, job)
    return FilteredDraws.of(values, DrawStates(**last["states"]), last["level"], tier)


def reweighted(
    problem: _core.Problem, posterior: Posterior, filtered: FilteredDraws, known: int, job: Job
) -> Posterior | None:
    """The posterior after the days from `known` on, or `None` if reweighting cannot give it."""
    updated = _core.update(problem, filtered, known, job)
    log_factors = updated["log_factors"]
    top = np.max(log_factors, initial=-np.inf, where=filtered.weights > 0)
    if updated["may_miss_a_mode"] or not np.isfinite(top):
        return None
    weights = filtered.weights * np.exp(np.minimum(log_factors - top, 0))
    total = weights.sum()
    moved = replace(filtered, weights=weights / total, states=DrawStates(**updated["states"]))
    efficiency = moved.efficiency()
    if efficiency < LEAST_EFFICIENCY:
        return None
    evidence = None
    if posterior.evidence is not None:
        value, se = posterior.evidence
        # The weights' variance, with the chains' repeats counted as single draws.
        added = (1 / efficiency - 1 / filtered.efficiency()) * np.square(filtered.weights).sum()
        evidence = (value + top + np.log(total), float(np.sqrt(max(se**2 + added, se**2))))
    return replace(posterior, values=moved.resampled(), filtered=moved, evidence=evidence)
