"""Returns as gains and losses, in percent and in money."""

import math
from dataclasses import dataclass
from typing import Literal, Self, cast

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from svrs._base.arguments import check_choice, check_number
from svrs._base.arrays import Floats

Units = Literal["percent", "fraction", "money"]
UNITS = ("percent", "fraction", "money")

# No market moves by much more than 10% on a usual day, and few by less than 0.1%.
_LARGEST_FRACTION, _LARGEST_PERCENT = 0.1, 12.0
_IN_WORDS = {"percent": "in percent", "fraction": "fractions (0.01 is 1%)", "money": "in money"}


@dataclass(frozen=True)
class Scale:
    """What a series' numbers mean.

    Attributes:
        units: Those of the series.
        value: The size of the position. For a series in money, what percentages are of.
        exposure: 1 if the series holds log returns that are to be shown as changes in value, and
            -1 if it holds their negatives, for a short position. With 0 they are shown as they are.
        guessed: Whether the units were judged from the size of the numbers.
    """

    units: Units
    value: float | None = None
    exposure: int = 0
    guessed: bool = False

    @classmethod
    def of(cls, returns: pl.Series, units: str | None, value: float | None) -> Self:
        """Check a user's `units` and `value`, and guess the units if they are not given."""
        if units is None:
            size = float(np.nanstd(returns.cast(pl.Float64).to_numpy()))
            chosen = "percent" if size < _LARGEST_PERCENT else "money"
            chosen = "fraction" if size < _LARGEST_FRACTION else chosen
        else:
            chosen = check_choice("percent" if units == "%" else units, "units", UNITS)
        if value is not None and check_number(value, "value") <= 0:
            raise ValueError(f"value must be a positive amount of money, not {value:g}")
        return cls(cast(Units, chosen), value, int(value is not None), guessed=units is None)

    def percent(self, returns: ArrayLike) -> Floats | None:
        """The gain in percent, if that can be told."""
        numbers = np.asarray(returns, dtype=np.float64)
        if self.units == "money":
            return 100 * numbers / self.value if self.value else None
        shares = numbers / 100 if self.units == "percent" else numbers
        if self.exposure:
            with np.errstate(over="ignore"):
                shares = self.exposure * np.expm1(self.exposure * shares)
        return np.asarray(100 * shares)

    def money(self, returns: ArrayLike) -> Floats | None:
        """The gain in money, if that can be told."""
        if self.units == "money":
            return np.asarray(returns, dtype=np.float64)
        percent = self.percent(returns)
        return None if percent is None or self.value is None else percent * self.value / 100

    def texts(self, outcome: float | None, level: float) -> list[str]:
        """The size of a move into the tail of `level`: in money, then in percent, where known."""
        number, side = math.nan if outcome is None else outcome, -1 if level < 0.5 else 1
        money, percent = self.money(number), self.percent(number)
        texts = [] if money is None else [money_text(side * float(money))]
        return texts if percent is None else [*texts, percent_text(side * float(percent))]

    def text(self, outcome: float | None, level: float) -> str:
        """`texts` as one phrase, such as "23,100 (2.31%)"."""
        first, *other = self.texts(outcome, level)
        return f"{first} ({other[0]})" if first and other else first

    @property
    def axis_units(self) -> str:
        """For a chart of the series as it is."""
        return "%" if self.units == "percent" else self.units

    @property
    def basis(self) -> str:
        """What the figures are measured against, and any guess behind that."""
        parts = []
        if self.value is not None:
            holding = "a short position" if self.exposure < 0 else "a position"
            holding = "gross positions" if self.units == "money" else holding
            parts.append(f"The figures are for {holding} of {money_text(self.value)}.")
        return " ".join([*parts, *[self.guess] * self.guessed])

    @property
    def guess(self) -> str:
        return f"From their size, the returns were taken to be {_IN_WORDS[self.units]}."


def money_text(amount: float, whole: float = 0) -> str:
    """Whole units with separators, and more digits if it and the `whole` it is of are small."""
    if max(abs(amount), abs(whole)) >= 1000:
        return _number(round(amount, 0), 0, "")
    return _number(amount, 2, "")


def percent_text(percent: float) -> str:
    return _number(percent, 2, "%")


def _number(number: float, places: int, suffix: str) -> str:
    if not math.isfinite(number):
        return "" if math.isnan(number) else "unbounded"
    if 1e-9 < abs(number) < 0.1:
        places = 1 - math.floor(math.log10(abs(number)))
    return f"{number:z,.{places}f}{suffix}"
