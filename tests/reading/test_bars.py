"""Open, high, low and close told by their values, and the measures that a table gives."""

import io
import math
from datetime import date

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import DATA

import svrs
from svrs._reading import inspect_each
from svrs._reading.memory.returns import as_series
from svrs._reading.options import RANGE_IF_ANY

CASES = DATA / "cases"
BARS = svrs.datasets.load("aapl_bars", bars=True, start="2005-01-01", end="2005-06-30")
RAW = BARS.drop("adj_close").tail(60)  # after the split of February


def by_definition(bars):
    """The true range of bars that are adjusted first."""
    factor = bars["adj_close"] / bars["close"] if "adj_close" in bars else 1
    high, low, close = (bars[name] * factor for name in ("high", "low", "close"))
    return [
        (100 * math.log(max(h, before) / min(lo, before))) ** 2 / (4 * math.log(2))
        for h, lo, before in zip(high[1:], low[1:], close[:-1], strict=True)
    ]


@pytest.mark.parametrize(
    ("file", "column"),
    [
        ("klines_header", "close"),
        ("klines_no_header", "column_5"),
        ("mt4_no_header", "column_6"),
        ("investing_vn", "Lần cuối"),
        ("investing_id", "Terakhir"),
        ("investing_kr", "종가"),
        ("turkish_cp1254", "Şimdi"),
    ],
)
def test_the_close_in_any_language_or_none(file, column):
    reading = svrs.inspect_file(CASES / f"{file}.csv", measure="range")
    assert reading.columns == (column,)
    turkish = file.startswith("turkish")
    frame = pd.read_csv(
        CASES / f"{file}.csv", **({"sep": ";", "encoding": "cp1254"} if turkish else {})
    )
    assert svrs.log_returns(frame, measure="range").equals(reading.returns)


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize(
    "order", ["ohlc", "cohl", "ochl", "chlo", "olhc", "hlc", "hloc", "cvohl", "ohcl"]
)
def test_bars_without_names_in_any_usual_order(order, step):
    names = {name[0]: name for name in RAW.columns} | {"v": pl.lit(9).alias("v")}
    text = RAW.select("date", *map(names.get, order), volume=7)[::step].write_csv(
        include_header=False
    )
    y = svrs.read_returns(io.StringIO(text), measure="range")
    np.testing.assert_allclose(y["return"], 100 * np.diff(np.log(RAW["close"])))
    np.testing.assert_allclose(y["measure"], by_definition(RAW))


@pytest.mark.parametrize("header", [True, False])
def test_highs_and_lows_are_adjusted_as_the_close_is(header):
    y = svrs.read_returns(io.StringIO(BARS.write_csv(include_header=header)), measure="range")
    assert y.columns == ["date", "return", "measure"]
    np.testing.assert_allclose(y["return"], 100 * np.diff(np.log(BARS["adj_close"])))
    np.testing.assert_allclose(y["measure"], by_definition(BARS))


def test_a_repaired_split_is_repaired_in_the_range():
    y = svrs.log_returns(BARS.drop("adj_close"), measure="range", splits="repair")
    np.testing.assert_allclose(y["measure"], by_definition(BARS), rtol=2e-3)


def test_other_bounds_are_not_the_range():
    close = pl.col("close")
    more = RAW.with_columns((close * 1.5).alias("52 week high"), (close / 2).alias("52 week low"))
    np.testing.assert_allclose(
        svrs.log_returns(more, measure="range")["measure"], by_definition(RAW)
    )
    quotes = RAW.select("date", "close", bid=close - 0.01, ask=close + 0.01)
    with pytest.raises(ValueError, match="needs prices with highs and lows"):
        svrs.log_returns(quotes, measure="range")
    assert svrs.log_returns(quotes, measure=RANGE_IF_ANY).columns == ["date", "return"]


@pytest.mark.parametrize("days", [15, 60])
def test_several_assets_are_not_a_bar(days):
    stocks = svrs.datasets.load("us_stocks", prices=True)
    for start in range(0, 2000, 400):
        assert svrs.log_returns(stocks[start : start + days], column="*").width == stocks.width


def test_share_classes_of_one_fund_are_not_a_bar():
    drift = np.exp(np.linspace(0.001, 0.02, RAW.height))
    close = RAW["close"].to_numpy()
    classes = {"B": close, "A": close * drift, "C": close / drift}
    assert svrs.log_returns(classes, column="*").columns == ["date", *classes]


def test_days_without_a_measure_are_counted_in_one_warning():
    bars = RAW.to_dict(as_series=False)
    bars["high"][:4] = bars["low"][:4] = bars["close"][:4]
    bars["high"][10], bars["low"][20], bars["low"][30] = None, 0.0, bars["close"][30] + 0.1
    with pytest.warns(
        svrs.DataWarning, match="no measure on 6 of 59 days.*running average"
    ) as said:
        y = svrs.log_returns(bars, measure="range")
    assert (len(said), y["measure"].is_null().arg_true().to_list()) == (1, [0, 1, 2, 9, 19, 29])
    assert y["return"].equals(svrs.log_returns(RAW)["return"])


def test_a_column_of_realised_variances():
    text = "date,DAX,rv5\n2024-01-04,-0.3,2e-5\n2024-01-03,0.2,0\n2024-01-02,-0.1,1e-5\n"
    with pytest.warns(svrs.DataWarning, match=r"no measure on 1 of 3 days \(2024-01-03\)"):
        y = svrs.read_returns(io.StringIO(text), measure="RV5")
    assert y.drop("date").rows() == [(-0.1, 1e-5), (0.2, None), (-0.3, 2e-5)]
    for frame in (y, pd.DataFrame(y.to_dict(as_series=False)).set_index("date")):
        np.testing.assert_array_equal(as_series(frame).slice(1, 3).measures, [np.nan, 2e-5])
    with pytest.raises(ValueError, match="measure='rv10' is not in it"):
        svrs.read_returns(io.StringIO(text), measure="rv10")


def test_each_ticker_has_its_own_range():
    other = svrs.datasets.load("ibm_bars", bars=True, end=date(2005, 6, 30)).tail(BARS.height)
    long = pl.concat(
        [BARS.with_columns(ticker=pl.lit("A")), other.with_columns(ticker=pl.lit("B"))]
    )
    with pytest.raises(ValueError, match="one series at a time"):
        svrs.log_returns(long, column="*", measure="range")
    readings = inspect_each(long, measure="range")
    wide = long.pivot("ticker", index="date")
    for ticker, bars in (("A", BARS), ("B", other)):
        flat = svrs.log_returns(wide, column=f"adj_close_{ticker}", measure="range")
        for y in (readings[ticker].returns, flat):
            np.testing.assert_allclose(y["measure"], by_definition(bars))
