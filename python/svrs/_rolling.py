"""A model's rolling backtest: checks, the call to the engine, and the result."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from svrs import _core
from svrs._arguments import check_count, check_flag, check_levels
from svrs._backtest import Backtest
from svrs._columns import Floats
from svrs._frames import numbers
from svrs._job import Job, Seed, resolve_seed
from svrs._sample import Sample, check_fit, check_zeros
from svrs._series import MIN_OBSERVATIONS
from svrs._warnings import ConvergenceWarning, caller_level

if TYPE_CHECKING:
    from svrs._model import Model

MAX_HORIZON = 10_000
MAX_ESS = 100_000
_PATHS_PER_EFFECTIVE_DRAW = 8


@dataclass(frozen=True)
class Plan:
    """The settings of a backtest, as the engine reads them."""

    window: int
    levels: tuple[float, ...]
    horizon: int
    cumulative: bool
    expanding: bool
    ess: int
    seed: int

    @property
    def paths(self) -> int:
        return _PATHS_PER_EFFECTIVE_DRAW * self.ess


def check_plan(
    days: int,
    window: int,
    levels: float | Iterable[float],
    horizon: int,
    cumulative: bool,
    expanding: bool,
    ess: int,
    seed: Seed,
) -> Plan:
    plan = Plan(
        check_count(window, "window", MIN_OBSERVATIONS),
        check_levels(levels),
        check_count(horizon, "horizon", 1, MAX_HORIZON),
        check_flag(cumulative, "cumulative"),
        check_flag(expanding, "expanding"),
        check_count(ess, "ess", 100, MAX_ESS),
        resolve_seed(seed),
    )
    if plan.window + plan.horizon > days:
        raise ValueError(
            f"y has {days} days, but window={plan.window} and horizon={plan.horizon} need at "
            f"least {plan.window + plan.horizon}. Pass a longer series or a shorter window."
        )
    return plan


def run_backtest(model: "Model", sample: Sample, plan: Plan, job: Job) -> Backtest:
    values = sample.series.values
    check_fit(sample, constant=model.mean == "constant")
    check_zeros(values[: -plan.horizon], window=None if plan.expanding else plan.window)
    _check_windows(values, plan)
    table = _core.backtest(model._problem(sample), plan, job)
    outcome, volatility, variance, pit, log_score, ess = table[:, :6].T
    if short := np.count_nonzero(ess < plan.ess):
        warnings.warn(
            f"{short} of {len(ess)} windows have fewer than {plan.ess} effective draws, and one "
            f"has {ess.min():.0f}: see the ess column. A longer window or fewer parameters help.",
            ConvergenceWarning,
            stacklevel=caller_level(),
        )
    each = len(plan.levels)
    origins = np.repeat(np.arange(len(table)) + plan.window - 1, each)
    dates = sample.series.dates
    columns = [
        dates.gather(origins).alias("origin"),
        dates.gather(origins + plan.horizon),
        pl.Series("level", np.tile(plan.levels, len(table))),
        numbers("return", np.repeat(outcome, each)),
        numbers("value_at_risk", table[:, 6::2].ravel()),
        numbers("expected_shortfall", table[:, 7::2].ravel()),
        numbers("volatility", np.repeat(volatility, each)),
        numbers("pit", np.repeat(pit, each)),
        numbers("log_score", np.repeat(log_score, each)),
        numbers("ess", np.repeat(ess, each)),
    ]
    return Backtest(
        pl.DataFrame(columns),
        name=model._label,
        horizon=plan.horizon,
        window=plan.window,
        expanding=plan.expanding,
        cumulative=plan.cumulative,
        predictive_variance=variance.copy(),
        model=model,
        seed=plan.seed,
    )


def _check_windows(values: Floats, plan: Plan) -> None:
    """Each window must be one that `fit` would take."""
    observed = ~np.isnan(values)
    ends = np.arange(plan.window, len(values) - plan.horizon + 1)
    seen = np.concatenate([[0], np.cumsum(observed)])
    first, stop = seen[np.zeros_like(ends) if plan.expanding else ends - plan.window], seen[ends]
    if (sparse := stop - first < MIN_OBSERVATIONS).any():
        at = sparse.argmax()
        raise ValueError(
            f"the window of y that ends in row {ends[at] - 1} has {stop[at] - first[at]} "
            f"observations, and a fit needs {MIN_OBSERVATIONS}. Use a longer window, or drop the "
            "missing days."
        )
    changes = np.concatenate([[0], np.cumsum(np.diff(values[observed]) != 0)])
    if (constant := changes[stop - 1] == changes[first]).any():
        raise ValueError(
            f"y is constant in the window that ends in row {ends[constant.argmax()] - 1}, so it "
            "has no volatility to estimate. Use a longer window, or drop those days."
        )
