from datetime import date, datetime, timedelta, timezone
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy.signal import lfilter

from svrs import datasets
from svrs._data.checks import check_fittable, check_independent
from svrs._reading.memory.regressors import as_regressors
from svrs._reading.memory.returns import as_series

DAYS = [date(2024, 1, 2), date(2024, 1, 3), date(2024, 1, 4)]
ISO = [str(day) for day in DAYS]
GAPPY = [1.0, np.nan, -2.0]


@pytest.mark.parametrize(
    "y",
    [
        GAPPY,
        (1, None, -2),
        [Decimal(1), pd.NA, np.float32(-2)],
        [[1.0], [None], [-2.0]],
        np.array(GAPPY, dtype=">f4"),
        np.array(GAPPY)[:, None],
        np.ma.masked_equal([1, 99, -2], 99),
        pl.Series([1, None, -2]),
        pl.LazyFrame({"r": GAPPY, "ticker": ["A"] * 3}),
        pl.DataFrame({"log_variance": [0.0] * 3, "return": GAPPY}),
        pd.Series(GAPPY, index=[7, 8, 9]),
        pd.Series([1, None, -2], dtype="Int64"),
        pd.Series([1.0, None, -2], dtype=object),
        pd.DataFrame(np.array(GAPPY)),
    ],
)
def test_containers_without_dates(y):
    series = as_series(y)
    np.testing.assert_array_equal(series.values, np.array(GAPPY), strict=True)
    assert series.values.flags.c_contiguous
    assert series.dates.equals(pl.Series("date", [0, 1, 2]), check_dtypes=True, check_names=True)
    assert not series.has_dates


@pytest.mark.parametrize(
    "y",
    [
        pl.DataFrame({"date": DAYS, "r": GAPPY}),
        pl.DataFrame({"Date": ISO, "r": GAPPY}),
        pl.DataFrame({"r": GAPPY, "day": DAYS}),
        {"date": DAYS, "r": GAPPY},
        pd.DataFrame({"date": ISO, "r": GAPPY}),
        pd.Series(GAPPY, index=DAYS, name="r"),
        pd.Series(GAPPY, index=ISO, name="r"),
        pd.Series(GAPPY, index=pd.period_range("2024-01-02", periods=3), name="r"),
        pd.DataFrame({"r": GAPPY}, index=pd.MultiIndex.from_product([["A"], DAYS])),
    ],
)
def test_containers_with_dates(y):
    series = as_series(y)
    np.testing.assert_array_equal(series.values, GAPPY)
    assert (series.dates.name, series.dates.to_list(), series.name) == ("date", DAYS, "r")
    assert series.has_dates


@pytest.mark.parametrize("unit", ["s", "ns"])
@pytest.mark.parametrize("zone", [None, ZoneInfo("Asia/Tokyo"), timezone(timedelta(hours=-5))])
def test_datetime_index_keeps_its_clock_and_zone(zone, unit):
    index = pd.date_range("2024-01-02 09:30", periods=3, tz=zone, unit=unit)
    dates = as_series(pd.Series(GAPPY, index=index)).dates
    assert dates[0].isoformat() == datetime(2024, 1, 2, 9, 30, tzinfo=zone).isoformat()


def test_values_are_a_copy_and_slices_keep_their_row_numbers():
    y = np.arange(5.0)
    series = as_series(y)
    y[:] = 0
    part = series.slice(2, 4)
    assert (len(part), part.values.tolist(), part.dates.to_list()) == (2, [2, 3], [2, 3])


@pytest.mark.parametrize(
    ("y", "error", "message"),
    [
        ([1.0, np.inf], ValueError, "y is inf at row 1"),
        ([1.0, "n/a"], TypeError, "text at row 1"),
        (pl.Series(["1.5", "oops"]), TypeError, "row 1: 'oops'"),
        ([0.5, True], TypeError, "boolean at row 1"),
        (np.array([True, False]), TypeError, "boolean at row 0"),
        (np.array([1j]), TypeError, "complex"),
        ([[1.0, 2.0], [3.0]], TypeError, "list at row 0"),
        ([], ValueError, "empty"),
        (pl.DataFrame(), ValueError, "no columns"),
        (3.0, TypeError, "got float"),
        (None, TypeError, "got NoneType"),
        ("prices.csv", TypeError, "read_returns"),
        (np.ones((5, 2)), ValueError, "2 columns"),
        (np.ones((1, 500)), ValueError, "Transpose"),
        (pl.DataFrame({"a": GAPPY, "b": GAPPY}), ValueError, r"\['a', 'b'\]"),
        (pd.Series(GAPPY, index=[*DAYS[:2], DAYS[1]]), ValueError, "repeated at rows 1 and 2"),
        (pd.Series(GAPPY, index=pd.to_datetime([*ISO[:2], None])), ValueError, "no date at row 2"),
        ({"date": ["01/02/2024"], "r": [1.0]}, TypeError, "row 0 holds '01/02/2024'"),
        ({"date": ["2024-02-30"], "r": [1.0]}, TypeError, "row 0 holds '2024-02-30'"),
        ({"date": DAYS, "r": [1.0]}, ValueError, "3 dates for 1 values"),
    ],
)
def test_bad_series(y, error, message):
    with pytest.raises(error, match=message):
        as_series(y)


