"""What the baselines share: the days that each forecast sees, and the result."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from svrs._api.backtest import Backtest, as_backtest
from svrs._base.arguments import check_choice
from svrs._base.arrays import Floats
from svrs._data.checks import check_fit
from svrs._data.zeros import ZEROS, Zeros, as_known_at, with_zeros_read
from svrs._engine.schedule import Schedule
from svrs._reading.memory import read_sample


class Forecast(NamedTuple):
    """One origin's part of `Backtest.forecasts`. The first two have a value for each level."""

    value_at_risk: Floats
    expected_shortfall: Floats
    volatility: float
    pit: float
    log_score: float = np.nan


class Windows:
    """What each forecast of a baseline may see, and the return that followed."""

    def __init__(self, y: Any, schedule: Schedule, zeros: Zeros) -> None:
        check_choice(zeros, "zeros", ZEROS)
        self.sample = with_zeros_read(read_sample(y), zeros)
        self.series, self.schedule = self.sample.series, schedule
        check_fit(self.sample, constant=False)
        self.origins = schedule.origins(self.series.dates)
        self.days_summed = schedule.horizon if schedule.cumulative else 1
        self.outcomes = schedule.outcomes(self.series.values, self.origins)
        self._reasons: dict[int, str] = {}

    def samples(self, days_summed: int, least: int = 2) -> Iterator[tuple[int, Floats]]:
        """Each usable origin's row, and its window's observed sums of `days_summed` returns."""
        for stage, values in as_known_at(self.sample, self.origins):
            sums = sliding_window_view(values, days_summed).sum(axis=1)
            for origin in stage:
                sample = sums[self.schedule.first_seen(origin) : max(origin + 2 - days_summed, 0)]
                row, sample = origin - self.origins.start, sample[~np.isnan(sample)]
                if len(sample) >= least:
                    yield row, sample
                else:
                    unit = "returns" if days_summed == 1 else f"sums of {days_summed} days"
                    self.give_up(row, f"fewer than {least} observed {unit}")

    def give_up(self, row: int, contents: str) -> None:
        """Leave a window without a forecast, because of what it has."""
        self._reasons[self.origins[row]] = f"the window has {contents}"

    def result(self, name: str, rows: Mapping[int, Forecast]) -> Backtest:
        """The backtest with these forecasts, each under the row that `samples` gave it."""
        by_level = np.full(len(self.schedule.levels), np.nan)
        null = Forecast(by_level, by_level, np.nan, np.nan)
        columns = zip(*(rows.get(row, null) for row in range(len(self.origins))), strict=True)
        figures = dict(zip(Forecast._fields, map(np.array, columns), strict=True))
        variance = figures["volatility"] ** 2
        return as_backtest(
            self.schedule.record(name, self.series, figures, variance, self._reasons)
        )
