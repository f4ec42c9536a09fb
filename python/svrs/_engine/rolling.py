"""A model's rolling backtest: checks, the call to the engine, and the result."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from svrs import _core
from svrs._base.arguments import check_count
from svrs._base.arrays import Floats
from svrs._base.job import Job, Seed, resolve_seed
from svrs._base.warnings import ConvergenceWarning, DataWarning, caller_level
from svrs._data.checks import check_fit
from svrs._data.days import runs
from svrs._data.sample import Sample
from svrs._data.series import MIN_OBSERVATIONS
from svrs._data.zeros import as_known_at, check_kept_zeros, unrounded
from svrs._engine.forecasting import MAX_HORIZON
from svrs._engine.schedule import BacktestRecord, Schedule, Start, check_schedule
from svrs._engine.specification import Specification, check_units, label_of, problem_of

MAX_ESS = 100_000
_PATHS_PER_EFFECTIVE_DRAW = 8
_BY_LEVEL = ("value_at_risk", "expected_shortfall")
_BY_ORIGIN = ("volatility", "variance", "pit", "log_score", "ess")


@dataclass(frozen=True)
class Plan(Schedule):
    """The settings of a model's backtest, as the engine reads them."""

    ess: int
    seed: int

    @property
    def paths(self) -> int:
        return _PATHS_PER_EFFECTIVE_DRAW * self.ess


def check_plan(
    window: int,
    levels: float | Iterable[float],
    horizon: int,
    cumulative: bool,
    expanding: bool,
    ess: int,
    seed: Seed,
    start: Start = None,
) -> Plan:
    limits = {"least_window": MIN_OBSERVATIONS, "most_horizon": MAX_HORIZON}
    schedule = check_schedule(window, levels, horizon, cumulative, expanding, start, **limits)
    return Plan(
        **vars(schedule), ess=check_count(ess, "ess", 100, MAX_ESS), seed=resolve_seed(seed)
    )


def run_backtest(model: Specification, sample: Sample, plan: Plan, job: Job) -> BacktestRecord:
    origins = plan.origins(sample.series.dates)
    used = sample.slice(plan.first_seen(origins.start))
    check_fit(used, constant=model.mean == "constant")
    if model.zeros == "keep":
        seen = used.series.slice(None, -plan.horizon)
        check_kept_zeros(seen, window=None if plan.expanding else plan.window)
    check_units(model, used)
    _warn_of_known_regressors(sample, plan.horizon)
    figures: dict[str, Floats] = {
        name: np.full((len(origins), len(plan.levels)), np.nan) for name in _BY_LEVEL
    }
    figures |= {name: np.full(len(origins), np.nan) for name in _BY_ORIGIN}
    reasons: dict[int, str] = {}
    for stage, values in as_known_at(sample, origins):
        unfit = _unfit_windows(values, stage, plan)
        reasons |= unfit
        # Ticks are read from the whole past, so that they do not depend on where a run begins.
        known = sample.with_returns(unrounded(values) if model.zeros == "auto" else values)
        for run in runs(np.array([origin not in unfit for origin in stage])):
            part = stage[run.start : run.stop]
            done = part.start - origins.start
            outcomes = plan.outcomes(sample.series.values, part)
            found = _forecast(model, known, part, outcomes, plan, _part_of(job, done, len(origins)))
            reasons |= {row: why for row, why in zip(part, found["reason"], strict=True) if why}
            for name, column in figures.items():
                column[done : done + len(part)] = found[name]
    _warn_of_low_ess(figures["ess"], plan.ess)
    variance = figures.pop("variance")
    return plan.record(label_of(model), sample.series, figures, variance, reasons, model, plan.seed)


def _forecast(
    model: Specification, sample: Sample, origins: range, outcomes: Floats, plan: Plan, job: Job
) -> dict[str, Any]:
    """The engine forecasts from the end of its first window on, so its data begin with that one."""
    first = plan.first_seen(origins.start)
    problem = problem_of(model, sample.slice(first, origins.stop + plan.horizon))
    plan = replace(plan, window=origins.start + 1 - first)
    return _core.backtest(problem, plan, outcomes.tolist(), job)


def _part_of(job: Job, before: int, total: int) -> Job:
    """The job for a run of origins, whose progress counts toward the whole."""
    report = job.report
    return (
        job if report is None else replace(job, report=lambda done, _: report(before + done, total))
    )


def _unfit_windows(values: Floats, origins: range, plan: Plan) -> dict[int, str]:
    """The origins whose windows `fit` would refuse, each with the reason."""
    observed, rows = ~np.isnan(values), np.array(origins)
    seen = np.concatenate([[0], np.cumsum(observed)])
    first, stop = seen[[plan.first_seen(row) for row in origins]], seen[rows + 1]
    # The changes of value up to each observation. A spare entry serves windows after the last.
    changes = np.cumsum(np.concatenate([[0], np.diff(values[observed]) != 0, [0]]))
    faults = {
        "the returns are all the same, so there is no volatility to estimate": (
            changes[stop - 1] == changes[first]
        ),
        f"fewer than {MIN_OBSERVATIONS} days have a return": stop - first < MIN_OBSERVATIONS,
    }
    return {row: reason for reason, where in faults.items() for row in rows[where].tolist()}


def _warn_of_known_regressors(sample: Sample, horizon: int) -> None:
    names = [*sample.regressors.names, *sample.vol_regressors.names]
    if names and horizon > 1:
        warnings.warn(
            f"Each forecast takes the regressors ({', '.join(dict.fromkeys(names))}) as known for "
            f"all {horizon} days of its horizon. That suits calendar dummies. Lag any other "
            f"regressor by at least {horizon} days, or the backtest looks ahead.",
            DataWarning,
            stacklevel=caller_level(),
        )


def _warn_of_low_ess(ess: Floats, target: int) -> None:
    if short := np.count_nonzero(ess < target):
        warnings.warn(
            f"{short} of {len(ess)} windows have fewer than {target} effective draws, and one has "
            f"{np.nanmin(ess):.0f}: see the ess column. A longer window or fewer parameters help.",
            ConvergenceWarning,
            stacklevel=caller_level(),
        )
