"""`Model(measure=True)`, through every call that takes a model or a fit."""

import json
import pickle
import zipfile

import numpy as np
import pandas as pd
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy import stats

import svrs
from svrs import Model

pytestmark = pytest.mark.filterwarnings("ignore::svrs.ConvergenceWarning")

MODEL = Model(measure=True)
PARAMS = {"mu": -0.4, "phi": 0.7, "sigma": 0.25, "kappa": 0.2, "const": 0.03}
QUICK = {"seed": 1, "threads": 1}


@pytest.fixture(scope="module")
def y():
    return svrs.datasets.load("sp500_bars", measure="range").tail(260)


@pytest.fixture(scope="module")
def fit(y):
    return MODEL.fit(y[:250], draws=250, **QUICK)


def with_measure(y, measures):
    return y.with_columns(pl.Series("measure", measures, nan_to_null=True))


def plain_filter(y, mu, phi, sigma, kappa, const, rho=0.0, centre_days=None):
    """Each day's log predictive density, by the model's equations on a fine grid of `h`."""
    logs = np.log(y["measure"].to_numpy())
    pushes = kappa * (logs - logs[:centre_days].mean())
    gain = kappa * (1 - phi) / ((1 - phi) ** 2 + 0.01**2)
    start = mu + gain * np.average(pushes[:20] / kappa, weights=0.9 ** np.arange(20))
    h = np.linspace(mu - 7, mu + 7, 401)
    mass, scores = stats.norm.pdf(h, start, sigma / np.sqrt(1 - phi**2)), []
    for value, push in zip(y["return"], pushes, strict=True):
        errors = (value - const) * np.exp(-h / 2)
        mass = mass / mass.sum() * np.exp(-(errors**2 + h) / 2) / np.sqrt(2 * np.pi)
        scores.append(np.log(mass.sum()))
        means = mu + phi * (h - mu) + push + sigma * rho * errors
        mass = np.exp(-((h[:, None] - means) ** 2) / (2 * sigma**2 * (1 - rho**2))) @ mass
    return np.array(scores)


@pytest.mark.parametrize("leverage", [{}, {"rho": -0.6}])
def test_the_likelihood_is_that_of_the_equations(y, leverage):
    model, params, y = MODEL.replace(leverage=bool(leverage)), PARAMS | leverage, y[:80]
    expected = plain_filter(y, **params)
    assert model.loglik(y, params) == pytest.approx(expected.sum(), abs=1e-4)
    np.testing.assert_allclose(model.filter(y, params)["log_predictive"], expected, atol=1e-4)
    noisy = model.loglik(y, params, method="auxiliary", particles=2000, **QUICK)
    assert noisy == pytest.approx(expected.sum(), abs=5 * noisy.se)


def test_a_kappa_of_zero_is_the_model_without_a_measure(y):
    plain = {name: value for name, value in PARAMS.items() if name != "kappa"}
    nested = Model(measure=True, priors=svrs.Priors(kappa=0))
    assert nested.loglik(y, plain) == pytest.approx(Model().loglik(y, plain), abs=1e-5)


def test_a_model_without_a_measure_ignores_it(y):
    spoiled = with_measure(y, np.full(260, -1.0))
    fit, plain = (Model().fit(data, draws=50, **QUICK) for data in (spoiled, y.drop("measure")))
    assert_frame_equal(fit.draws, plain.draws, check_exact=True)
    assert fit.returns.columns == ["date", "return"]
    assert fit.update({"return": [0.5], "measure": [1e9]}).returns.width == 2


@pytest.mark.parametrize("horizon", [1, 3])
def test_a_measure_changes_no_forecast_made_before_its_close(y, horizon):
    y, measures = y[:110], y["measure"].to_numpy()[:110].copy()
    measures[103] *= 30
    before, after = (
        MODEL.backtest(data, window=100, horizon=horizon, levels=0.01, ess=100, **QUICK).forecasts
        for data in (y, with_measure(y, measures))
    )
    assert before["origin"][4] == y["date"][103]
    assert_frame_equal(before[:4], after[:4], check_exact=True)
    assert after["value_at_risk"][4] < 1.05 * before["value_at_risk"][4]


