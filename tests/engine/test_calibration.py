"""A small run of studies/calibration.py."""

import pytest
from calibration import SIGNIFICANCE, p_values, ranks


@pytest.mark.slow
@pytest.mark.parametrize("case", ["normal", "same-day", "regressors"])
def test_ranks_are_uniform_and_planted_errors_are_caught(case):
    shares, planted = ranks(case, replications=600, days=40)
    threshold = SIGNIFICANCE / len(shares)
    assert {name: p for name, p in p_values(shares).items() if not p > threshold} == {}
    assert {name: p for name, p in p_values(planted).items() if not p < threshold} == {}
