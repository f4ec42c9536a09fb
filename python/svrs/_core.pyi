from collections.abc import Sequence
from typing import TypeAlias, TypedDict, final, type_check_only

import numpy as np
from numpy.typing import NDArray

from svrs._job import Job
from svrs._posterior import Present
from svrs._rolling import Plan

_Floats: TypeAlias = NDArray[np.float64]
_Positions: TypeAlias = tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.float32], _Floats]

VERSION: str

@type_check_only
class _Sampled(TypedDict):
    values: _Floats
    acceptance: list[tuple[str, float]]
    positions: _Positions
    level: float
    tier: int
    evidence: tuple[float, float]
    evaluations: int

@final
class Problem:
    def __new__(
        cls, options: str, returns: _Floats, regressors: _Floats, vol_regressors: _Floats
    ) -> Problem: ...
    @property
    def names(self) -> list[str]: ...
    def fixed(self) -> dict[str, float]: ...
    def log_prior(self, draws: _Floats) -> _Floats: ...
    def log_admissible_mass(self) -> tuple[float, float]: ...
    def sample_prior(self, count: int, seed: int, job: Job) -> _Floats: ...
    def simulate(self, draws: _Floats, seed: int, job: Job) -> tuple[_Floats, _Floats]: ...

def error_laws() -> list[tuple[str, list[str]]]: ...
def simd_levels() -> tuple[str, list[str]]: ...
def confirmed_log_likelihood(
    problem: Problem, values: Sequence[float], job: Job
) -> tuple[float, int | None]: ...
def plain_log_likelihood(problem: Problem, values: Sequence[float], job: Job) -> float: ...
def log_likelihoods(
    problem: Problem, draws: _Floats, tier: int, job: Job, simd: str | None = None
) -> _Floats: ...
def log_predictives(problem: Problem, draws: _Floats, tier: int, job: Job) -> _Floats: ...
def sufficient_tier(problem: Problem, draws: _Floats, tier: int, job: Job) -> int: ...
def filter(problem: Problem, draws: _Floats, tier: int, job: Job) -> _Floats: ...
def sample_collapsed(
    problem: Problem, draws: int, chains: int, seed: int, job: Job
) -> _Sampled: ...
def smoothed_volatility(
    problem: Problem, draws: _Floats, tier: int, levels: Sequence[float], job: Job
) -> _Floats: ...
def paths(problem: Problem, draws: _Floats, tier: int, seed: int, job: Job) -> _Floats: ...
def path_means(
    problem: Problem, draws: _Floats, tier: int, seed: int, mixing: bool, job: Job
) -> _Floats | None: ...
def positions(
    problem: Problem, draws: _Floats, tier: int, job: Job
) -> tuple[_Positions, float]: ...
def update(
    problem: Problem, present: Present, known: int, job: Job
) -> tuple[_Positions, _Floats]: ...
def forecast(
    problem: Problem,
    present: Present,
    future: Problem,
    levels: Sequence[float],
    cumulative: bool,
    paths: int,
    seed: int,
    job: Job,
) -> _Floats: ...
def simulate_futures(
    problem: Problem, present: Present, future: Problem, paths: int, seed: int, job: Job
) -> _Floats: ...
def backtest(problem: Problem, plan: Plan, job: Job) -> _Floats: ...
