"""Forecasts and updates, against brute-force simulation and fresh fits."""

import datetime as dt

import numpy as np
import polars as pl
import pytest
from helpers import FAMILY, params_for
from scipy import stats

import svrs
from svrs import _core
from svrs._api.fit import record_of
from svrs._base.job import Job


def assert_risk_matches(forecast, outcomes, slack=1.0):
    for row in forecast.iter_rows(named=True):
        left, quantile = row["level"] < 0.5, row["value_at_risk"]
        beyond = outcomes[outcomes < quantile if left else outcomes > quantile]
        rate = min(row["level"], 1 - row["level"])
        tolerance = 4 * slack * np.sqrt(rate / len(outcomes))
        assert len(beyond) / len(outcomes) == pytest.approx(rate, abs=tolerance)
        assert beyond.mean() == pytest.approx(
            row["expected_shortfall"], abs=4 * slack * stats.sem(beyond)
        )


@pytest.mark.parametrize(("errors", "leverage"), FAMILY)
@pytest.mark.filterwarnings("ignore:y wanders")  # the regressor and ARMA terms make it smooth
def test_forecasts_match_simulated_futures(errors, leverage):
    params = params_for(errors, leverage, sigma=0.4, ar1=0.4, ma1=0.2, beta_x1=1.0, gamma_x1=0.5)
    model = svrs.Model(errors, leverage=leverage, ar=1, ma=1, priors=params)
    past = {"regressors": np.sin(np.arange(60)), "vol_regressors": np.cos(np.arange(60))}
    ahead = {"regressors": [1, -1, 2], "vol_regressors": [1, 0, -1]}
    y = model.simulate(60, {}, **past, seed=1)["return"]
    fit, levels = model.fit(y, **past, seed=1), (0.01, 0.95)
    drawn = fit.forecast_draws(3, 100_000, **ahead, seed=2)
    returns = drawn["return"].to_numpy().reshape(-1, 3)
    daily = fit.forecast(3, levels, paths=100_000, **ahead)
    assert_risk_matches(daily[:2], returns[:, 0])
    # Beyond the first day the forecast has Monte Carlo error of its own.
    assert_risk_matches(daily[4:], returns[:, 2], slack=np.sqrt(2))
    summed = fit.forecast(3, levels, cumulative=True, paths=100_000, **ahead)
    assert_risk_matches(summed[4:], returns.sum(1), slack=np.sqrt(2))
    volatility = drawn["volatility"].to_numpy().reshape(-1, 3).mean(0)
    np.testing.assert_allclose(daily["volatility"][::2], volatility, rtol=0.01)
    # The filter, run over one more day, puts that day's value at risk at its level.
    longer = {name: [*past[name], ahead[name][0]] for name in past}
    pit = model.filter([*y, daily["value_at_risk"][0]], {}, **longer)["pit"][-1]
    assert pit == pytest.approx(0.01, rel=2e-3)


def test_far_horizons_reach_the_stationary_law():
    model = svrs.Model(leverage="same", priors=params_for("normal", "same", phi=0.6, sigma=0.5))
    long_run = model.simulate(400_000, {}, seed=1)["return"].to_numpy()
    fit = model.fit(long_run[:50], seed=1)
    assert_risk_matches(fit.forecast(25, (0.05, 0.95), paths=100_000)[-2:], long_run, slack=1.5)
    # Same-day leverage gives returns a mean of rho sigma E[exp(h / 2)] / 2 besides the constant.
    mean = 0.05 - 0.15 * np.exp(-0.25 + 0.25 / (1 - 0.36) / 8)
    assert long_run.mean() == pytest.approx(mean, abs=0.006)


def test_parameter_uncertainty_is_included():
    # With a constant volatility and a flat prior for its log, the forecast is Student's t.
    y = np.random.default_rng(1).normal(size=30)
    flat = {"mu": svrs.priors.Normal(0, 100), "const": svrs.priors.Normal(0, 100)}
    model = svrs.Model(priors={"phi": 0, "sigma": 1e-3} | flat)
    exact = stats.t(29, y.mean(), y.std(ddof=1) * np.sqrt(1 + 1 / 30))
    fit = model.fit(y, draws=10_000, seed=1)

    def errors(fit):
        """Of the quantiles one and two days ahead, and of the simulated futures' quantile."""
        figures = fit.forecast(2, levels=0.001, paths=100_000)["value_at_risk"]
        drawn = fit.forecast_draws(1, 1_000_000, seed=3)["return"].quantile(0.001)
        return np.abs(np.r_[figures, drawn] / exact.ppf(0.001) - 1)

    assert errors(fit).max() < 0.02
    medians = dict(fit.summary().select("parameter", "median").iter_rows())
    plugged_in = svrs.Model(priors={"phi": 0, "sigma": 1e-3} | medians).fit(y, seed=1)
    assert errors(plugged_in).min() > 0.06


