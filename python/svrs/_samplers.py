"""From a `sampler=` argument to a run of that sampler."""

from typing import Any

from svrs import _core
from svrs._job import Job
from svrs._posterior import Positions, Posterior, Present


def check_sampler(sampler: Any) -> Any:
    """The sampler in the form that `run_sampler` takes and a fit keeps."""
    if sampler != "collapsed":
        raise ValueError(f"sampler must be 'collapsed', not {sampler!r}")
    return sampler


def sampler_name(sampler: Any) -> str:
    """The name of a checked sampler."""
    return str(sampler)


def run_sampler(
    sampler: Any, problem: _core.Problem, draws: int, chains: int, seed: int, job: Job
) -> Posterior:
    """Run a checked sampler."""
    run = _core.sample_collapsed(problem, draws, chains, seed, job)
    values = run["values"].reshape(chains, draws, -1)
    present = Present.of(values, Positions(*run["positions"]), run["level"], run["tier"])
    return Posterior(values, dict(run["acceptance"]), present, run["evidence"], run["evaluations"])
