"""One level's forecasts, in the form that every test and score reads."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol, Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from svrs._base.arrays import Floats

Integers = NDArray[np.int64]

SIMULATIONS = 1999
_SEED = 0  # fixed, so that the same forecasts always get the same p-value
_BLOCK_CELLS = 200_000  # bounds the memory of a simulation


class NotApplicableError(Exception):
    """A figure has no meaning for these forecasts. The message goes in the table's notes."""


class Run(Protocol):
    """What the tests read of a `Backtest`, which lies in a later layer."""

    @property
    def forecasts(self) -> pl.DataFrame: ...
    @property
    def name(self) -> str: ...
    @property
    def levels(self) -> tuple[float, ...]: ...
    @property
    def horizon(self) -> int: ...
    @property
    def cumulative(self) -> bool: ...
    @property
    def predictive_variance(self) -> Floats | None: ...


class Outcome(NamedTuple):
    """The result of a statistical test."""

    statistic: float
    p_value: float


def expected_rate(level: float) -> float:
    """The share of days on which a right forecast is violated."""
    return level if level < 0.5 else round(1 - level, 15)


def fewest_days(rate: float) -> int:
    """The days in which two violations are expected. Fewer say next to nothing of a tail.

    With two, a rate that is three times too high is caught about half the time.
    """
    return math.ceil(2 / rate - 1e-9)


@dataclass(frozen=True)
class Tail:
    """Returns and forecasts, times `sign`, which turns a right tail into a left one."""

    rate: float
    sign: float
    returns: Floats
    value_at_risk: Floats
    expected_shortfall: Floats

    @classmethod
    def at_level(cls, forecasts: pl.DataFrame, level: float) -> Self:
        """Take one level from `Backtest.forecasts`. Missing days stay, as NaN."""
        rows = forecasts["level"].to_numpy() == level
        sign = 1.0 if level < 0.5 else -1.0
        names = ("return", "value_at_risk", "expected_shortfall")
        columns = (sign * forecasts[name].cast(pl.Float64).to_numpy()[rows] for name in names)
        return cls(expected_rate(level), sign, *columns)

    def observed(self, start: int = 0, step: int = 1) -> Self:
        """Every `step`-th day from `start`, less those that lack a return or a forecast."""
        rows = np.arange(start, self.days, step)
        rows = rows[self.is_observed[rows]]
        return replace(
            self,
            returns=self.returns[rows],
            value_at_risk=self.value_at_risk[rows],
            expected_shortfall=self.expected_shortfall[rows],
        )

    @property
    def days(self) -> int:
        return len(self.returns)

    @property
    def is_observed(self) -> NDArray[np.bool_]:
        return np.asarray(~np.isnan(self.returns - self.value_at_risk))

    @property
    def violated(self) -> NDArray[np.bool_]:
        return self.returns < self.value_at_risk

    @property
    def violations(self) -> int:
        return int(self.violated.sum())

    def require_shortfall(self, *, as_loss: bool) -> None:
        """Tests that divide by expected shortfall need it `as_loss`: on the tail's side of 0."""
        if not np.isfinite(self.expected_shortfall).all():
            raise NotApplicableError("needs a finite expected shortfall for every day")
        if as_loss and (self.expected_shortfall >= 0).any():
            side = "below" if self.sign > 0 else "above"
            raise NotApplicableError(f"needs an expected shortfall {side} zero on every day")


def simulated_violations(tail: Tail) -> Iterator[tuple[Integers, np.random.Generator]]:
    """Yield blocks of histories in which each day is violated by chance, at the expected rate.

    A row lists the violated days in order, and ends in numbers past the last day. That is much
    less work than a flag for every day. The generator comes along for any further draws.
    """
    rng = np.random.default_rng(_SEED)
    expected = tail.days * tail.rate
    width = int(expected + 7 * np.sqrt(expected)) + 10  # more violations: chance under 1e-11
    block = max(_BLOCK_CELLS // width, 1)
    for done in range(0, SIMULATIONS, block):
        gaps = rng.geometric(tail.rate, (min(block, SIMULATIONS - done), width))
        yield np.minimum(gaps, tail.days + 1).cumsum(axis=1) - 1, rng


def at_least(statistics: Floats, statistic: float) -> NDArray[np.bool_]:
    """Which are as large as `statistic`, counting ties that rounding has broken."""
    return statistics >= statistic - 1e-7 * max(abs(statistic), 1)


def monte_carlo_p_value(statistic: float, simulated: list[Floats]) -> float:
    """The share of histories at least as large, counting the real one and ties (Dufour 2006)."""
    as_large = at_least(np.concatenate(simulated), statistic)
    return (1 + int(as_large.sum())) / (1 + len(as_large))
