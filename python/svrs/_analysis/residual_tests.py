"""Tests of probability integral transforms, which are uniform and independent if a model fits."""

import math
from functools import lru_cache

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from svrs._base.arguments import check_count, check_flag
from svrs._base.arrays import Floats

_EDGE = 2.0**-53  # the gap between 1 and the float before it
_BDS_BLOCK = 2000  # days; statsmodels then needs about 70 MB
_BDS_DISTANCE = 1.5  # in standard deviations
_FEWEST_DAYS = 20
_SIMULATIONS = 1999
_BLOCK_CELLS = 100_000  # bounds the memory of a simulation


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


def residual_tests(pit: ArrayLike, *, lags: int = 10, exact: bool = False) -> pl.DataFrame:
    """Test the normal scores, leaving out missing days. A small p-value speaks against the model.

    The frame has the columns `test`, `statistic`, `p_value` and `detects`, and four rows:
    Ljung-Box on the scores and on their squares, at `lags` lags, then Jarque-Bera and BDS.
    With `exact`, a p-value is the statistic's rank among those of independent normal scores.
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
    table = pl.DataFrame(
        [(test, float(result[0]), float(result[1]), detects) for test, result, detects in results],
        schema=["test", "statistic", "p_value", "detects"],
        orient="row",
    )
    if not check_flag(exact, "exact"):
        return table
    smaller = np.abs(_null_statistics(len(scores), lags)) < np.abs(table["statistic"].to_numpy())
    return table.with_columns(p_value=(1 + (~smaller).sum(axis=0)) / (1 + _SIMULATIONS))


def _bds(scores: Floats) -> tuple[float, float]:
    """The test of Brock, Dechert and Scheinkman, in dimension 2 at a distance of 1.5 sd.

    It compares all pairs of days, which for 17,000 days takes gigabytes. So a long series is cut
    into equal blocks. Their statistics are independent N(0, 1) under the null, and so is their
    sum over the square root of their number (Stouffer's method). Every day is used.
    """
    from statsmodels.tsa.stattools import bds

    blocks = [block for block in _bds_blocks(scores) if np.ptp(block) > 0]
    statistics = [float(bds(block, distance=_BDS_DISTANCE)[0]) for block in blocks]
    statistic = sum(statistics) / math.sqrt(len(statistics))
    return statistic, math.erfc(abs(statistic) / math.sqrt(2))


def _bds_blocks(scores: Floats) -> list[Floats]:
    return np.array_split(scores, math.ceil(len(scores) / _BDS_BLOCK))


@lru_cache(maxsize=16)
def _null_statistics(days: int, lags: int) -> Floats:
    """The four statistics of series of independent normal scores. The seed is fixed."""
    rng, block = np.random.default_rng(0), max(_BLOCK_CELLS // days, 64)
    sizes = np.diff([*range(0, _SIMULATIONS, block), _SIMULATIONS])
    return np.vstack([_statistics(rng.standard_normal((days, size)), lags) for size in sizes])


def _statistics(scores: Floats, lags: int) -> Floats:
    """A row of the four statistics for each column, which statsmodels would take one by one."""
    from scipy.stats import kurtosis, skew

    days = len(scores)

    def ljung_box(values: Floats) -> Floats:
        x = values - values.mean(axis=0)
        terms = [(x[k:] * x[:-k]).sum(axis=0) ** 2 / (days - k) for k in range(1, lags + 1)]
        return np.asarray(days * (days + 2) * np.sum(terms, axis=0) / (x * x).sum(axis=0) ** 2)

    jarque_bera = days / 6 * (skew(scores) ** 2 + kurtosis(scores) ** 2 / 4)
    blocks = [_bds_statistics(block) for block in _bds_blocks(scores)]
    bds = np.sum(blocks, axis=0) / math.sqrt(len(blocks))
    return np.column_stack([ljung_box(scores), ljung_box(scores**2), jarque_bera, bds])


def _bds_statistics(scores: Floats) -> Floats:
    days = len(scores)
    x = (scores / (_BDS_DISTANCE * scores.std(axis=0, ddof=1))).astype(np.float32)
    # For each day, how many others are close to it, and how many later ones stay so a day on.
    close, twice = np.zeros((2, *x.shape), dtype=np.int16)
    for gap in range(1, days):
        pairs = np.abs(x[gap:] - x[:-gap]) < 1
        close[gap:] += pairs
        close[:-gap] += pairs
        twice[: days - gap - 1] += pairs[1:] & pairs[:-1]
    total, later_pairs = close.sum(axis=0), (days - 1) * (days - 2) / 2
    triples = (close * (close - 1.0)).sum(axis=0) / (days * (days - 1) * (days - 2))
    sd = 2 * np.abs(triples - (total / (days * (days - 1))) ** 2)
    excess = twice.sum(axis=0) / later_pairs - ((total / 2 - close[0]) / later_pairs) ** 2
    return np.asarray(math.sqrt(days - 1) * excess / sd)
