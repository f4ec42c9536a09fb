"""A posterior, and all that follows from it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from html import escape
from typing import TYPE_CHECKING, Any, cast

import polars as pl

from svrs._analysis import draws as tables
from svrs._analysis.arviz import to_arviz
from svrs._analysis.criteria import information_criteria
from svrs._analysis.pit import pit_of_fit
from svrs._analysis.residual_tests import residual_tests
from svrs._analysis.sensitivity import prior_sensitivity
from svrs._base.display import html_table, text_table
from svrs._base.estimate import Estimate
from svrs._base.job import Job, Seed
from svrs._base.writing import PathLike
from svrs._data.sample import Sample
from svrs._engine import smoothing
from svrs._engine.fitted import FitRecord, draw_posterior, extended_sample, reweighted_fit
from svrs._engine.forecasting import DEFAULT_PATHS, check_horizon, forecast_risk, simulate_futures
from svrs._engine.frames import daily_frame
from svrs._engine.sampling import Sampler, sampler_name
from svrs._engine.simulation import posterior_predictive
from svrs._engine.specification import Specification
from svrs._reading.memory import as_days, blank_sample, read_sample
from svrs._storage import write_record

if TYPE_CHECKING:
    from svrs._api.model import Model
    from svrs.charts._shortcuts import FitCharts


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """The posterior of a model for one series. `Model.fit` makes one.

    Methods that simulate use the fit's seed unless they are given one, so they repeat.
    """

    _record: FitRecord

    @property
    def model(self) -> "Model":
        """The model."""
        return cast("Model", self._record.model)

    @property
    def seed(self) -> int:
        """The seed that repeats the fit."""
        return self._record.seed

    @property
    def sampler(self) -> str:
        """The name of the sampler."""
        return sampler_name(self._record.sampler)

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the parameters, fixed ones included."""
        return tuple(self._record.names)

    @property
    def returns(self) -> pl.DataFrame:
        """The series that was fitted: `date`, `return` and, if the model has one, `measure`."""
        return daily_frame(self._record.sample, self._record.sample.columns)

    @property
    def acceptance(self) -> dict[str, float]:
        """The share of proposals accepted in each Metropolis-Hastings step."""
        return dict(self._record.posterior.acceptance)

    @property
    def draws(self) -> pl.DataFrame:
        """`chain`, `draw`, and a column for each parameter."""
        return tables.draws_table(self._record)

    def paper_draws(self, paper: str) -> pl.DataFrame:
        """The draws in a paper's symbols. `paper` is the name of a function in `svrs.papers`.

        Returns:
            A frame with `chain`, `draw`, and a column for each symbol.

        Raises:
            ValueError: If `paper` is not the name of one.
        """
        return tables.draws_table(self._record, paper)

    def summary(self, *, paper: str | None = None) -> pl.DataFrame:
        """Each parameter's posterior, in a paper's symbols if `paper` names one.

        `mcse` is the Monte Carlo error of the mean. `ess_bulk`, `ess_tail` and the split `r_hat`
        are the rank-normalised ones of Vehtari et al. (2021); they are null if it is fixed.

        Returns:
            A frame with a row for each parameter.

        Raises:
            ValueError: If `paper` is not the name of one.
        """
        return self._summary.clone() if paper is None else tables.summary_table(self._record, paper)

    def hpd(self, probability: float = 0.95, *, paper: str | None = None) -> pl.DataFrame:
        """The shortest interval that holds this much of each parameter's posterior.

        Returns:
            A frame with `parameter`, `lower` and `upper`.

        Raises:
            ValueError: If `probability` is not between 0 and 1, or `paper` is unknown.
        """
        return tables.hpd_table(self._record, probability, paper)

    def diagnostics(self, *, paper: str | None = None) -> pl.DataFrame:
        """The papers' checks of a chain.

        `inefficiency` is the number of draws that are worth one independent draw. Geweke's z
        compares the mean of the first tenth of the chains with that of their last half.

        Returns:
            A frame with `parameter`, `inefficiency`, `geweke_z` and `geweke_p_value`.

        Raises:
            ValueError: If `paper` is not the name of one.
        """
        return tables.diagnostics_table(self._record, paper)

    def volatility(self, *, draws: int | None = None) -> pl.DataFrame:
        """The posterior of each day's `exp(h / 2)`, given all the returns.

        It mixes the exact smoothed distributions under `draws` parameter draws: by default 256,
        and fewer past 20,000 days, where the parameters are all but known.

        Returns:
            A frame with `date`, `mean`, `sd`, `q5`, `median` and `q95`.

        Raises:
            ValueError: If `draws` times the number of days is over 100 million.
        """
        return smoothing.smoothed_volatility(self._record, draws)

    def paths(self, draws: int = 100, *, seed: Seed = None) -> pl.DataFrame:
        """Posterior draws of the whole path of the log variance.

        Returns:
            A frame with `draw`, `date` and `log_variance`.

        Raises:
            ValueError: If `draws` times the number of days is over 100 million.
        """
        return smoothing.log_variance_paths(self._record, draws, seed)

    def residuals(self, *, draws: int | None = None) -> pl.DataFrame:
        """The posterior mean of each day's standardised error `eps`.

        Returns:
            A frame with `date` and `residual`.

        Raises:
            ValueError: If `draws` times the number of days is over 100 million.
        """
        return smoothing.path_means(self._record, draws, mixing=False)

    def outlier_weights(self, *, draws: int | None = None) -> pl.DataFrame:
        """The posterior mean of the variable `lambda` that multiplies each day's variance.

        A large `weight` marks a day that the model takes for an outlier, and not for a rise in
        volatility. It exists for the t, skew-t, Laplace and normal log-normal errors.

        Returns:
            A frame with `date` and `weight`.

        Raises:
            ValueError: For other errors, which are not scale mixtures.
        """
        return smoothing.path_means(self._record, draws, mixing=True)

    def posterior_predictive(self, draws: int = 100, *, seed: Seed = None) -> pl.DataFrame:
        """Series like the one fitted, each simulated at a posterior draw with a new path.

        Returns:
            A frame with `draw`, `date` and the columns of `Model.simulate`.

        Raises:
            ValueError: If `draws` times the number of days is over 100 million.
        """
        return posterior_predictive(self._record, draws, seed)

    def forecast(
        self,
        horizon: int = 1,
        levels: float | Iterable[float] = (0.01, 0.05),
        *,
        cumulative: bool = False,
        regressors: Any = None,
        vol_regressors: Any = None,
        paths: int = DEFAULT_PATHS,
        seed: Seed = None,
    ) -> pl.DataFrame:
        """Risk on each of the next `horizon` days, with the parameters' uncertainty included.

        `value_at_risk` is a quantile of the return, and `expected_shortfall` the mean return
        beyond it. `volatility` is the mean of `exp(h / 2)`, or with `cumulative` that of the root
        of the sum of `exp(h)`.

        Args:
            horizon: The number of days ahead.
            levels: Below 0.5 the left tail, and above 0.5 the right tail.
            cumulative: Forecast the sum of the returns up to each day, as in a 10-day VaR.
            regressors: Their values on the days ahead, if the fit has any. Any dates that they
                have must be in order, and after the last day fitted.
            vol_regressors: The same for the log variance.
            paths: Futures simulated for days after the first, which needs none.
            seed: For those paths.

        Returns:
            A frame with a row for each `horizon` and `level`.

        Raises:
            ValueError: If the fit's regressors are missing or misdated, or the forecast overflows.

        Example:
            >>> fit = svrs.Model().fit(svrs.datasets.load("audusd").tail(500), seed=1)
            >>> fit.forecast(horizon=10, levels=0.01, cumulative=True).columns
            ['horizon', 'level', 'value_at_risk', 'expected_shortfall', 'volatility']
        """
        future = self._future(horizon, regressors, vol_regressors)
        return forecast_risk(self._record, future, levels, cumulative, paths, seed)

    def forecast_draws(
        self,
        horizon: int = 1,
        draws: int = 1000,
        *,
        regressors: Any = None,
        vol_regressors: Any = None,
        seed: Seed = None,
    ) -> pl.DataFrame:
        """Simulated futures. The arguments are as in `forecast`.

        Fits to different series give unrelated draws, even with the same seed.

        Returns:
            A frame with `draw`, `horizon`, `return` and `volatility`.

        Raises:
            ValueError: If the fit's regressors are missing or misdated.
        """
        future = self._future(horizon, regressors, vol_regressors)
        return simulate_futures(self._record, future, draws, seed)

    def update(
        self, new_returns: Any, *, regressors: Any = None, vol_regressors: Any = None
    ) -> "Fit":
        """The fit to the series with new days appended. This fit is left as it is.

        The draws are reweighted by the new days' likelihood, which costs little. Once the weights
        have lost half their effective size, the model is fitted again.

        Args:
            new_returns: One number, or a series of the days after the last one fitted. If the
                model has a measure, give a frame, or for one day `{"return": r, "measure": m}`.
            regressors: Their values on the new days, if the fit has any.
            vol_regressors: The same for the log variance.

        Returns:
            The new fit. Returns that seem to be in other units give a `DataWarning`.

        Raises:
            ValueError: If the new days do not follow the old ones, or lack the fit's regressors.

        Example:
            >>> fit = svrs.Model().fit(svrs.datasets.load("audusd").tail(500), seed=1)
            >>> fit.update(-0.8).returns.height
            501
        """
        old, days = self._record, as_days(new_returns)
        new = read_sample(
            days, regressors, vol_regressors, after=old.sample, argument="new_returns"
        )
        sample = extended_sample(old, new)
        if (record := reweighted_fit(old, sample)) is not None:
            return Fit(record)
        with old.watched("Fit") as job:
            afresh = replace(sample, centre_days=None)
            return fit_sample(old.model, afresh, old.sampler, old.size, old.seed, job)

    def log_marginal_likelihood(self) -> Estimate:
        """The log density of the returns under the model and its priors, by importance sampling.

        The difference between two models' values is the log of their Bayes factor.

        Returns:
            The estimate, with its Monte Carlo standard error.
        """
        return self._record.log_marginal_likelihood

    @property
    def plot(self) -> "FitCharts":
        """`fit.plot()` charts the volatility, `fit.plot.trace()` the chains: see `svrs.charts`."""
        from svrs.charts._shortcuts import FitCharts  # which loads Altair

        return FitCharts(self)

    def report(
        self,
        path: PathLike,
        *,
        title: str | None = None,
        units: str | None = None,
        value: float | None = None,
    ) -> None:
        """Write one HTML page that explains the fit in plain words, and opens offline.

        It gives the next losses, the annualised volatility and its half-life, what each parameter
        means, and whether the model fits.

        Args:
            path: The file to write. It is never partial.
            title: The name of the series, for the heading.
            units: Those of the returns: "percent", "fraction" or "money". By default they are
                judged from the returns' size, and the page says so.
            value: The size of the position, to give the losses in money as well.

        Raises:
            ValueError: If `units` or `value` is not valid.
            ImportError: If vl-convert is not installed.
            OSError: If the file cannot be written.
        """
        from svrs._reports import report_fit  # which loads Altair

        report_fit(self, path, title, units, value)

    def save(self, path: PathLike) -> None:
        """Write the fit, with its data, to one file that `svrs.load` opens. It is never partial.

        Raises:
            OSError: If the file cannot be written.
        """
        write_record(self._record, path)

    def to_arviz(self) -> Any:
        """The draws and the data, for ArviZ.

        Returns:
            An `InferenceData` in ArviZ 0.23, and a `DataTree` in 1.x.

        Raises:
            ImportError: If ArviZ is not installed.
        """
        return to_arviz(self._record)

    def information_criteria(self) -> pl.DataFrame:
        """DIC, BPIC and the log predictive score. Smaller is better.

        All use the likelihood with the path integrated out. `lps` is minus its log for each
        observation at the posterior medians, which also stand in for the means in `dic`.

        Returns:
            One row, with `dic`, its `effective_parameters`, `bpic` and `lps`.

        Raises:
            ValueError: If the fit has fewer than 50 draws.
        """
        return information_criteria(self._record)

    def pit(self, *, draws: int | None = None) -> pl.DataFrame:
        """Each return's predictive cdf given the days before.

        If the model fits, the scores are independent and standard normal. The cdf is averaged
        over `draws` posterior draws, by default 128, which have seen the whole series.

        Returns:
            A frame with `date`, `pit` and `normal_score`.

        Raises:
            ValueError: If `draws` times the number of days is over 100 million.
        """
        return pit_of_fit(self._record, draws)

    def residual_tests(self, *, lags: int = 10, exact: bool = False) -> pl.DataFrame:
        """Ljung-Box, Jarque-Bera and BDS tests of `pit()`. A small p-value is a sign of misfit.

        `exact` simulates the p-values, since under 500 days BDS otherwise rejects too often.

        Returns:
            A frame with a row for each test.

        Raises:
            ValueError: If the series is too short for `lags`.
        """
        return residual_tests(self.pit()["pit"].to_numpy(), lags=lags, exact=exact)

    def prior_sensitivity(self, priors: Iterable[Any]) -> pl.DataFrame:
        """`summary()` under the fit's priors and, by refitting, under each alternative.

        `priors` is a list, or a dict by name, of `Priors` or dicts. Each replaces the fit's priors
        for the parameters that it names. `shift` is the move of the median, in the fit's sds.

        Returns:
            The summaries one below the other, with `prior`, `shift` and `log_marginal_likelihood`.

        Raises:
            ValueError: If an alternative does not suit the model. No fit is made then.
        """
        return prior_sensitivity(self._record, priors)

    def __repr__(self) -> str:
        table = text_table(tables.rounded_summary(self._summary))
        return f"{tables.headline(self._record)}\n{table}"

    def _repr_html_(self) -> str:
        table = html_table(tables.rounded_summary(self._summary))
        return f"<div><strong>{escape(tables.headline(self._record))}</strong>{table}</div>"

    @cached_property
    def _summary(self) -> pl.DataFrame:
        return tables.summary_table(self._record)

    def _future(self, horizon: int, regressors: Any, vol_regressors: Any) -> Sample:
        days = check_horizon(horizon)
        return blank_sample(days, regressors, vol_regressors, after=self._record.sample)


def fit_sample(
    model: Specification,
    sample: Sample,
    sampler: Sampler,
    size: tuple[int, int],
    seed: int,
    job: Job,
) -> Fit:
    """Draw from the posterior, and warn if the chains have not mixed."""
    fit = Fit(draw_posterior(model, sample, sampler, size, seed, job))
    tables.warn_if_unconverged(fit._record, fit._summary)
    return fit


def record_of(fit: object, argument: str = "fit") -> FitRecord:
    """The record behind a caller's fit. Other modules reach it only this way."""
    if not isinstance(fit, Fit):
        raise TypeError(
            f"{argument} must be a Fit, not {type(fit).__name__}: make one with Model.fit. "
            "To compare backtests, use svrs.risk.compare."
        )
    return fit._record
