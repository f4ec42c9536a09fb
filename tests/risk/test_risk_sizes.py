"""A small run of studies/test_sizes.py: right forecasts are seldom rejected."""

import runpy

import pytest
from helpers import ROOT
from scipy import stats

STUDY = runpy.run_path(str(ROOT / "studies" / "test_sizes.py"))


@pytest.mark.slow
@pytest.mark.parametrize("case", [(300, 0.05, 1, 4), (300, 0.1, 4, None)])
def test_tests_hold_their_size(case):
    p_values = STUDY["backtest_p_values"](*case, replications=400, seed=0)
    allowed = stats.binom.ppf(0.999, 400, 0.05) / 400  # 8.75%

    def too_eager(size):
        rates = STUDY["shares_rejected"](p_values, size)
        return {test for test, rate in rates.items() if not rate <= allowed}

    assert too_eager(0.05) == set()
    # P-values that are four times too small must be caught, even in the cautious tests.
    assert too_eager(0.2) >= {"kupiec_exact", "dynamic_quantile", "quantile_loss_dm"}


@pytest.mark.parametrize("case", [(100, 0.025, 10), (100, 0.05, 10)])
def test_diebold_mariano_holds_its_size_on_short_samples(case):
    rates = STUDY["short_rejection_rates"](*case, replications=600, seed=0)
    assert 0.01 < min(rates.values()) <= max(rates.values()) < 0.08  # the usual test has 0.12
