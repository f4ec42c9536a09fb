"""The collapsed sampler against reference values and quadrature."""

from dataclasses import replace

import numpy as np
import pytest
import scipy_priors
from helpers import (
    DATA,
    FAMILY,
    log_likelihoods,
    params_for,
    reference,
    reference_errors,
    reference_model,
    series,
)
from scipy import special, stats

import svrs
from svrs import priors
from svrs._api.fit import record_of


@pytest.mark.slow
@pytest.mark.parametrize("case", reference("posteriors"), ids=lambda case: case["case"])
def test_reference_posteriors(case, pytestconfig):
    folder = DATA if (DATA / f"{case['file']}.csv").exists() else pytestconfig.getoption("papers")
    if folder is None:
        pytest.skip("the papers' series may not be bundled: pass --papers=FOLDER")
    errors = reference_errors(case, series(case["file"], folder), draws=1500)
    assert max(errors.values()) < 1, errors


# For each of the papers' series, a bundled one of the same kind and where its 500 days begin.
STAND_INS = {
    "jpyusd": ("audusd_ecb", 0),
    "gbpusd": ("audusd_ecb", 500),
    "chan_audusd": ("audusd_ecb", 750),
    "chan_phpusd": ("audusd_ecb", 1500),
    "chan_silver": ("sp500_1999_2018", 2000),
    "szse": ("sp500_1999_2018", 2750),
}
SCIPY_PRIORS = {
    "default": (scipy_priors.default, {}),
    "chan": (scipy_priors.chan_hsiao, {"nu": (0, 50)}),
    "abanto": (scipy_priors.abanto_valle, {}),
    "jpr": (scipy_priors.jacquier_polson_rossi, {"nu": (2.5, 40.5)}),
}


@pytest.mark.slow
@pytest.mark.parametrize(
    "case",
    [case for case in reference("posteriors") if not (DATA / f"{case['file']}.csv").exists()],
    ids=lambda case: case["case"],
)
def test_stand_ins_match_importance_sampling_under_scipy_priors(case):
    model, (log_prior, own_ranges) = reference_model(case), SCIPY_PRIORS[case["priors"]]
    file, first = STAND_INS[case["file"]]
    y = series(file)[first:][:500]
    y = y - y.mean() if case["demeaned"] else y
    fit = model.fit(y, seed=1)
    ranges = {name: (scipy_priors.RANGES | own_ranges).get(name, ()) for name in fit.parameters}
    # The fit only places the proposal. The weights are right wherever it is.
    drawn = np.array([scipy_priors.stretch(fit.draws[k].to_numpy(), *ranges[k]) for k in ranges])
    proposal = stats.multivariate_t(drawn.mean(1), np.cov(drawn), df=4, seed=2)
    points = proposal.rvs(12_000).clip(-30, 30)  # further out, phi would round to 1
    values, slopes = zip(
        *(scipy_priors.shrink(x, *ranges[k]) for k, x in zip(ranges, points.T, strict=True)),
        strict=True,
    )
    params = dict(zip(ranges, values, strict=True))
    logs = log_likelihoods(fit, np.transpose(values)) + log_prior(params, y)
    logs += sum(slopes) - proposal.logpdf(points)
    weights = special.softmax(logs)

    evidence, error = fit.log_marginal_likelihood(), stats.sem(weights) / weights.mean()
    assert error < 0.04
    exact = special.logsumexp(logs) - np.log(len(logs))
    assert evidence == pytest.approx(exact, abs=4 * np.hypot(error, evidence.se))
    for row in fit.summary().iter_rows(named=True):
        for column, level in [("q5", 0.05), ("median", 0.5), ("q95", 0.95)]:
            excess = weights * ((params[row["parameter"]] < row[column]) - level)
            variance = excess @ excess + level * (1 - level) / min(row["ess_bulk"], row["ess_tail"])
            assert abs(excess.sum()) < 4 * np.sqrt(variance), (row["parameter"], column)


JACOBIANS = {
    "sigma_squared": (priors.InverseGamma(3, 0.2), "sigma", (0.05, 1.5)),
    "phi": (priors.Beta(3, 1.2), "phi", (-0.999, 0.999)),
    "mu": (priors.StudentT(3, 0, 1), "mu", (-4, 3)),
    "rho": (priors.Uniform(-0.9, 0.5), "rho", (-0.9, 0.5)),
    "ma1": (priors.TruncatedNormal(0.2, 0.3, lower=0), "ma1", (0, 0.7)),
    "nu": (priors.Gamma(3, 2, shift=2), "nu", (2.001, 45)),
}
DENSITIES = {
    "sigma_squared": lambda x: stats.invgamma.pdf(x**2, 3, scale=0.2) * 2 * x,
    "phi": stats.beta(3, 1.2, -1, 2).pdf,
    "mu": stats.t(3).pdf,
    "rho": stats.uniform(-0.9, 1.4).pdf,
    "ma1": stats.truncnorm(-0.2 / 0.3, 0.8 / 0.3, 0.2, 0.3).pdf,
    "nu": stats.gamma(3, 2, 2).pdf,
}