def test_future_regressors_are_required(audusd):
    fit = svrs.Model().fit(audusd[:80], vol_regressors={"monday": np.arange(80) % 5 == 0}, seed=1)
    with pytest.raises(ValueError, match=r"monday.*vol_regressors="):
        fit.forecast(2)
    with pytest.raises(ValueError, match="monday"):
        fit.forecast(2, vol_regressors={"monday": [1]})


@pytest.mark.slow
@pytest.mark.parametrize(
    "model", [svrs.Model("t", leverage=True, ma=1), svrs.Model("skew-t", leverage="same")], ids=repr
)
def test_updates_agree_with_a_fresh_fit(audusd, model):
    y = audusd[:412].copy()
    y[405] = np.nan
    first = model.fit(y[:400], seed=1)
    updated = first.update(y[400]).update(y[401:406]).update(y[406:])
    assert record_of(updated).posterior.filtered.draws is record_of(first).posterior.filtered.draws
    assert first.returns.height == 400
    assert updated.returns["date"].to_list() == list(range(412))
    fresh = model.fit(y, seed=2)
    a, b = updated.summary(), fresh.summary()
    gaps = (a["mean"] - b["mean"]) / np.hypot(a["mcse"], b["mcse"])
    assert np.abs(gaps.to_numpy()).max() < 4
    np.testing.assert_allclose(updated.forecast()[:, 2:], fresh.forecast()[:, 2:], rtol=0.015)
    evidence = updated.log_marginal_likelihood()
    assert evidence == pytest.approx(fresh.log_marginal_likelihood(), abs=0.06)


def test_a_shock_makes_an_update_refit(audusd):
    model = svrs.Model()
    updated = model.fit(audusd[:200], seed=1).update(-15.0)
    assert updated.draws.equals(model.fit([*audusd[:200], -15.0], seed=1).draws)


@pytest.mark.slow
def test_a_price_in_an_update_warns(audusd):
    # In tests a warning is an error, which saves the long refit that would follow this one.
    with pytest.raises(svrs.DataWarning, match="not a price"):
        svrs.Model("t").fit(audusd[:100], seed=1).update(45.0)


@pytest.mark.slow
@pytest.mark.parametrize(("errors", "leverage"), [("skew-t", False), ("ged", True)])
def test_shared_tables_leave_an_update_close_to_the_exact_weights(audusd, errors, leverage):
    model = svrs.Model(errors, leverage=leverage)
    before = model.fit(audusd[:300], seed=1, draws=400)
    after = before.update(audusd[300:308])
    draws = record_of(before).filtered.draws
    gains = np.subtract(
        *(_core.log_likelihoods(record_of(fit).problem, draws, 1, Job()) for fit in (after, before))
    )
    exact = record_of(before).filtered.weights * np.exp(gains - gains.max())
    gap = (record_of(after).filtered.weights - exact / exact.sum()) @ draws
    assert (np.abs(gap) < 0.01 * draws.std(axis=0)).all()


def test_update_checks_dates():
    y = svrs.datasets.load("audusd")
    fit = svrs.Model().fit(y[:60], seed=1)
    assert fit.update(y[60:62]).returns["date"].equals(y["date"][:62])
    assert fit.update(0.1).returns["date"][-1] is None
    with pytest.raises(ValueError, match="already runs to"):
        fit.update(pl.DataFrame({"date": [dt.date(2005, 1, 10)], "return": [0.1]}))


def test_a_ged_that_is_all_but_uniform_has_short_tails():
    params = {"mu": 0, "phi": 0.5, "sigma": 0.3, "const": 0}
    y = svrs.Model("ged").simulate(40, params | {"shape": -0.9}, seed=1)["return"]
    near, nearer = (
        svrs.Model("ged", priors=params | {"shape": shape}).fit(y, seed=1).forecast()
        for shape in (-0.99, -0.99999)
    )
    np.testing.assert_allclose(nearer["expected_shortfall"], near["expected_shortfall"], rtol=0.02)