def test_units_do_not_matter(y, fit):
    rescaled = y.with_columns(pl.col("return") / 100, pl.col("measure") * 252)
    params = PARAMS | {"mu": PARAMS["mu"] - np.log(1e4), "const": PARAMS["const"] / 100}
    expected = MODEL.loglik(y, PARAMS) + len(y) * np.log(100)
    assert MODEL.loglik(rescaled, params) == pytest.approx(expected, abs=1e-5)
    other = MODEL.fit(rescaled[:250], draws=250, **QUICK)
    risk = [one.forecast(5, 0.01, cumulative=True)["value_at_risk"] for one in (fit, other)]
    np.testing.assert_allclose(risk[0], 100 * risk[1], rtol=0.02)


def test_an_update_keeps_the_centre_and_uses_the_new_measures(y, tmp_path):
    y = with_measure(y[:80], y["measure"].to_numpy()[:80] * np.repeat([1, 8], [60, 20]))
    first = MODEL.replace(priors=PARAMS).fit(y[:60], **QUICK)
    first.update(y[60:70]).save(tmp_path / "fit.svrs")
    updated = svrs.load(tmp_path / "fit.svrs").update(y[70:])
    expected = plain_filter(y, **PARAMS, centre_days=60).sum()
    assert abs(expected - plain_filter(y, **PARAMS).sum()) > 1
    assert updated.log_marginal_likelihood() == pytest.approx(expected, abs=0.02)
    assert_frame_equal(updated.returns, y)


def test_an_update_that_fits_again_is_a_fresh_fit(y, fit):
    later = y[250:].with_columns(pl.col("return") * 6)
    fresh = MODEL.fit(pl.concat([y[:250], later]), draws=250, **QUICK)
    assert_frame_equal(fit.update(later).draws, fresh.draws, check_exact=True)


def test_one_new_day_may_be_a_dict_or_a_pandas_row(y, fit):
    expected = fit.update(y[250:251])
    frame = pd.DataFrame({name: y[name].to_numpy() for name in y.columns})
    for row in (y.row(250, named=True), frame.iloc[250], frame.set_index("date").iloc[250]):
        assert_frame_equal(fit.update(row).returns, expected.returns)


def test_an_update_warns_of_measures_that_are_absent_or_in_other_units(y, fit):
    with pytest.warns(svrs.DataWarning, match="has no measure, so a running average"):
        bare = fit.update(-0.5)
    assert bare.returns["measure"][-1] is None
    unmeasured = fit.update({"return": [-0.5], "measure": [None]})
    assert_frame_equal(unmeasured.forecast(), bare.forecast())
    with pytest.warns(svrs.DataWarning, match="times those of the days before"):
        fit.update(y[250:251].with_columns(pl.col("measure") / 1e4))


def test_saved_and_pickled_results_keep_the_measure(y, fit, tmp_path):
    run = MODEL.backtest(y[:62], window=60, ess=100, **QUICK)
    results = {"fit": fit, "run": run, "plain": Model(zeros="keep").fit(y, draws=50, **QUICK)}
    versions = []
    for name, result in results.items():
        result.save(tmp_path / name)
        assert svrs.load(tmp_path / name).model == result.model
        with zipfile.ZipFile(tmp_path / name) as archive:
            manifest = json.loads(archive.read("manifest.json"))
        versions.append((manifest["format_version"], "measure" in manifest["model"]))
    assert versions == [(2, True), (2, True), (1, False)]
    for copy in (svrs.load(tmp_path / "fit"), pickle.loads(pickle.dumps(fit))):
        assert_frame_equal(
            copy.forecast(3, paths=500), fit.forecast(3, paths=500), check_exact=True
        )
        assert_frame_equal(copy.update(y[250:252]).forecast(), fit.update(y[250:252]).forecast())


def test_a_simulated_series_follows_its_own_measures():
    simulated = MODEL.simulate(5000, PARAMS, seed=1)
    assert simulated.columns == ["return", "log_variance", "measure"]
    h, logs = simulated["log_variance"].to_numpy(), np.log(simulated["measure"].to_numpy())
    (_, phi, kappa), squares, *_ = np.linalg.lstsq(np.c_[np.ones(5000), h, logs][:-1], h[1:], None)
    assert [phi, kappa, np.sqrt(squares[0] / 5000)] == pytest.approx([0.7, 0.2, 0.25], abs=0.03)


