"""Tests of probability integral transforms, which are uniform and independent if a model fits."""

import math

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from svrs._arguments import check_count

Floats = NDArray[np.float64]

_EDGE = 2.0**-53  # the gap between 1 and the float before it
_BDS_BLOCK = 2000  # days; statsmodels then needs about 70 MB
_FEWEST_DAYS = 20


def normal_scores(pit: ArrayLike) -> Floats:
    """The standard normal quantile of each `pit`: independent N(0, 1) values if the model fits.

    A missing day stays NaN. A `pit` that was rounded to 0 or 1 gets a score of -8.2 or 8.2, the
    most that a float near 1 can tell.
    """
    from scipy.special import ndtri

    values = np.asarray(pit, dtype=np.float64)
    if values.ndim != 1:
        raise ValueError(f"pit must have one value for each day, not shape {values.shape}")
    outside = np.flatnonzero(np.abs(values - 0.5) > 0.5 + 1e-9)  # a sum of weights can pass 1
    if outside.size:
        raise ValueError(
            f"pit is {values[outside[0]]:g} at row {outside[0]}: pass probabilities, from 0 to 1"
        )
    return np.asarray(ndtri(np.clip(values, _EDGE, 1 - _EDGE)))


def residual_tests(pit: ArrayLike, *, lags: int = 10) -> pl.DataFrame:
    """Test the normal scores, leaving out missing days. A small p-value speaks against the model.

    The frame has the columns `test`, `statistic`, `p_value` and `detects`, and four rows:
    Ljung-Box on the scores and on their squares, at `lags` lags, then Jarque-Bera and BDS.
    """
    from scipy.stats import jarque_bera
    from statsmodels.stats.diagnostic import acorr_ljungbox

    scores = normal_scores(pit)
    scores = scores[~np.isnan(scores)]
    if len(scores) < _FEWEST_DAYS:
        raise ValueError(f"pit has {len(scores)} observed days, and the tests need {_FEWEST_DAYS}")
    lags = check_count(lags, "lags", 1, len(scores) - 1)
    if np.ptp(np.abs(scores)) < 1e-12:
        raise ValueError("pit is equally far from 0.5 on every day, so there is nothing to test")

    def ljung_box(values: Floats) -> tuple[float, float]:
        result = acorr_ljungbox(values, lags=[lags]).iloc[0]
        return result["lb_stat"], result["lb_pvalue"]

    results = [
        ("ljung_box", ljung_box(scores), "autocorrelation"),
        ("ljung_box_squares", ljung_box(scores**2), "volatility clustering"),
        ("jarque_bera", jarque_bera(scores), "skewness or wrong tails"),
        ("bds", _bds(scores), "any dependence between days"),
    ]
    return pl.DataFrame(
        [(test, float(result[0]), float(result[1]), detects) for test, result, detects in results],
        schema=["test", "statistic", "p_value", "detects"],
        orient="row",
    )


def _bds(scores: Floats) -> tuple[float, float]:
    """The test of Brock, Dechert and Scheinkman, in dimension 2 at a distance of 1.5 sd.

    It compares all pairs of days, which for 17,000 days takes gigabytes. So a long series is cut
    into equal blocks. Their statistics are independent N(0, 1) under the null, and so is their
    sum over the square root of their number (Stouffer's method). Every day is used.
    """
    from statsmodels.tsa.stattools import bds

    blocks = np.array_split(scores, math.ceil(len(scores) / _BDS_BLOCK))
    statistics = [float(bds(block)[0]) for block in blocks if np.ptp(block) > 0]
    statistic = sum(statistics) / math.sqrt(len(statistics))
    return statistic, math.erfc(abs(statistic) / math.sqrt(2))
