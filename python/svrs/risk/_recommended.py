"""The model that forecasts risk best out of sample."""

from typing import Any

import numpy as np

from svrs._api.model import Model
from svrs._reading.memory.returns import as_series

_RECENT_DAYS = 1000  # many files have highs and lows only after an early stretch without them


def recommended(y: Any) -> Model:
    """The model to use for value at risk and expected shortfall.

    It has skew-t errors and leverage. The default `Model()` has neither, so it is violated too
    often far in the tail. It also uses the column `measure` of `y`, if that is above zero on at
    least half of the last 1,000 days with a return.

    Args:
        y: The returns, in any form that `Model.fit` takes. `measure="range"` in `read_returns`
            or `log_returns` adds the measure.

    Returns:
        A model, not yet fitted.

    Raises:
        ValueError: If `y` is not a series of returns.

    Example:
        >>> svrs.risk.recommended(svrs.datasets.load("sp500"))
        Model(errors='skew-t', leverage='next')
        >>> svrs.risk.recommended(svrs.datasets.load("sp500_bars", measure="range"))
        Model(errors='skew-t', leverage='next', measure=True)
    """
    series, usable = as_series(y), False
    if series.measures is not None:
        measured = series.measures[~np.isnan(series.values)][-_RECENT_DAYS:] > 0
        usable = bool(measured.any() and measured.mean() >= 0.5)
    return Model("skew-t", leverage=True, measure=usable)