def test_the_path_follows_the_measure(y):
    params = PARAMS | {"sigma": 0.02}
    h, logs = MODEL.sample_path(y, params, seed=1), np.log(y["measure"].to_numpy())
    steps = h[1:] + 0.4 - 0.7 * (h[:-1] + 0.4) - 0.2 * (logs - logs.mean())[:-1]
    assert steps.std() == pytest.approx(0.02, rel=0.2)
    smoothed = MODEL.replace(priors=params).fit(y, **QUICK).volatility(draws=1)
    np.testing.assert_allclose(smoothed["median"], np.exp(h / 2), rtol=0.08)


def test_the_prior_of_kappa_is_set_by_name(y, fit):
    model = Model(measure=True, priors=svrs.Priors(kappa=svrs.priors.Uniform(0.1, 0.15)))
    assert model.sample_prior(y["return"], seed=1)["kappa"].is_between(0.1, 0.15).all()
    assert model.fit(y, draws=50, **QUICK).draws["kappa"].is_between(0.1, 0.15).all()
    for series in (model.prior_predictive(20, draws=2, seed=1), fit.posterior_predictive(2)):
        assert series.columns == ["draw", "date", "return", "log_variance", "measure"]


def test_fits_with_and_without_a_measure_compare(y, fit):
    table = svrs.compare([Model().fit(y[:250], draws=250, **QUICK), fit])
    assert table["model"].to_list() == ["SV normal", "SV normal, measure"]
    assert table["parameters"].to_list() == [4, 5]
    medians = dict(fit.summary().select("parameter", "median").rows())
    assert table["lps"][1] == pytest.approx(-plain_filter(y[:250], **medians).mean(), abs=1e-3)
    assert 0 < table["bpic"][1] - table["dic"][1] < 10


def test_many_series_keep_their_measures(y, tmp_path):
    series, models = {"bars": y, "closes": y.drop("measure")}, [Model(), MODEL]
    options = {"draws": 50, "checkpoint": tmp_path, **QUICK}
    batch = svrs.fit_many(series, models, **options)
    *_, seed = batch.status.row(1)
    alone = MODEL.fit(y, draws=50, seed=seed)
    assert_frame_equal(batch["bars", "SV normal, measure"].draws, alone.draws, check_exact=True)
    assert batch.status["status"].to_list() == ["ok", "ok", "ok", "failed"]
    assert "no numeric column named 'measure'" in batch.status["error"][3]
    assert_frame_equal(svrs.fit_many(series, models, **options).forecasts, batch.forecasts)
    with pytest.raises(ValueError, match="other data for series 'bars' with model 'SV normal, mea"):
        svrs.fit_many(series | {"bars": with_measure(y, y["measure"].reverse())}, models, **options)
    runs = svrs.backtest_many(y[:62], MODEL, window=60, ess=100, **QUICK)
    assert list(runs) == [("return", "SV normal, measure")]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda y: MODEL.fit(y["return"]), "no numeric column named 'measure'"),
        (lambda y: MODEL.loglik(y.drop("measure"), PARAMS), "no numeric column named 'measure'"),
        (lambda y: MODEL.backtest(with_measure(y, np.zeros(260)), window=99), "no day of y has"),
        (lambda y: MODEL.fit(with_measure(y, y["measure"].log())), r"\(2017-12-\d\d\).*their logs"),
        (lambda y: MODEL.fit(y, sampler="mixture"), "measure=True"),
        (lambda y: MODEL.fit(y, sampler="single-move"), "measure=True"),
        (lambda y: MODEL.fit(y, sampler="rejection"), "measure=True"),
        (lambda y: MODEL.fit(y, sampler="block"), "measure=True"),
        (lambda y: Model(priors={"kappa": 0.1}), "add measure=True"),
    ],
)
def test_refusals_name_the_cause(y, call, message):
    with pytest.raises(ValueError, match=message):
        call(y)
