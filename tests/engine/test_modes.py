"""Posteriors with several modes. The right values are from studies/modes.py."""

import numpy as np
import pytest
from modes import cases, peg

import svrs
from svrs import _core
from svrs._api.fit import record_of

MODEL, SIX_DAYS = cases()["peg-6"]
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::svrs.DataWarning")]


def value_at_risk(fit):
    return fit.forecast(levels=0.01)["value_at_risk"][0]


@pytest.mark.parametrize("seed", range(1, 5))
def test_both_modes_of_a_broken_peg_get_their_share(seed):
    fit = MODEL.fit(SIX_DAYS, seed=seed)
    assert fit.log_marginal_likelihood() == pytest.approx(2688.71, abs=0.15)
    assert value_at_risk(fit) == pytest.approx(-0.85, abs=0.2)  # one mode gives -0.04 or -2.12


def test_no_seed_costs_much_more_than_the_others():
    fits = [MODEL.fit(peg(8), seed=seed) for seed in range(1, 6)]
    costs = [record_of(fit).posterior.evaluations for fit in fits]
    assert max(costs) < 5 * np.median(costs)
    assert np.ptp([fit.log_marginal_likelihood() for fit in fits]) < 0.15


def test_an_update_and_a_backtest_find_the_mode_that_a_break_opens():
    y = np.r_[SIX_DAYS, 0.0]
    updated = MODEL.fit(y[:900], seed=1)
    for value in y[900:-1]:
        updated = updated.update(value)
    assert value_at_risk(updated) == pytest.approx(-0.85, abs=0.2)
    run = MODEL.backtest(y, window=895, expanding=True, levels=0.01, seed=1)
    assert run.forecasts["value_at_risk"][-1] == pytest.approx(-0.85, abs=0.2)


def test_a_mode_that_was_given_up_is_reported_and_saved(short_fit, monkeypatch, tmp_path):
    sample = _core.sample_collapsed
    monkeypatch.setattr(
        _core, "sample_collapsed", lambda *given: sample(*given) | {"settled": False}
    )
    with pytest.warns(svrs.ConvergenceWarning, match="mode"):
        fit = svrs.Model().fit(short_fit.returns, seed=1)
    fit.save(tmp_path / "fit.svrs")
    assert not record_of(svrs.load(tmp_path / "fit.svrs")).posterior.settled
