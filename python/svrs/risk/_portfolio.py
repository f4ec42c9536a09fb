"""The risk of a portfolio, from the one series that its positions would have made."""

import datetime
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import polars as pl

from svrs._api.backtest import Backtest
from svrs._api.fit import Fit, record_of
from svrs._api.model import Model
from svrs._base.arguments import check_count, check_level
from svrs._base.arrays import Floats
from svrs._base.job import Job, Seed, resolve_seed, watched
from svrs._data.series import MIN_OBSERVATIONS
from svrs._engine.derivatives import risk_derivatives
from svrs._engine.forecasting import DEFAULT_PATHS
from svrs._engine.specification import problem_of
from svrs._reading import read_returns
from svrs._reading.memory import read_sample
from svrs._reading.options import ReadError
from svrs.datasets import _day
from svrs.risk._history import shared_history
from svrs.risk._positions import read_positions
from svrs.risk._recommended import recommended

_ROUNDING = 1e-9  # a difference this much smaller than its terms is taken for zero


class Portfolio:
    """Long and short positions in money, with forecasts, backtests and contributions to risk.

    Today's positions are revalued on every past day by simple returns, and the model is fitted
    to that one series of profits and losses. Every figure is in money, and a loss is negative.

    The history starts when every held asset has a price, and has each day on which any of them
    does. An asset without a price, as on its market's holiday, keeps its last one.

    Args:
        prices: A file or a frame with a series of prices for each asset, in the currency of the
            positions. Assets that are not held are ignored.
        positions: The money in each asset, negative if short: a dict, or a frame or a file with
            a row for each asset and amount. Rows of the same asset add up.
        model: By default the `recommended` one.
        start: The first day of the history, as a date or "YYYY-MM-DD".
        end: Its last day, after which the forecasts begin.
        **options: Those of `svrs.read_returns` for the prices, such as `splits="repair"`.

    Attributes:
        model: The model of the profits and losses.

    Raises:
        ValueError: If an asset is not among the prices, or has too few of them, if the prices
            or positions cannot be read, or if the positions cancel.

    Warns:
        DataWarning: If an asset shortens the history, or has no new price for over 7 days.

    Example:
        >>> prices = svrs.datasets.load("us_stocks", prices=True)
        >>> book = svrs.risk.Portfolio(prices, {"AAPL": 1e6, "XOM": -4e5})
        >>> book.gross, book.net
        (1400000.0, 600000.0)
    """

    def __init__(
        self,
        prices: Any,
        positions: Any,
        *,
        model: Model | None = None,
        start: str | datetime.date | None = None,
        end: str | datetime.date | None = None,
        **options: Any,
    ) -> None:
        if not isinstance(model, Model | None):
            raise TypeError(f"model must be a svrs.Model, such as Model('t'), not {model!r:.60}")
        self._positions = read_positions(positions)
        assets = _log_returns(prices, list(self._positions), options)
        assets = _between(assets, _day(start, "start"), _day(end, "end"))
        amounts = np.array(list(self._positions.values()))
        held = np.flatnonzero(amounts)
        self._dates, simple_returns = shared_history(assets[:, [0, *(held + 1).tolist()]])
        self._profits = np.zeros((len(amounts), len(self._dates)))  # by asset and day
        self._profits[held] = (simple_returns * amounts[held]).T
        if np.abs(self._profits.sum(axis=0)).max() <= _ROUNDING * self.gross:
            raise ValueError(
                "The portfolio makes nothing on any day, so it has no risk to estimate: its "
                "positions cancel, or their prices never move."
            )
        self.model = model or recommended(self.returns)
        self._fits: dict[tuple[int, int], Fit] = {}
        self._seed = resolve_seed(None)

    @property
    def positions(self) -> dict[str, float]:
        """The money in each asset, in the order given."""
        return dict(self._positions)

    @property
    def gross(self) -> float:
        """The sum of the positions' sizes, long and short alike."""
        return sum(map(abs, self._positions.values()))

    @property
    def net(self) -> float:
        """The long positions less the short ones. It may be zero or negative."""
        return sum(self._positions.values())

    @property
    def returns(self) -> pl.DataFrame:
        """`date`, and as `return` the money that today's positions would have made on that day."""
        return pl.DataFrame({"date": self._dates, "return": self._profits.sum(axis=0)})

    def fit(
        self,
        *,
        window: int | None = None,
        seed: Seed = None,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> Fit:
        """Fit the model to `returns`. Calls with the same `window` and `seed` share one fit.

        Args:
            window: Fit only this many of the latest days; by default all.
            seed: The same seed gives the same fit. Without one, the portfolio keeps its own.
            threads: By default one for each core.
            progress: By default a bar appears in a terminal or notebook if the call is slow.

        Returns:
            The fit, in money.

        Raises:
            ValueError: If the history has fewer than 30 days.
        """
        days = len(self._dates)
        if window is not None:
            days = min(check_count(window, "window", MIN_OBSERVATIONS), days)
        seed = self._seed if seed is None else resolve_seed(seed)
        if (days, seed) not in self._fits:
            options: dict[str, Any] = {"seed": seed, "threads": threads, "progress": progress}
            self._fits[days, seed] = self.model.fit(self.returns.tail(days), **options)
        return self._fits[days, seed]

    def forecast(
        self,
        horizon: int = 1,
        levels: float | Iterable[float] = (0.01, 0.05),
        *,
        cumulative: bool = False,
        paths: int = DEFAULT_PATHS,
        window: int | None = None,
        seed: Seed = None,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> pl.DataFrame:
        """Risk on each of the next `horizon` days, with the positions kept at today's amounts.

        `window`, `seed`, `threads` and `progress` are those of `fit`.

        Args:
            horizon: The number of days ahead.
            levels: Below 0.5 the losses, also of short positions, and above 0.5 the gains.
            cumulative: Forecast the sum up to each day, as in a 10-day VaR.
            paths: Futures simulated for days after the first.

        Returns:
            The frame of `Fit.forecast`, in money.

        Raises:
            ValueError: As `fit` and `Fit.forecast` do.
        """
        fit = self.fit(window=window, seed=seed, threads=threads, progress=progress)
        return fit.forecast(horizon, levels, cumulative=cumulative, paths=paths)

    def contributions(
        self,
        level: float = 0.025,
        *,
        window: int | None = None,
        seed: Seed = None,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> pl.DataFrame:
        """Each position's part in tomorrow's value at risk and expected shortfall.

        A part is the position times the derivative of the risk with respect to it, so 1% more of
        a position adds about 1% of its part. By Euler's theorem the parts sum to `forecast`'s
        figure. A position that adds to the loss has a negative part, and a hedge a positive one.
        `window`, `seed`, `threads` and `progress` are those of `fit`.

        Args:
            level: Below 0.5 the losses, and above 0.5 the gains.

        Returns:
            `asset`, `position`, `value_at_risk` and `expected_shortfall`, in the order given.

        Raises:
            ValueError: As `fit` does.

        Example:
            >>> prices = svrs.datasets.load("us_stocks", prices=True).tail(100)
            >>> book = svrs.risk.Portfolio(prices, {"AAPL": 1e6, "MSFT": -2e5}, model=svrs.Model())
            >>> (book.contributions(seed=1)["value_at_risk"] < 0).to_list()
            [True, False]
        """
        level = check_level(level)
        fit = self.fit(window=window, seed=seed, threads=threads, progress=progress)
        risks = fit.forecast(levels=level)["value_at_risk", "expected_shortfall"]
        profits = self._profits[:, -fit.returns.height :]
        with watched("Contributions", threads, progress) as job:
            parts = _euler_parts(fit, profits, level, np.array(risks.row(0)), job)
        held = {"asset": list(self._positions), "position": list(self._positions.values())}
        return pl.DataFrame(held | dict(zip(risks.columns, parts.T, strict=True)))

    def backtest(self, *, window: int, **options: Any) -> Backtest:
        """Backtest the model on `returns`, as if today's positions had always been held.

        Args:
            window: The number of days that each fit sees.
            **options: The others of `Model.backtest`, such as `levels`, `start` and `seed`.

        Returns:
            The backtest, in money. The baselines take `returns` to give rivals for it.

        Raises:
            ValueError: If the history is too short for the window and horizon.
        """
        return self.model.backtest(self.returns, window=window, **options)

    def __repr__(self) -> str:
        count = len(self._positions)
        return (
            f"Portfolio of {count:,} position{'s' * (count > 1)}: gross {self.gross:,.2f}, net "
            f"{self.net:,.2f}\n  {len(self._dates):,} days from {self._dates[0]} to "
            f"{self._dates[-1]}, {self.model!r}"
        )


def _euler_parts(fit: Fit, profits: Floats, level: float, risks: Floats, job: Job) -> Floats:
    """Each asset's profits are a multiple of the portfolio's, its beta, plus a residual.

    Scaling the series scales its risk, so the multiple's part is known exactly. Only the
    residual's needs a numerical derivative.
    """
    total = profits.sum(axis=0)
    centred = total - total.mean()
    betas = profits @ centred / (centred @ centred)
    residuals = profits - np.outer(betas, total)
    sizes = np.sqrt(np.mean(residuals**2, axis=1))
    moving = sizes > _ROUNDING * total.std()
    parts = np.outer(betas, risks)
    if moving.any():
        derivatives = risk_derivatives(
            lambda series: problem_of(fit.model, read_sample(series)),
            fit.returns["return"].to_numpy(),
            residuals[moving],
            record_of(fit).posterior.values,
            record_of(fit).filtered.tier,
            level,
            job,
        )
        # The residuals sum to 0, and so must their derivatives. What is left is the curvature
        # over each step, which is in proportion to the residual's size.
        shares = sizes[moving] / sizes[moving].sum()
        parts[moving] += derivatives - np.outer(shares, derivatives.sum(axis=0))
    return parts


def _log_returns(prices: Any, assets: list[str], options: dict[str, Any]) -> pl.DataFrame:
    """`date`, and a column for each asset, in their order."""
    if refused := sorted(options.keys() & {"column", "kind", "measure"}):
        raise TypeError(f"{refused[0]}= does not apply: a portfolio reads its assets' prices")
    try:
        returns = read_returns(prices, column=assets, kind="prices", **options)
    except ReadError as error:  # which names the reader's argument, and not the caller's
        raise ReadError(re.sub(r"\bcolumn=(?=['\"])", "the held asset ", str(error))) from None
    if returns.width <= len(assets):  # The reader ignores case, and gives each series once.
        other = next(asset for asset in assets if asset not in returns.columns)
        raise ValueError(f"positions has an asset under two spellings, one of them {other!r}")
    return returns


def _between(
    frame: pl.DataFrame, start: datetime.date | None, end: datetime.date | None
) -> pl.DataFrame:
    if start is None and end is None:
        return frame
    if not frame["date"].dtype.is_temporal():
        raise ValueError("start and end need dates, and the prices have none. Cut them yourself.")
    days = frame["date"].dt.date()
    kept = frame.filter(days.is_between(start or days[0], end or days[-1]))
    if kept.is_empty():
        raise ValueError(f"start and end leave no days: the returns run {days[0]} to {days[-1]}.")
    return kept
