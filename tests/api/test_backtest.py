"""Rolling windows against separate fits, and their blindness to the future."""

import numpy as np
import polars as pl
import pytest
from helpers import params_for

import svrs

RISK = ["value_at_risk", "expected_shortfall", "volatility"]
LEVELS = (0.01, 0.95)


def assert_agrees_with_a_fit(run, y, origin, rtol=0.03, **tables):
    first = 0 if run.expanding else origin + 1 - run.window
    past = {name: table[first : origin + 1] for name, table in tables.items()}
    ahead = {name: table[origin + 1 :][: run.horizon] for name, table in tables.items()}
    fit = run.model.fit(y[first : origin + 1], seed=5, **past)
    separate = fit.forecast(run.horizon, LEVELS, cumulative=run.cumulative, paths=100_000, **ahead)
    shared = run.forecasts.filter(pl.col("origin") == origin)
    np.testing.assert_allclose(shared[RISK], separate[RISK][-2:], rtol=rtol)
    if run.horizon == 1:
        gain = fit.update(y[origin + 1], **ahead).log_marginal_likelihood()
        assert shared["log_score"][0] == pytest.approx(
            gain - fit.log_marginal_likelihood(), abs=0.05
        )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "window", "expanding"),
    [
        (svrs.Model("skew-t"), 400, False),
        (svrs.Model("t", leverage=True), 300, False),
        (svrs.Model(leverage="same", ar=1), 300, False),
        (svrs.Model(), 40, False),
        (svrs.Model("ged"), 200, True),
        (svrs.Model(priors={"phi": 1}), 300, False),
    ],
    ids=["skew-t", "t-leverage", "same-day-ar", "short", "expanding", "random-walk"],
)
def test_each_window_has_its_own_posterior(audusd, model, window, expanding):
    y = audusd[520:][: window + 90]
    run = model.backtest(y, window=window, levels=LEVELS, expanding=expanding, ess=1500, seed=1)
    assert run.forecasts["ess"].min() >= 1500
    for origin in (window + 45, len(y) - 2):
        assert_agrees_with_a_fit(run, y, origin)


@pytest.mark.slow
def test_windows_with_arma_and_regressors():
    rng = np.random.default_rng(1)
    tables = {"regressors": rng.normal(size=380), "vol_regressors": np.arange(380) % 5 == 0}
    model = svrs.Model(ar=1, ma=1)
    params = params_for("normal", False, ar1=0.6, ma1=0.5, beta_x1=0.4, gamma_x1=-0.6, phi=0.9)
    y = model.simulate(380, params, **tables, seed=1)["return"].to_numpy()
    run = model.backtest(y, window=320, levels=LEVELS, **tables, seed=1)
    assert_agrees_with_a_fit(run, y, 378, rtol=0.04, **tables)


@pytest.mark.slow
@pytest.mark.parametrize("cumulative", [False, True])
def test_longer_horizons(audusd, cumulative):
    y = audusd[:320]
    options = {"horizon": 5, "cumulative": cumulative, "ess": 4000}
    run = svrs.Model().backtest(y, window=300, levels=LEVELS, **options, seed=1)
    last = run.forecasts.row(-1, named=True)
    assert (last["origin"], last["date"]) == (314, 319)
    assert last["return"] == pytest.approx(y[315:].sum() if cumulative else y[319])
    assert_agrees_with_a_fit(run, y, 314, rtol=0.04)


@pytest.mark.slow
@pytest.mark.parametrize("model", [svrs.Model(), svrs.Model("t", leverage=True, ma=1)], ids=repr)
def test_no_look_ahead(audusd, model):
    y, changed = audusd[:330], audusd[:330].copy()
    changed[290:] = 3 * changed[290:][::-1]
    changed[290], changed[292] = -25, np.nan
    runs = [model.backtest(one, window=250, ess=100, seed=1) for one in (y, changed, y[:291])]
    known = [run.forecasts.filter(pl.col("origin") < 290).select(*RISK, "ess") for run in runs]
    assert known[0].height == 82
    assert known[0].equals(known[1])
    assert known[0].equals(known[2])
    assert not runs[0].forecasts[RISK].equals(runs[1].forecasts[RISK])


