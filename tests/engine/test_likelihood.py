"""The grid filter against reference values, the plain filter and quadrature."""

import numpy as np
import pytest
from helpers import FAMILY, params_for, reference, series
from scipy import stats

import svrs
from svrs import _core
from svrs._base.job import Job
from svrs._engine.specification import ordered_values, problem_of
from svrs._reading.memory import read_sample


def engine(model, y, params, **regressors):
    problem = problem_of(model, read_sample(y, regressors.get("x"), regressors.get("w")))
    values = ordered_values(problem, params)
    return problem, values


@pytest.mark.parametrize("case", reference("loglik"), ids=lambda c: f"{c['errors']}-{c['loglik']}")
def test_reference_values(case):
    params = case["parameters"]
    orders = {"ar": 2 * ("ar1" in params), "ma": int("ma1" in params)}
    model = svrs.Model(case["errors"], leverage=case["leverage"], **orders)
    assert model.loglik(series(case["file"]), params) == pytest.approx(case["loglik"], abs=0.01)


@pytest.mark.parametrize(("errors", "leverage"), FAMILY)
def test_every_simd_level_agrees_with_the_plain_filter(errors, leverage):
    rng = np.random.default_rng(1)
    model = svrs.Model(errors, leverage=leverage, ar=1, ma=1)
    x, w = rng.normal(size=(2, 40))
    params = params_for(errors, leverage, phi=0.85, ar1=0.3, ma1=0.2, beta_x1=0.5, gamma_x1=0.2)
    y = (
        model.simulate(40, params, regressors=x, vol_regressors=w, seed=2)["return"]
        .to_numpy()
        .copy()
    )
    y[[0, 17, 18]] = np.nan
    problem, values = engine(model, y, params, x=x, w=w)
    # Unlike draws in one batch, and a batch that is not full.
    draws = np.array(values) * rng.uniform(0.7, 1.1, size=(19, len(values)))
    draws[::4, 1] = [-0.5, 0.0, 0.3, 0.95, 0.6]
    checked = [0, 4, 7, 12]
    plain = [_core.plain_log_likelihood(problem, list(draws[row]), Job()) for row in checked]
    float64 = _core.log_likelihoods(problem, draws, 3, Job())
    assert np.isfinite(float64).all()
    np.testing.assert_allclose(float64[checked], plain, atol=2e-3)
    for level in _core.simd_levels()[1]:
        fast = _core.log_likelihoods(problem, draws, 1, Job(), level)
        np.testing.assert_allclose(fast, float64, atol=2e-3, err_msg=level)


def test_independent_days_match_quadrature(audusd):
    y, h = audusd[:200], np.linspace(-12, 10, 4001)
    prior = stats.norm.pdf(h, -0.5, 0.8) * (h[1] - h[0])
    scale = np.exp(h / 2) * np.sqrt(3 / 5)
    density = stats.t.pdf(y[:, None], 5, scale=scale) * prior
    model, params = svrs.Model("t", mean="zero"), {"mu": -0.5, "phi": 0, "sigma": 0.8, "nu": 5}
    filtered = model.filter(y, params)
    assert filtered.columns == ["date", "volatility", "log_predictive", "pit"]
    np.testing.assert_allclose(filtered["log_predictive"], np.log(density.sum(1)), atol=1e-5)
    volatility = density @ np.exp(h / 2) / density.sum(1)
    np.testing.assert_allclose(filtered["volatility"], volatility, rtol=1e-4)
    pit = stats.t.cdf(y[:, None], 5, scale=scale) @ prior
    np.testing.assert_allclose(filtered["pit"], pit, atol=1e-5)
    assert model.loglik(y, params) == pytest.approx(np.log(density.sum(1)).sum(), abs=1e-4)


@pytest.mark.parametrize(("errors", "leverage"), FAMILY)
def test_simulated_returns_have_uniform_pits_and_the_pit_has_the_filters_slope(errors, leverage):
    model, params = svrs.Model(errors, leverage=leverage), params_for(errors, leverage, sigma=0.4)
    y = model.simulate(1500, params, seed=3)["return"].to_numpy()
    assert stats.kstest(model.filter(y, params)["pit"], "uniform").pvalue > 1e-3
    low, middle, high = (model.filter([*y[:30], last], params)[-1] for last in (-1.51, -1.5, -1.49))
    slope = (high["pit"][0] - low["pit"][0]) / 0.02
    assert slope == pytest.approx(np.exp(middle["log_predictive"][0]), rel=2e-3)


@pytest.mark.parametrize("leverage", [False, "next", "same"])
@pytest.mark.parametrize("jump", [-27, 300])
def test_a_jump_under_normal_errors(audusd, leverage, jump):
    y = audusd[:40].copy()
    y[25] = jump * y.std()
    model, params = svrs.Model(leverage=leverage), params_for("normal", leverage, sigma=0.12)
    plain = _core.plain_log_likelihood(*engine(model, y, params), Job())
    assert model.loglik(y, params) == pytest.approx(plain, abs=0.01)


