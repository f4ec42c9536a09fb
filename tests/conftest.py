import pytest
from helpers import series

import svrs


@pytest.fixture(scope="session")
def audusd():
    return series("audusd_ecb")


@pytest.fixture(scope="session")
def short_fit(audusd):
    return svrs.Model("t", leverage=True).fit(audusd[:400], seed=1)