@pytest.mark.parametrize("scale", [1e-8, 1, 1e8])
def test_real_prices_are_refused_and_their_returns_pass(scale):
    for name in datasets.names():
        for prices in datasets.load(name, prices=True).drop("date"):
            with pytest.raises(ValueError, match=r"svrs\.log_returns"):
                check_fittable(scale * prices.to_numpy())
        for returns in datasets.load(name).drop("date"):
            check_fittable(scale * returns.to_numpy())


@pytest.mark.parametrize(
    ("days", "mean", "ar"), [(30, 80, 0), (200, 80, 0.5), (500, 10, 0.9), (2000, 50, 0.95)]
)
def test_a_large_mean_and_strong_autocorrelation_are_not_prices(days, mean, ar):
    noise = np.random.default_rng(1).normal(size=(100, days))
    for y in mean + lfilter([1], [1, -ar], noise):
        check_fittable(y)


def test_short_and_constant_series():
    noise = np.random.default_rng(1).normal(size=30)
    check_fittable(noise)
    with pytest.raises(ValueError, match=r"29 observations \(and 1 missing"):
        check_fittable(np.r_[noise[:29], np.nan])
    for value in (0, 1e-8, -1e8):
        with pytest.raises(ValueError, match="constant"):
            check_fittable(np.full(50, value, dtype=float))


@pytest.mark.parametrize(
    ("x", "names"),
    [
        ({"a": [1, 2, 3], "b": [True, False, True]}, ("a", "b")),
        (pl.DataFrame({"date": DAYS, "a": [1, 2, 3], "b": [True, False, True]}), ("a", "b")),
        (pd.DataFrame({"a": [1, 2, 3], "b": [1, 0, 1]}, index=pd.to_datetime(ISO)), ("a", "b")),
        (np.array([[1, 2, 3], [1, 0, 1]]).T, ("x1", "x2")),
        ([[1, True], [2, False], [3, True]], ("x1", "x2")),
    ],
)
def test_regressors(x, names):
    regressors = as_regressors(x, 3, argument="x", dates=pl.Series(DAYS))
    assert regressors.names == names
    assert regressors.values.tolist() == [[1, 1], [2, 0], [3, 1]]
    assert regressors.values.flags.c_contiguous


def test_names_select_by_name_or_else_by_position():
    named = as_regressors({"b": [1], "note": ["x"], "a": [2]}, 1, argument="x", names=("a", "b"))
    unnamed = as_regressors([[2, 1]], 1, argument="x", names=("a", "b"))
    assert named.names == unnamed.names == ("a", "b")
    assert named.values.tolist() == unnamed.values.tolist() == [[2, 1]]
    assert as_regressors(None, 4, argument="x").values.shape == (4, 0)


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        ({"a": [1, 2]}, {}, "'a' of x has 2 rows"),
        ({"a": GAPPY}, {}, "'a' of x has no value at row 1"),
        ({"a": [1, 2, -np.inf]}, {}, "'a' of x is -inf at row 2"),
        ({"a": ["u", "v", "w"]}, {}, "'a' of x holds text"),
        ({"a": [1, 2, 3]}, {"names": ["b"]}, "no column 'b'"),
        ([1, 2, 3], {"names": ["a", "b"]}, "1 columns. Pass 2"),
        ([1, 2, 3], {"names": []}, "has none"),
        (None, {"names": ["a"]}, "x is missing"),
        ({"date": DAYS[::-1], "a": [1, 2, 3]}, {"dates": pl.Series(DAYS)}, "Row 0 of x is for"),
    ],
)
def test_bad_regressors(x, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        as_regressors(x, 3, argument="x", **options)


@pytest.mark.parametrize("scale", [1e-8, 1, 1e8])
def test_dependent_regressors_are_named(scale):
    a, b, c = np.random.default_rng(1).normal(size=(3, 40))

    def check(columns, with_constant=True, observed=None):
        regressors = as_regressors(columns, 40, argument="x")
        check_independent(regressors, argument="x", with_constant=with_constant, observed=observed)

    check({"a": scale * a, "b": b, "far from zero": 1e9 + c})
    check({"up": scale * (a > 0), "down": a <= 0}, with_constant=False)
    check({"one": np.full(40, scale)}, with_constant=False)
    with pytest.raises(ValueError, match=r"'sum' of x is collinear with \['a', 'c'\]"):
        check({"a": a, "b": b, "c": c, "sum": scale * (a + c)})
    with pytest.raises(ValueError, match=r"'down' of x is collinear with \['up'\] and the"):
        check({"up": scale * (a > 0), "down": a <= 0})
    with pytest.raises(ValueError, match="'up' of x is constant"):
        check({"up": scale * (a > 0)}, observed=a > 0)
