"""Imports in the places where an extension's own allocator or thread state would crash."""

import subprocess
import sys

import pytest

WORK = """
def work():
    {before}
    import numpy as np
    import svrs
    {after}
    y = np.random.default_rng(1).standard_normal(60)
    print(svrs.Model().loglik(y, dict(mu=0, phi=0.9, sigma=0.3, const=0)))
"""
ON_THREADS = """
import threading, time
for _ in range(3):
    thread = threading.Thread(target=work)
    thread.start()
    thread.join()
    time.sleep(0.05)  # until the system has ended the thread too
"""
ARROW = "import pyarrow; pyarrow.array(range(1000))"


def lines_of(script):
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    return run.stdout.splitlines()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("before", "after"), [("", ""), (ARROW, ""), ("", ARROW)], ids=["alone", "after", "before"]
)
def test_a_first_import_on_a_thread_that_ends_beside_pyarrow(before, after):
    first, *later = lines_of(WORK.format(before=before, after=after) + ON_THREADS)
    assert later == [first, first]


@pytest.mark.slow
def test_a_streamlit_app_survives_its_reruns():
    app = (
        "import streamlit, svrs; y = svrs.datasets.load('sp500').tail(60); "
        "streamlit.dataframe(svrs.Model().fit(y, seed=1).forecast())"
    )
    script = f"""
import time
from streamlit.testing.v1 import AppTest
app = AppTest.from_string({app!r}, default_timeout=300)
for _ in range(3):
    print(app.run().dataframe[0].value["value_at_risk"][0])
    time.sleep(0.05)
"""
    first, *later = lines_of(script)
    assert float(first) < 0
    assert later == [first, first]


def test_pandas_input_needs_no_pyarrow():
    code = """
import sys
sys.modules["pyarrow"] = None
import numpy as np, pandas as pd, svrs
y = pd.Series(np.random.default_rng(1).normal(size=60), pd.bdate_range("2020-01-01", periods=60))
assert svrs.Model().fit(y.to_frame("return"), seed=1).returns.height == 60
"""
    subprocess.run([sys.executable, "-c", code], check=True)
