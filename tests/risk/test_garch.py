import sys

import numpy as np
import polars as pl
import pytest
from arch import arch_model
from numpy.testing import assert_allclose

import svrs
from svrs import risk

LEVELS = (0.01, 0.95)


@pytest.fixture(scope="module")
def y():
    return svrs.datasets.load("sp500").tail(520)["return"].to_numpy()


@pytest.fixture(scope="module")
def fitted(y):
    return arch_model(y[:500], o=1, dist="skewt").fit(disp="off")


def test_one_day_ahead_equals_arch_between_estimates(y, fitted):
    rows = risk.garch(y, window=500, levels=LEVELS).forecasts.tail(2)
    ahead = arch_model(y[:-1], o=1, dist="skewt").fix(fitted.params).forecast()
    mean, sd = ahead.mean.iloc[-1, 0], np.sqrt(ahead.variance.iloc[-1, 0])
    errors, shape = fitted.model.distribution, fitted.params.to_numpy()[-2:]
    assert_allclose(rows["value_at_risk"], mean + sd * errors.ppf(LEVELS, shape), rtol=2e-3)
    grid = (np.arange(20_000) + 0.5) / 20_000
    tails = [errors.ppf(part, shape).mean() for part in (0.01 * grid, 0.95 + 0.05 * grid)]
    assert_allclose(rows["expected_shortfall"], mean + sd * np.array(tails), rtol=2e-3)
    cdf = errors.cdf((y[-1] + np.array([-1e-4, 0, 1e-4]) - mean) / sd, shape)
    assert_allclose(rows["pit"], cdf[1], rtol=2e-3)
    assert_allclose(np.exp(rows["log_score"]), (cdf[2] - cdf[0]) / 2e-4, rtol=2e-3)


@pytest.mark.parametrize("cumulative", [False, True])
@pytest.mark.parametrize("later", [0, 10])  # the window of the estimate, and one long after it
def test_ten_days_ahead_equals_the_simulation_of_arch(y, fitted, cumulative, later):
    options = {"window": 500, "levels": (0.01, 0.99), "horizon": 10, "cumulative": cumulative}
    rows = risk.garch(y[: 510 + later], **options).forecasts.tail(2)
    errors = type(fitted.model.distribution)(seed=1).simulate(fitted.params.to_numpy()[-2:])
    fixed = arch_model(y[: 500 + later], o=1, dist="skewt").fix(fitted.params)
    ahead = fixed.forecast(horizon=10, method="simulation", simulations=1_000_000, rng=errors)
    futures = ahead.simulations.values[-1]
    futures = futures.sum(axis=1) if cumulative else futures[:, -1]
    low, high = np.quantile(futures, [0.01, 0.99])
    tails = [futures[futures < low].mean(), futures[futures > high].mean()]
    assert_allclose(rows["value_at_risk"], [low, high], rtol=0.02)
    assert_allclose(rows["expected_shortfall"], tails, rtol=0.02)
    row = rows.row(0, named=True)
    assert row["volatility"] == pytest.approx(futures.std(), rel=0.02)
    assert row["pit"] == pytest.approx(np.mean(futures < row["return"]), abs=0.01)
    width = 0.05 * futures.std()
    density = np.mean(np.abs(futures - row["return"]) < width) / (2 * width)
    assert np.exp(row["log_score"]) == pytest.approx(density, rel=0.1)


@pytest.mark.parametrize("units", [0.01, 1e6])
def test_units_do_not_matter(y, units):
    percent, other = (risk.garch(y * scale, window=500).forecasts for scale in (1, units))
    assert_allclose(other["expected_shortfall"], units * percent["expected_shortfall"], rtol=1e-3)


def test_refit_sets_the_days_of_the_estimates(y):
    rare, often = (risk.garch(y, window=500, levels=0.01, refit=days) for days in (50, 10))
    same = rare.forecasts["value_at_risk"] == often.forecasts["value_at_risk"]
    assert same.to_list() == [True] * 10 + [False] * 10


@pytest.mark.parametrize("options", [{}, {"horizon": 3, "cumulative": True, "expanding": True}])
def test_a_missing_day_or_a_crash_changes_no_earlier_forecast(y, options):
    changed = y.copy()
    changed[[510, 512]] = np.nan, -20
    before, after = (risk.garch(x, window=500, refit=7, **options).forecasts for x in (y, changed))
    earlier = pl.col("value_at_risk").filter(pl.col("origin") < 510)
    assert before.select(earlier).equals(after.select(earlier))
    assert after["value_at_risk"].null_count() == 0
    assert after.filter(date=510).select("return", "pit", "log_score").row(0) == (None,) * 3
    assert after["value_at_risk"][-1] < before["value_at_risk"][-1]


def test_without_arch_the_error_says_what_to_install(y, monkeypatch):
    monkeypatch.setitem(sys.modules, "arch", None)
    with pytest.raises(ImportError, match="pip install arch"):
        risk.garch(y, window=500)
