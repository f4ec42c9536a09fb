from collections.abc import Sequence
from typing import Any, Literal, TypeAlias, TypedDict, final, type_check_only

import numpy as np
from numpy.typing import NDArray

from svrs._base.job import Job
from svrs._engine.filtering import ParticleRequest
from svrs._engine.posterior import FilteredDraws
from svrs._engine.rolling import Plan
from svrs._engine.sampling import Classic
from svrs.priors import PsiOmega

_Floats: TypeAlias = NDArray[np.float64]
# By the names that they have in the result's frame.
_Columns: TypeAlias = dict[str, _Floats]

VERSION: str
# Each component's probability, mean and variance, in the mixture sampler.
MIXTURE_COMPONENTS: list[tuple[float, float, float]]

@type_check_only
class _States(TypedDict):
    first_cells: NDArray[np.int32]
    cell_counts: NDArray[np.int32]
    masses: NDArray[np.float32]
    histories: _Floats

@type_check_only
class _LastStates(TypedDict):
    states: _States
    level: float

@type_check_only
class _Updated(TypedDict):
    states: _States
    log_factors: _Floats
    may_miss_a_mode: bool

@type_check_only
class _Chains(TypedDict):
    values: _Floats
    acceptance: list[tuple[str, float]]

@type_check_only
class _Collapsed(_Chains, _LastStates):
    tier: int
    log_evidence: float
    log_evidence_se: float
    evaluations: int
    settled: bool

@type_check_only
class _Confirmed(TypedDict):
    log_likelihood: float
    tier: int | None

@type_check_only
class _ParticleRun(TypedDict):
    log_likelihood: float
    se: float
    days: _Columns

@type_check_only
class _PathShocks(TypedDict):
    errors: _Floats
    steps: _Floats

@type_check_only
class _Constrained(TypedDict):
    draws: _Floats
    log_prior: _Floats

@type_check_only
class _QuasiEstimate(TypedDict):
    mu: float
    phi: float
    sigma: float
    log_variance: _Floats

@type_check_only
class _Blankets(TypedDict):
    log_densities: list[float]
    first: tuple[float, float]
    improved: tuple[float, float]

@final
class Prior:
    @staticmethod
    def fixed(value: float) -> Prior: ...
    @staticmethod
    def normal(
        mean: float, sd: float, lower: float | None = None, upper: float | None = None
    ) -> Prior: ...
    @staticmethod
    def student_t(degrees: float, location: float, scale: float) -> Prior: ...
    @staticmethod
    def beta(a: float, b: float, lower: float | None, upper: float | None) -> Prior: ...
    @staticmethod
    def gamma(shape: float, scale: float, shift: float) -> Prior: ...
    @staticmethod
    def inverse_gamma(shape: float, scale: float) -> Prior: ...
    @staticmethod
    def fonseca() -> Prior: ...
    @staticmethod
    def integer_uniform(first: float, last: float) -> Prior: ...
    def on_square(self) -> Prior: ...
    def on_intercept(self) -> Prior: ...

@final
class Spec:
    def __new__(
        cls,
        *,
        errors: str,
        unit_variance: bool,
        leverage: Literal["next", "same"] | None,
        measure: bool,
        constant: bool,
        ar: int,
        ma: int,
        regressors: Sequence[str],
        vol_regressors: Sequence[str],
    ) -> Spec: ...
    @property
    def names(self) -> list[str]: ...
    def with_priors(
        self, priors: dict[str, Prior], leverage: PsiOmega | None, start_sd: float | None
    ) -> Spec: ...

@final
class Method:
    @staticmethod
    def single_move() -> Method: ...
    @staticmethod
    def mixture(correct: bool, offset: float) -> Method: ...
    @staticmethod
    def rejection(initial_error: bool) -> Method: ...
    @staticmethod
    def block(knots: int | None) -> Method: ...

