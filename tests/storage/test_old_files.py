"""Files of every format version must open in every later release.

Never write the files in data/ again: add new ones for a new version. The numbers here are those
that the release which wrote them gave. If only the forecasts differ, the engine's lattices have
changed, and `LATTICE_REVISION` must rise.
"""

import datetime

import pytest
from helpers import DATA

import svrs
from svrs import priors
from svrs._api.fit import record_of

NEXT_DAY = {"regressors": {"monday": [0]}, "vol_regressors": {"friday": [0]}}


def value_at_risk(fit, **regressors):
    return fit.forecast(**regressors)["value_at_risk"].to_list()


def test_a_version_1_fit_forecasts_updates_and_plots():
    fit = svrs.load(DATA / "fit_v1.svrs")
    given = {"phi": priors.Beta(20, 1.5), "sigma_squared": priors.InverseGamma(2.5, 0.025)}
    model = svrs.Model("t", leverage=True, ma=1, priors=given | {"const": 0}, zeros="keep")
    assert fit.model == model
    assert fit.returns["date"][-1] == datetime.date(2012, 12, 31)
    assert fit.draws["phi"].mean() == pytest.approx(0.9743622457458798, rel=1e-12)
    assert fit.log_marginal_likelihood() == pytest.approx(-128.987, abs=0.01)
    assert value_at_risk(fit, **NEXT_DAY) == pytest.approx([-0.89374, -0.57432], rel=1e-3)
    updated = fit.update(-0.5, **NEXT_DAY)
    assert value_at_risk(updated, **NEXT_DAY) == pytest.approx([-0.88854, -0.55218], rel=1e-3)
    assert "2012-12-31" in updated.plot().to_json(validate=False)


def test_a_version_1_fit_by_a_paper_s_sampler():
    fit = svrs.load(DATA / "mixture_fit_v1.svrs")
    assert record_of(fit).sampler == svrs.samplers.Mixture(warmup=200, thin=2)
    assert fit.returns["date"].to_list() == list(range(150))
    assert value_at_risk(fit) == pytest.approx([-0.88784, -0.58781], rel=1e-3)


def test_a_version_1_backtest():
    run = svrs.load(DATA / "backtest_v1.svrs")
    assert run.model == svrs.Model(zeros="keep")
    assert (run.window, run.seed, run.levels) == (120, 1, (0.01, 0.05))
    assert run.forecasts["value_at_risk"][0] == -1.5471722369621084
    assert run.tests()["observations"].to_list() == [30, 30]
    assert run.tests()["mspe"].null_count() == 0


def test_version_2_files_with_a_measure_forecast_and_update():
    fit = svrs.load(DATA / "measure_fit_v2.svrs")
    assert fit.model == svrs.Model("t", leverage=True, measure=True)
    assert fit.draws["kappa"].mean() == pytest.approx(0.18689909997074408, rel=1e-12)
    assert fit.log_marginal_likelihood() == pytest.approx(-326.706, abs=0.01)
    assert value_at_risk(fit)[0] == pytest.approx(-8.76321, rel=1e-3)
    day = svrs.datasets.load("sp500_bars", measure="range", start="2008-09-01")[120]
    assert value_at_risk(fit.update(day))[0] == pytest.approx(-9.03442, rel=1e-3)
    run = svrs.load(DATA / "measure_backtest_v2.svrs")
    assert run.forecasts["value_at_risk"][:2].to_list() == [-8.798206588420289, -5.8417843665967535]
