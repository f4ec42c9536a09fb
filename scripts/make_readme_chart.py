"""Draw docs/value-at-risk.png, the chart in the README."""

from pathlib import Path

import svrs

y = svrs.datasets.load("sp500", start="2004-01-01", end="2009-12-31")
window = y.filter(y["date"].dt.year() < 2007).height
run = svrs.Model("t", leverage=True).backtest(y, window=window, levels=0.01, ess=300, seed=1)
run.plot().save(Path(__file__).parents[1] / "docs" / "value-at-risk.png", scale_factor=1.5)