@pytest.mark.parametrize("key", JACOBIANS)
def test_one_free_parameter_matches_quadrature(audusd, key):
    prior, name, (low, high) = JACOBIANS[key]
    y, params = audusd[:50], params_for("t", True, ma1=0.1, phi=0.8)
    fixed = {other: value for other, value in params.items() if other != name}
    model = svrs.Model("t", leverage=True, ma=1, priors=fixed | {key: prior})
    edges = np.linspace(low, high, 101)
    grid = (edges[1:] + edges[:-1]) / 2
    likelihood = np.exp([model.loglik(y, {name: value}) for value in grid])
    mass = likelihood * DENSITIES[key](grid) * (edges[1] - edges[0])
    fit = model.fit(y, seed=1)
    row = fit.summary().row(fit.parameters.index(name), named=True)
    assert row["mean"] == pytest.approx(grid @ mass / mass.sum(), abs=4 * row["mcse"])
    assert fit.log_marginal_likelihood() == pytest.approx(np.log(mass.sum()), abs=0.03)


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        svrs.Model("t", ar=2, ma=1),
        svrs.Model(leverage=True, priors={"leverage": priors.PsiOmega(3, 0.2, 2)}),
        svrs.Model(priors={"alpha": priors.Normal(0, 0.3), "phi": priors.Beta(4, 3)}),
        svrs.Model("t", priors={"nu": priors.IntegerUniform(3, 12), "phi": 1, "sigma": 0.1}),
        svrs.Model("skew-t", priors={"nu": priors.Fonseca(), "phi": 0.9, "sigma": 0.2}),
    ],
    ids=["arma", "psi-omega", "intercept", "integer-walk", "fonseca"],
)
def test_evidence_is_the_mean_likelihood_over_prior_draws(audusd, model):
    # This holds only if the prior's density, its sampler and the sampler's Jacobians all agree.
    y = audusd[:30]
    model = model.replace(mean="zero")
    if "alpha" not in model.priors:
        model = model.replace(priors=model.priors.replace(mu=priors.Normal(-1, 0.7)))
    fit = model.fit(y, seed=1)
    draws = model.sample_prior(y, draws=20_000, seed=2).to_numpy()
    likelihoods = np.exp(log_likelihoods(fit, draws))
    evidence = fit.log_marginal_likelihood()
    error = np.hypot(evidence.se, stats.sem(likelihoods) / likelihoods.mean())
    assert error < 0.1
    assert evidence == pytest.approx(np.log(likelihoods.mean()), abs=4 * error)


def metropolis_drifts(fit, draws, proposals):
    """For each parameter, the t ratio of the gain in log likelihood from one Metropolis step.

    The step proposes the parameter from its prior. It leaves the posterior as it is, so on
    average draws from the posterior gain nothing.
    """
    before, ratios = log_likelihoods(fit, draws), []
    for column in range(draws.shape[1]):
        moved = draws.copy()
        moved[:, column] = proposals[:, column]
        gains = np.maximum(log_likelihoods(fit, moved) - before, -700)
        batches = (gains * np.exp(np.minimum(gains, 0))).reshape(40, -1).mean(axis=1)
        ratios.append(batches.mean() / stats.sem(batches))
    return np.array(ratios)


def test_a_parameter_that_is_drawn_from_its_prior_drifts(short_fit):
    y, draws = short_fit.returns, short_fit.draws[::5, 2:].to_numpy()
    wrong, proposals = np.split(short_fit.model.sample_prior(y, draws=1600, seed=2).to_numpy(), 2)
    column = short_fit.parameters.index("nu")
    draws[:, column] = wrong[:, column]
    assert metropolis_drifts(short_fit, draws, proposals)[column] > 4.5


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::svrs.ConvergenceWarning")  # the chains are short on purpose
@pytest.mark.parametrize(("errors", "leverage"), FAMILY)
def test_every_model_fits_forecasts_and_smooths(errors, leverage):
    # Proposals of mu from its vague default would all be refused, and so would show nothing.
    model = svrs.Model(errors, leverage=leverage, priors={"mu": priors.Normal(0, 1)})
    y = model.simulate(150, params_for(errors, leverage), seed=4)["return"]
    fit = model.fit(y, draws=400, seed=1)
    proposals = model.sample_prior(y, draws=800, seed=2).to_numpy()
    drifts = metropolis_drifts(fit, fit.draws[::2, 2:].to_numpy(), proposals)
    assert (np.abs(drifts) < 4.5).all(), drifts
    low, high = fit.forecast(levels=(0.05, 0.95)).iter_rows(named=True)
    assert low["expected_shortfall"] < low["value_at_risk"] < 0
    assert 0 < high["value_at_risk"] < high["expected_shortfall"]
    band = fit.volatility(draws=32)
    assert ((band["q5"] < band["median"]) & (band["median"] < band["q95"])).all(ignore_nulls=False)