@pytest.mark.parametrize("phi", [1.0, 1.01])
def test_a_start_that_is_not_stationary(audusd, phi):
    model = svrs.Model(priors=svrs.Priors(stationary=False, start_sd=0.7))
    params = params_for("normal", False, phi=phi)
    plain = _core.plain_log_likelihood(*engine(model, audusd[:60], params), Job())
    assert model.loglik(audusd[:60], params) == pytest.approx(plain, abs=1e-3)
    first = np.linspace(-8, 8, 2001)
    weights = stats.norm.pdf(first, -0.5, np.hypot(0.7 * phi, 0.25)) * (first[1] - first[0])
    by_hand = np.log(stats.norm.pdf(audusd[0], 0.05, np.exp(first / 2)) @ weights)
    assert model.loglik(audusd[:1], params) == pytest.approx(by_hand, abs=1e-5)


@pytest.mark.parametrize("unit", [1e-8, 0.01, 1e8])
def test_units_only_shift_the_likelihood(audusd, unit):
    model, params = svrs.Model("t", leverage=True), params_for("t", True)
    scaled = params | {"mu": params["mu"] + 2 * np.log(unit), "const": params["const"] * unit}
    expected = model.loglik(audusd[:300], params) - 300 * np.log(unit)
    assert model.loglik(audusd[:300] * unit, scaled) == pytest.approx(expected, abs=1e-6)


def test_the_papers_scale_only_shifts_mu(audusd):
    params = params_for("t", "same")
    unscaled = params | {"mu": params["mu"] + np.log(1 - 2 / params["nu"])}
    ours = svrs.Model("t", leverage="same").loglik(audusd[:200], params)
    theirs = svrs.Model("t", leverage="same", unit_variance=False).loglik(audusd[:200], unscaled)
    assert ours == pytest.approx(theirs, abs=1e-4)


def test_arma_and_regression_only_change_the_residuals(audusd):
    y, x = audusd[:150].copy(), np.cos(np.arange(150))
    y[40] = np.nan
    level = residual = 0.0
    residuals = []
    for value in y - 0.05 - 0.2 * x:
        expected = 0.4 * level - 0.3 * residual
        residuals.append(value - expected)
        level, residual = (expected, 0.0) if np.isnan(value) else (value, value - expected)
    params = params_for("normal", False)
    ours = svrs.Model(ar=1, ma=1).loglik(
        y, params | {"ar1": 0.4, "ma1": -0.3, "beta_cos": 0.2}, regressors={"cos": x}
    )
    assert ours == pytest.approx(svrs.Model().loglik(residuals, params | {"const": 0}), abs=1e-6)


def test_a_missing_day_has_a_volatility_and_no_score(audusd):
    filtered = svrs.Model().filter([*audusd[:5], None, 0.3], params_for("normal", False))
    assert filtered.row(5)[2:] == (None, None)
    assert np.isfinite(filtered["volatility"].to_numpy()).all()


@pytest.mark.parametrize("errors", ["normal", "t", "ged", "skew-t"])
def test_a_shift_that_explodes_never_raises_the_likelihood(audusd, errors):
    model = svrs.Model(errors, priors=svrs.Priors(stationary=False))
    params = params_for(errors, False, mu=-7, phi=1.02, sigma=0.12, gamma_x1=-0.5)
    weekly = np.arange(len(audusd)) % 5 == 0
    problem, values = engine(model, audusd, params, w=weekly)
    # Under a law with one peak, no variance gives a day a density much above 1 / |e|.
    most = -np.log(np.abs(audusd - params["const"])).sum()
    for tier in range(4):
        for level in _core.simd_levels()[1]:
            assert _core.log_likelihoods(problem, np.array([values]), tier, Job(), level)[0] < most
    assert model.loglik(audusd, params, vol_regressors=weekly) < most


def test_a_random_walk_with_drift_matches_a_filter_on_the_log_variance_itself(audusd):
    y, weekly, h = audusd[:600], np.arange(600) % 5 == 0, np.linspace(-8, 8, 201)
    mass, expected = stats.norm.pdf(h, -0.5, 1) * (h[1] - h[0]), 0.0
    steps = [stats.norm.pdf(h[:, None], h + drift, 0.25) * (h[1] - h[0]) for drift in (0, 0.5)]
    for value, flag in zip(y, weekly, strict=True):
        mass = steps[int(flag)] @ mass * stats.norm.pdf(value, 0.05, np.exp(h / 2))
        mass, expected = mass / mass.sum(), expected + np.log(mass.sum())
    model = svrs.Model(priors=svrs.Priors(stationary=False))
    params = params_for("normal", False, phi=1.0, gamma_x1=0.5)
    assert model.loglik(y, params, vol_regressors=weekly) == pytest.approx(expected, abs=0.01)