@final
class Problem:
    def __new__(
        cls,
        spec: Spec,
        returns: _Floats,
        regressors: _Floats,
        vol_regressors: _Floats,
        measures: _Floats | None = None,
        centre_days: int | None = None,
    ) -> Problem: ...
    @property
    def names(self) -> list[str]: ...
    def fixed(self) -> dict[str, float]: ...
    def log_prior(self, draws: _Floats) -> _Floats: ...
    def log_admissible_mass(self) -> tuple[float, float]: ...
    def sample_prior(self, count: int, seed: int, job: Job) -> _Floats: ...
    def simulate(self, draws: _Floats, seed: int, job: Job) -> _Columns: ...

def default_threads() -> int: ...
def error_laws() -> list[tuple[str, list[str]]]: ...
def simd_levels() -> tuple[str, list[str]]: ...
def confirmed_log_likelihood(problem: Problem, values: Sequence[float], job: Job) -> _Confirmed: ...
def plain_log_likelihood(problem: Problem, values: Sequence[float], job: Job) -> float: ...
def log_likelihoods(
    problem: Problem, draws: _Floats, tier: int, job: Job, simd: str | None = None
) -> _Floats: ...
def log_predictives(problem: Problem, draws: _Floats, tier: int, job: Job) -> _Floats: ...
def sufficient_tier(problem: Problem, draws: _Floats, tier: int, job: Job) -> int: ...
def filter(problem: Problem, draws: _Floats, tier: int, job: Job) -> _Columns: ...
def sample_collapsed(
    problem: Problem, draws: int, chains: int, seed: int, job: Job
) -> _Collapsed: ...
def smoothed_volatility(problem: Problem, draws: _Floats, tier: int, job: Job) -> _Columns: ...
def paths(problem: Problem, draws: _Floats, tier: int, seed: int, job: Job) -> _Floats: ...
def path_shocks(
    problem: Problem, draws: _Floats, tier: int, seed: int, job: Job
) -> _PathShocks: ...
def path_means(
    problem: Problem, draws: _Floats, tier: int, seed: int, mixing: bool, job: Job
) -> _Floats | None: ...
def last_states(problem: Problem, draws: _Floats, tier: int, job: Job) -> _LastStates: ...
def update(problem: Problem, filtered: FilteredDraws, known: int, job: Job) -> _Updated: ...
def forecast(
    problem: Problem,
    filtered: FilteredDraws,
    future: Problem,
    levels: Sequence[float],
    cumulative: bool,
    paths: int,
    seed: int,
    job: Job,
) -> _Columns: ...
def simulate_futures(
    problem: Problem, filtered: FilteredDraws, future: Problem, paths: int, seed: int, job: Job
) -> _Columns: ...
def backtest(
    problem: Problem, plan: Plan, outcomes: Sequence[float], job: Job
) -> dict[str, Any]: ...
def unconstrain(problem: Problem, draws: _Floats) -> _Floats: ...
def constrain(problem: Problem, points: _Floats) -> _Constrained: ...
def posterior_mode(
    problem: Problem, start: Sequence[float], tier: int, job: Job
) -> list[float]: ...
def sample_classic(
    problem: Problem, settings: Classic, draws: int, chains: int, seed: int, job: Job
) -> _Chains: ...
def quasi_likelihood(residuals: _Floats, job: Job) -> _QuasiEstimate: ...
def blankets(
    params: Sequence[float],
    returns: Sequence[float],
    neighbours: Sequence[float],
    at: Sequence[float],
) -> _Blankets: ...
def band_cholesky(band: _Floats) -> _Floats: ...
def band_apply(operation: str, band: _Floats, vectors: _Floats) -> _Floats: ...

MOST_PARTICLES: int
MOST_RUNS: int

def particle_filter(
    problem: Problem, values: Sequence[float], request: ParticleRequest, job: Job
) -> _ParticleRun: ...

@final
class ErrorLaw:
    def __new__(cls, name: str, values: Sequence[float], unit_variance: bool) -> ErrorLaw: ...
    @staticmethod
    def plain_skew_t(nu: float, skew: float) -> ErrorLaw: ...
    def apply(self, function: str, values: _Floats) -> _Floats: ...
    def sample(self, count: int, seed: int) -> _Floats: ...

def special_function(name: str, arguments: Sequence[float]) -> float: ...
