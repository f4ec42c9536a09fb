"""From a `sampler=` argument to a run of that sampler."""

from typing import Literal, TypeAlias

from svrs import _core
from svrs._base.arguments import check_count
from svrs._base.job import Job
from svrs._engine.posterior import DrawStates, FilteredDraws, Posterior
from svrs.samplers import Block, Mixture, Rejection, SingleMove

MAX_CHAINS = 1_000
MAX_DRAWS = 10_000_000

Classic: TypeAlias = SingleMove | Mixture | Rejection | Block
Sampler: TypeAlias = Literal["collapsed"] | Classic

_CLASSIC: dict[str, type[Classic]] = {
    "single-move": SingleMove,
    "mixture": Mixture,
    "rejection": Rejection,
    "block": Block,
}


def check_sampler(sampler: object) -> Sampler:
    """The sampler in the form that `run_sampler` takes and a fit keeps."""
    if isinstance(sampler, Classic):
        return sampler
    choices = (
        f"sampler must be one of {', '.join(map(repr, ['collapsed', *_CLASSIC]))}, or options "
        f"such as svrs.samplers.Mixture(thin=1), not {sampler!r}"
    )
    if not isinstance(sampler, str):
        raise TypeError(choices)
    if sampler == "collapsed":
        return "collapsed"
    if sampler not in _CLASSIC:
        raise ValueError(choices)
    return _CLASSIC[sampler]()


def sampler_name(sampler: Sampler) -> str:
    """The name of a checked sampler."""
    return next((name for name, kind in _CLASSIC.items() if isinstance(sampler, kind)), "collapsed")


def run_sampler(
    sampler: Sampler, problem: _core.Problem, draws: int, chains: int, seed: int, job: Job
) -> Posterior:
    """Run a checked sampler."""
    if not isinstance(sampler, str):
        chain = _core.sample_classic(problem, sampler, draws, chains, seed, job)
        return Posterior(chain["values"].reshape(chains, draws, -1), dict(chain["acceptance"]))
    run = _core.sample_collapsed(problem, draws, chains, seed, job)
    values = run["values"].reshape(chains, draws, -1)
    filtered = FilteredDraws.of(values, DrawStates(**run["states"]), run["level"], run["tier"])
    evidence = (run["log_evidence"], run["log_evidence_se"])
    acceptance = dict(run["acceptance"])
    return Posterior(values, acceptance, filtered, evidence, run["evaluations"], run["settled"])


def check_size(chains: int, draws: int) -> tuple[int, int]:
    """The number of chains, and of draws in each."""
    chains = check_count(chains, "chains", 1, MAX_CHAINS)
    return chains, check_count(draws, "draws", 1, MAX_DRAWS // chains)
