"""The probability integral transforms of a fit or a backtest."""

import polars as pl

from svrs._analysis.residual_tests import normal_scores
from svrs._base.arrays import Floats
from svrs._engine.fitted import FitRecord
from svrs._engine.frames import numbers
from svrs._engine.schedule import BacktestRecord
from svrs._engine.smoothing import predictive_cdf


def pit_of_fit(fit: FitRecord, draws: int | None) -> pl.DataFrame:
    return _frame(fit.sample.series.dates, predictive_cdf(fit, draws))


def pit_of_backtest(run: BacktestRecord) -> pl.DataFrame:
    days = run.forecasts.group_by("date", maintain_order=True).agg(pl.col("pit").max())
    if days["pit"].is_null().all():
        raise ValueError(
            f"the backtest {run.name!r} has no pit values: give svrs.risk.from_forecasts a frame "
            "with a pit column, or judge it with tests()"
        )
    return _frame(days["date"], days["pit"].to_numpy())


def _frame(dates: pl.Series, pit: Floats) -> pl.DataFrame:
    return pl.DataFrame([dates, numbers("pit", pit), numbers("normal_score", normal_scores(pit))])
