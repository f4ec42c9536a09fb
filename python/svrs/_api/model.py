"""One member of the model family."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from svrs._api.backtest import Backtest, as_backtest
from svrs._api.fit import Fit, fit_sample
from svrs._base.arguments import check_count
from svrs._base.arrays import Floats
from svrs._base.job import Job, Seed, check_threads, resolve_seed, watched
from svrs._data.sample import MAX_DAYS, Sample
from svrs._data.zeros import Zeros
from svrs._engine import filtering, simulation
from svrs._engine.filtering import Method, check_method
from svrs._engine.rolling import check_plan, run_backtest
from svrs._engine.sampling import check_sampler, check_size
from svrs._engine.schedule import Start
from svrs._engine.specification import Specification, as_seen_by, data_for, problem_of
from svrs._reading.memory import blank_sample, read_sample


@dataclass(frozen=True, repr=False)
class Model(Specification):
    """A stochastic volatility model.

        y_t = const + x_t'beta + u_t
        u_t = ar1 u_{t-1} + ... + e_t + ma1 e_{t-1} + ...
        e_t = exp(h_t / 2) eps_t
        h_t = mu + phi (h_{t-1} - mu) + kappa (log m_{t-1} - centre) + w_t'gamma + sigma eta_t

    In every method `y` is an array, a list, or a polars or pandas series or frame, in which NaN
    or null is a day without an observation. `regressors` (x) and `vol_regressors` (w) have a row
    for each day, and their column names become `beta_NAME` and `gamma_NAME`.

    Args:
        errors: The distribution of `eps`: "normal", "t", "ged", "laplace", "normal-lognormal",
            "skew-normal" or "skew-t". "generalized-t" and "generalized-skew-t" are aliases.
        leverage: `True` or "next" correlates today's `eps` with tomorrow's `eta`, by `rho`.
            "same" correlates it with today's, which gives returns a mean other than `const`.
        mean: "constant", or "zero" to leave out `const`.
        ar: The number of AR terms.
        ma: The number of MA terms.
        unit_variance: `False` keeps the t and the Laplace on the papers' scale.
        priors: A `Priors`, or a dict of its arguments. The defaults follow the data's units.
        zeros: How to read returns of exactly zero. With "auto" a run too long for chance is a halt,
            whose days are missing, and any other zero is a small return that was rounded.
            "missing" makes them all missing days, and "keep" takes them at their word.
        measure: Let each day's measure `m` of its own variance, such as its range, move the next
            day's `h` by `kappa`. Then `y` is a frame with `return` and `measure`, as
            `read_returns(path, measure="range")` gives. The model lags and centres it.

    Raises:
        ValueError: If an argument is unknown, or a prior does not suit the model.

    Example:
        >>> svrs.Model("t", leverage=True).parameters
        ('mu', 'phi', 'sigma', 'nu', 'rho', 'const')
    """

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the parameters, without those that regressors would add."""
        return tuple(problem_of(self, None).names)

    def replace(self, **changes: Any) -> "Model":
        """A copy with these arguments changed.

        Returns:
            The new model.

        Raises:
            ValueError: As `Model` does.
        """
        return replace(self, **changes)

    def fit(
        self,
        y: Any,
        *,
        draws: int = 1000,
        chains: int = 4,
        sampler: Any = "collapsed",
        regressors: Any = None,
        vol_regressors: Any = None,
        zeros: Zeros | None = None,
        seed: Seed = None,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> Fit:
        """Draw from the posterior. Gives a `ConvergenceWarning` if the chains have not mixed.

        Args:
            y: The returns, in any units; at least 30 observations.
            draws: How many draws to keep in each chain, after warm-up.
            chains: The number of chains.
            sampler: "collapsed", which integrates the volatility path out and fits every model,
                or one of the papers' samplers.
            regressors: Regressors in the mean.
            vol_regressors: Regressors in the log variance.
            zeros: Overrides the model's `zeros`.
            seed: The same seed gives the same draws, for any number of threads.
            threads: By default one for each core.
            progress: By default a bar appears in a terminal or notebook if the call is slow.

        Returns:
            The posterior, from which summaries, volatilities and forecasts follow.

        Raises:
            ValueError: If `y` is too short, constant or made of prices, if it lacks the model's
                measure, if regressors do not match it, or if the sampler cannot fit this model.
            TypeError: If `y` holds anything but numbers.

        Example:
            >>> y = svrs.datasets.load("audusd").tail(500)
            >>> fit = svrs.Model().fit(y, seed=1)
            >>> fit.summary()["parameter"].to_list()
            ['mu', 'phi', 'sigma', 'const']
        """
        size = check_size(chains, draws)
        model = self if zeros is None else self.replace(zeros=zeros)
        sample = model._read(y, regressors, vol_regressors)
        sampler, seed = check_sampler(sampler), resolve_seed(seed)
        with watched("Fit", threads, progress) as job:
            return fit_sample(model, sample, sampler, size, seed, job)

    def backtest(
        self,
        y: Any,
        *,
        window: int,
        start: Start = None,
        levels: float | Iterable[float] = (0.01, 0.05),
        horizon: int = 1,
        cumulative: bool = False,
        expanding: bool = False,
        ess: int = 1000,
        regressors: Any = None,
        vol_regressors: Any = None,
        zeros: Zeros | None = None,
        seed: Seed = None,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> Backtest:
        """Forecast risk from every origin, each time from the posterior of that window alone.

        No forecast depends on a return after its origin. Regressors are taken as known over
        the whole horizon, as calendar dummies are. Any other must be lagged by at least `horizon`
        days, or it carries later days into the forecast. Other arguments are as in `fit`.

        Args:
            y: The returns.
            window: The number of days that each fit sees; at least 30.
            start: The first date to forecast, such as "2020-01-02", or a row number if `y` has no
                dates. By default it is the first that has a whole window before it.
            levels: Of value at risk: below 0.5 the left tail, and above 0.5 the right tail.
            horizon: How many days ahead to forecast.
            cumulative: Forecast the sum of the returns over the horizon, not the last of them.
            expanding: Let the window grow from `window` days, instead of moving.
            ess: The least effective number of posterior draws for each window.

        Returns:
            The forecasts, beside the returns that followed.

        Raises:
            ValueError: If `y` is not longer than the window, if `start` leaves no whole window
                before it or no day after it, and otherwise as `fit` does.

        Warns:
            DataWarning: If there are regressors and `horizon` is above 1, to recall that rule.

        Example:
            >>> y = svrs.datasets.load("sp500_bars")
            >>> run = svrs.Model().backtest(y, window=250, start="2018-12-03", ess=200, seed=1)
            >>> run.forecasts["date"][0]
            datetime.date(2018, 12, 3)
        """
        model = self if zeros is None else self.replace(zeros=zeros)
        sample = model._read(y, regressors, vol_regressors)
        plan = check_plan(window, levels, horizon, cumulative, expanding, ess, seed, start)
        with watched("Backtest", threads, progress) as job:
            return as_backtest(run_backtest(model, sample, plan, job))

    def loglik(
        self,
        y: Any,
        params: Mapping[str, float],
        *,
        method: Method = "grid",
        particles: int | None = None,
        runs: int | None = None,
        regressors: Any = None,
        vol_regressors: Any = None,
        seed: Seed = None,
        threads: int | None = None,
    ) -> float:
        """The log likelihood at `params`, with the volatility path integrated out.

        `params` has a value for each parameter that the priors do not fix. The "grid" method is
        deterministic. The "auxiliary" and "bootstrap" particle filters average `runs` runs of
        `particles` particles, and give an `Estimate`: a float with a standard error.

        Returns:
            The log likelihood: a float from the grid, and an `Estimate` from a particle filter.

        Raises:
            ValueError: If `params` lacks a parameter, has another, or has a value out of its range.

        Example:
            >>> params = {"mu": 0, "phi": 0.9, "sigma": 0.3, "const": 0}
            >>> round(svrs.Model().loglik([0.5, -1.2, 0.3], params), 2)
            -3.8
        """
        sample = self._read(y, regressors, vol_regressors)
        request = check_method(method, particles, runs, seed, daily=False)
        with watched("Likelihood", threads) as job:
            return filtering.log_likelihood(self, sample, params, request, job)

    def filter(
        self,
        y: Any,
        params: Mapping[str, float],
        *,
        method: Method = "grid",
        particles: int | None = None,
        runs: int | None = None,
        regressors: Any = None,
        vol_regressors: Any = None,
        seed: Seed = None,
        threads: int | None = None,
    ) -> pl.DataFrame:
        """Run the filter at `params`. The arguments are those of `loglik`.

        `volatility` is the mean of `exp(h / 2)` given the returns up to and including that day.
        `log_predictive` and `pit` are the log density and the cdf of the day's return given the
        days before it; they are null on a missing day.

        Returns:
            A frame with `date`, `volatility`, `log_predictive` and `pit`.

        Raises:
            ValueError: As `loglik` does, and if `params` are too far from `y` to filter it.
        """
        sample = self._read(y, regressors, vol_regressors)
        request = check_method(method, particles, runs, seed, daily=True)
        with watched("Filter", threads) as job:
            return filtering.filtered_days(self, sample, params, request, job)

    def sample_path(
        self,
        y: Any,
        params: Mapping[str, float],
        *,
        regressors: Any = None,
        vol_regressors: Any = None,
        seed: Seed = None,
    ) -> Floats:
        """One exact draw of the log variance `h` on every day, given `params` and `y`.

        This is the step for `h` in a Gibbs sampler of your own. Pass a NumPy generator as
        `seed` to get a new draw from each call.

        Returns:
            An array with a value for each day.

        Raises:
            ValueError: If `params` lacks a parameter, has another, or has a value out of its range.
        """
        return filtering.sample_path(self, self._read(y, regressors, vol_regressors), params, seed)

    def simulate(
        self,
        days: int,
        params: Mapping[str, float],
        *,
        regressors: Any = None,
        vol_regressors: Any = None,
        seed: Seed = None,
    ) -> pl.DataFrame:
        """Simulate a series of `days` days at `params`.

        Returns:
            A frame with `return`, `log_variance` and, if the model has one, `measure`.

        Raises:
            ValueError: As `loglik` does, and if the returns overflow.

        Example:
            >>> params = {"mu": 0, "phi": 0.95, "sigma": 0.2, "const": 0}
            >>> svrs.Model().simulate(250, params, seed=1).shape
            (250, 2)
        """
        sample = blank_sample(check_count(days, "days", 1, MAX_DAYS), regressors, vol_regressors)
        return simulation.simulate(self, sample, params, seed)

    def sample_prior(
        self,
        y: Any = None,
        *,
        draws: int = 1000,
        regressors: Any = None,
        vol_regressors: Any = None,
        seed: Seed = None,
    ) -> pl.DataFrame:
        """Draw the parameters from their priors.

        `y` and the regressors set the scale of the default priors; without `y` that scale is 1.

        Returns:
            A frame with a row for each draw and a column for each parameter.

        Raises:
            ValueError: If the priors name a regressor that is not given.
        """
        sample = blank_sample(1)
        if y is not None:
            sample = as_seen_by(self, read_sample(y, regressors, vol_regressors))
        return simulation.sample_prior(self, sample, draws, seed)

    def prior_predictive(
        self,
        y: Any,
        *,
        draws: int = 100,
        regressors: Any = None,
        vol_regressors: Any = None,
        seed: Seed = None,
        threads: int | None = None,
    ) -> pl.DataFrame:
        """Series like `y`, each simulated at a draw from the priors.

        `y` gives their dates and the scale of the default priors, or is just their length. With
        the same `seed`, `sample_prior` gives the parameters behind them.

        Returns:
            A frame with `draw`, `date` and the columns of `simulate`.

        Raises:
            ValueError: If that frame would have over 100 million rows.
        """
        if isinstance(y, int | np.integer):
            sample = blank_sample(check_count(y, "y", 1, MAX_DAYS), regressors, vol_regressors)
        else:
            sample = as_seen_by(self, read_sample(y, regressors, vol_regressors))
        return simulation.prior_predictive(self, sample, draws, seed, Job(check_threads(threads)))

    def _read(self, y: Any, regressors: Any, vol_regressors: Any) -> Sample:
        return data_for(self, read_sample(y, regressors, vol_regressors))
