"""Measures that are not there: those of future days, and those that a series lacks."""

import numpy as np
import polars as pl
import pytest

import svrs
from svrs.priors import Fixed

# With so small a sigma, the log variance is a known function of the past measures.
PARAMS = {"mu": 0.0, "phi": 0.75, "sigma": 1e-3, "kappa": 0.22}
MODEL = svrs.Model(measure=True, mean="zero")
FIXED = MODEL.replace(priors={name: Fixed(value) for name, value in PARAMS.items()})


def simulated(days):
    return MODEL.simulate(days, PARAMS, seed=1).drop("log_variance")


def brownian_futures(y, days, paths=200_000):
    """Returns and log variances after `y`, with each day's range drawn from its own bridge."""
    logs, rng, h = np.log(y["measure"].to_numpy()), np.random.default_rng(1), 0.0
    for log in logs:
        h = PARAMS["phi"] * h + PARAMS["kappa"] * (log - logs.mean())
    returns, log_variances = [], []
    for _ in range(days):
        error = rng.normal(size=paths)
        returns.append(np.exp(h / 2) * error)
        log_variances.append(h + np.zeros(paths))
        size = np.sqrt(error**2 - 2 * np.log(rng.random((2, paths)))).mean(axis=0)
        # The series' own mean range is kept, since the centre and mu are tied to it.
        surprise = np.log(size**2) - np.log(size**2).mean()
        h = PARAMS["phi"] * h + PARAMS["kappa"] * (h + surprise)
    return np.array(returns), np.array(log_variances)


def test_ten_days_ahead_match_a_simulation_of_the_true_ranges():
    y = simulated(2000).with_row_index()
    y = y.select(
        "return", measure=pl.col("measure") * pl.when(pl.col("index") > 1996).then(8).otherwise(1)
    )
    fit = FIXED.fit(y, seed=1)
    returns, log_variances = brownian_futures(y, 10)
    daily = fit.forecast(10, levels=0.01, seed=1)["volatility"].to_numpy()
    truth = np.exp(log_variances / 2).mean(axis=1)
    # Were the future measures left at their centre, day 10 would be back to within 5% of 1.
    assert truth[-1] > 1.3
    np.testing.assert_allclose(daily, truth, rtol=0.04)
    var = fit.forecast(10, levels=0.01, cumulative=True, seed=1)["value_at_risk"][-1]
    assert var == pytest.approx(np.quantile(returns.sum(axis=0), 0.01), rel=0.05)


def test_distant_futures_stay_stationary_when_the_measure_feeds_back_too_much():
    strong = {name: Fixed(value) for name, value in (PARAMS | {"kappa": 0.3}).items()}
    fit = MODEL.replace(priors=strong).fit(simulated(500), seed=1)
    volatility = fit.forecast_draws(1000, draws=200, seed=1).filter(horizon=1000)["volatility"]
    assert 0.3 < volatility.median() < 3
    assert volatility.log().std() < 2


def test_squared_returns_stand_in_for_missing_measures():
    y = simulated(200)
    values, logs = y["return"].to_numpy(), np.log(y["measure"].to_numpy())
    absent = (np.arange(200) % 7 == 0) | (np.arange(200) < 60)
    absent[:4] = False
    running = np.log(pl.Series(values**2).ewm_mean(alpha=0.1, min_samples=5).to_numpy())
    filled = np.where(absent, running + np.nanmean((logs - running)[~absent]), logs)
    gappy = y.with_columns(measure=np.where(absent, np.nan, np.exp(logs)))
    expected = MODEL.loglik(y.with_columns(measure=np.exp(filled)), PARAMS)
    assert MODEL.loglik(gappy, PARAMS) == pytest.approx(expected, abs=1e-6)
    assert abs(MODEL.loglik(y, PARAMS) - expected) > 0.1


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::svrs.DataWarning")  # the early days have no measure
def test_units_do_not_matter_where_the_measures_begin():
    y = simulated(200).with_row_index()
    late = y.select("return", measure=pl.when(pl.col("index") >= 150).then("measure"))
    one, other = (
        MODEL.backtest(late.with_columns(pl.col("measure") * unit), window=120, ess=300, seed=1)
        for unit in (1, 1e-8)
    )
    ratios = one.forecasts["value_at_risk"] / other.forecasts["value_at_risk"]
    assert (ratios - 1).abs().max() < 0.05


@pytest.mark.slow
def test_a_backtest_agrees_with_a_fit_to_its_last_window():
    y = svrs.datasets.load("sp500_bars", measure="range").tail(560)
    model = svrs.Model(measure=True)
    last = model.backtest(y, window=500, levels=0.025, seed=1).forecasts.tail(1)
    alone = model.fit(y[-501:-1], seed=1).forecast(levels=0.025)
    for name in ("value_at_risk", "expected_shortfall"):
        assert last[name][0] == pytest.approx(alone[name][0], rel=0.02)


@pytest.mark.slow
def test_long_sums_from_a_short_series_are_steady_and_of_the_usual_size():
    y = svrs.datasets.load("sp500_bars", measure="range").tail(120)

    def shortfalls(measure, seed):
        fit = svrs.Model("t", leverage=True, measure=measure).fit(y, seed=seed)
        sums = fit.forecast(250, levels=0.01, cumulative=True)
        return sums["expected_shortfall"].to_numpy()[[59, 249]]

    found = np.array([shortfalls(True, seed) for seed in range(1, 7)])
    assert np.all(found.min(axis=0) / found.max(axis=0) < 1.5)
    assert np.all(np.abs(np.log(found / shortfalls(False, 1))) < np.log(2))