def test_percent_and_decimals_give_the_same_answers(audusd):
    model, x = svrs.Model("t"), {"wave": np.sin(np.arange(300))}
    percent, decimal = (model.fit(audusd[:300] * k, regressors=x, seed=1) for k in (1, 0.01))
    a, b = percent.summary(), decimal.summary()
    converted = b["mean"].to_numpy() * [1, 1, 1, 1, 100, 100] + [2 * np.log(100), 0, 0, 0, 0, 0]
    assert (np.abs(a["mean"].to_numpy() - converted) < a["mcse"].to_numpy()).all()
    risks = [fit.forecast(regressors={"wave": [0.5]}) for fit in (percent, decimal)]
    np.testing.assert_allclose(
        risks[0]["value_at_risk"], 100 * risks[1]["value_at_risk"], rtol=5e-3
    )


def test_all_parameters_can_be_fixed(audusd):
    params = params_for("t", True)
    model = svrs.Model("t", leverage=True, priors=params)
    fit = model.fit(audusd[:200], seed=1)
    assert fit.summary()["sd"].sum() == 0
    assert fit.summary()["r_hat"].is_null().all()
    assert fit.log_marginal_likelihood() == pytest.approx(model.loglik(audusd[:200], {}), abs=0.01)


def test_a_short_run_warns(audusd):
    with pytest.warns(svrs.ConvergenceWarning, match="more draws") as caught:
        svrs.Model().fit(audusd[:100], draws=20, seed=1)
    assert caught[0].filename == __file__


def test_tables_have_their_columns(short_fit):
    names = ["mu", "phi", "sigma", "nu", "rho", "const"]
    assert short_fit.draws.columns == ["chain", "draw", *names]
    assert short_fit.draws.height == 4000
    assert short_fit.summary()["parameter"].to_list() == names
    assert short_fit.volatility(draws=16).columns == ["date", "mean", "sd", "q5", "median", "q95"]
    assert all(name in repr(short_fit) for name in names)
    hpd, summary = short_fit.hpd(0.9), short_fit.summary()
    assert (hpd["upper"] - hpd["lower"] <= summary["q95"] - summary["q5"] + 1e-3).all()
    assert short_fit.diagnostics()["inefficiency"].is_between(0.5, 4).all(ignore_nulls=False)


def test_papers_symbols(audusd):
    fit = svrs.Model(ma=1).fit(audusd[:100], seed=1)
    ours, jpr = fit.draws, fit.paper_draws("jacquier_polson_rossi")
    row = ours.row(0, named=True)
    variance = stats.lognorm(row["sigma"] / np.sqrt(1 - row["phi"] ** 2), scale=np.exp(row["mu"]))
    assert jpr["E_h"][0] == pytest.approx(variance.mean())
    assert jpr["V_h/E_h^2"][0] == pytest.approx(variance.var() / variance.mean() ** 2)
    np.testing.assert_allclose(jpr["alpha"] / (1 - jpr["delta"]), ours["mu"])
    assert (fit.paper_draws("asai")["beta_1"] == -ours["ma1"]).all()
    assert (fit.paper_draws("chan_hsiao")["mu"] == ours["const"]).all()
    assert "sigma^2" in fit.summary(paper="abanto_valle")["parameter"]


def test_a_volatility_regressor_beside_a_persistent_path():
    # Near phi = 1 the regressor's mean moves the level far more than mu does.
    model, w = svrs.papers.asai("normal"), np.arange(1500) % 5 == 0
    truth = {"mu": -3, "phi": 0.98, "sigma": 0.12, "const": 0, "gamma_x1": 0.3}
    y = model.simulate(1500, truth, vol_regressors=w, seed=1)["return"]
    fit = model.fit(y, vol_regressors=w, seed=1)
    assert fit.summary()["ess_bulk"].min() > 400
    # The priors' standard deviations are 10 for mu, 1 for phi and 2.5 for gamma.
    widest = {"mu": 2, "phi": 0.02, "sigma": 0.04, "const": 0.1, "gamma_x1": 0.15}
    for name, mean, sd in fit.summary().select("parameter", "mean", "sd").rows():
        assert abs(mean - truth[name]) < 4 * sd < 4 * widest[name], name


@pytest.mark.slow
def test_a_long_fit_spares_most_likelihoods_and_forecasts_as_the_filter_would(audusd):
    record = record_of(svrs.Model(mean="zero").fit(audusd, seed=1))
    assert record.posterior.evaluations < 1500
    refiltered = replace(record, posterior=replace(record.posterior, filtered=None))
    risk = [svrs.Fit(one).forecast()["value_at_risk"] for one in (record, refiltered)]
    np.testing.assert_allclose(*risk, rtol=1e-3)