@pytest.mark.slow
@pytest.mark.parametrize("cumulative", [False, True])
@pytest.mark.parametrize("role", ["regressors", "vol_regressors"])
def test_regressors_lagged_by_the_horizon_do_not_look_ahead_and_others_do(audusd, role, cumulative):
    def forecasts(later, lag):
        y = np.r_[audusd[:260], later * audusd[260:275]]
        lagged = {role: {"size": np.r_[np.zeros(lag), np.log(0.1 + y[:-lag] ** 2)]}}
        options = {"window": 250, "horizon": 5, "cumulative": cumulative, "ess": 100, "seed": 1}
        with pytest.warns(svrs.DataWarning, match=r"\(size\) as known.* by at least 5 days"):
            run = svrs.Model().backtest(y, **options, **lagged)
        return run.forecasts.filter(pl.col("origin") < 260).select(*RISK, "ess")

    assert forecasts(1, lag=5).height == 22
    assert forecasts(1, lag=5).equals(forecasts(5, lag=5))
    assert not forecasts(1, lag=4).equals(forecasts(5, lag=4))


@pytest.mark.slow
@pytest.mark.parametrize("horizon", [1, 10])
def test_no_look_ahead_with_the_measure(horizon):
    y = svrs.datasets.load("sp500_bars", measure="range").head(300)
    later = pl.when(pl.int_range(pl.len()) < 270).then(1).otherwise(-4)
    changed = y.with_columns(pl.col("return") * later, pl.col("measure") * later**2)
    model = svrs.Model("t", leverage=True, measure=True)
    options = {"window": 250, "horizon": horizon, "cumulative": True, "ess": 100, "seed": 1}
    first, second = (model.backtest(one, **options).forecasts[RISK] for one in (y, changed))
    assert first[:42].equals(second[:42])
    assert not first[42].equals(second[42])


@pytest.mark.slow
@pytest.mark.parametrize("start", ["2008-09-01", "2011-06-13", "2004-01-02"])
def test_a_window_with_the_measure_starts_as_a_fit_does(start):
    y = svrs.datasets.load("sp500_bars", measure="range", start=start).head(291)
    model = svrs.Model("t", leverage=True, measure=True)
    row = model.backtest(y, window=250, levels=LEVELS, seed=1).forecasts[RISK][-2:]
    separate = model.fit(y[40:-1], seed=1).forecast(levels=LEVELS)
    np.testing.assert_allclose(row, separate[RISK], rtol=0.03)


@pytest.mark.slow
def test_a_crash_under_normal_errors(audusd):
    y = audusd[:330].copy()
    y[310] = -27 * y.std()
    run = svrs.Model().backtest(y, window=300, levels=LEVELS, seed=1)
    assert run.forecasts["ess"].min() >= 1000
    assert np.isfinite(run.forecasts["log_score"].to_numpy()).all()
    assert_agrees_with_a_fit(run, y, 320, rtol=0.05)


def test_fixed_parameters_give_the_filter_on_each_window(audusd):
    model = svrs.Model("t", leverage=True, priors=params_for("t", True, phi=0.99, sigma=0.1))
    y = audusd[:300].copy()
    y[280] = np.nan
    forecasts = model.backtest(y, window=260, levels=0.05, seed=1).forecasts
    assert forecasts.filter(pl.col("date") == 280).select("return", "pit").row(0) == (None, None)
    alone = model.filter(y[-261:], {}).row(-1, named=True)
    assert forecasts["log_score"][-1] == pytest.approx(alone["log_predictive"], abs=1e-3)
    assert forecasts["pit"][-1] == pytest.approx(alone["pit"], abs=2e-3)


def test_columns_and_dates():
    y = svrs.datasets.load("audusd")[:110]
    run = svrs.Model().backtest(y, window=100, levels=(0.05, 0.01), ess=100, seed=1)
    assert run.forecasts.row(0)[:4] == (y["date"][99], y["date"][100], 0.01, y["return"][100])
    assert run.tests()["level"].to_list() == [0.01, 0.05]
