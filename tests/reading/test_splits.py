"""Input that is probably a mistake: splits, bad ticks, and levels passed as returns."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from helpers import DATA

import svrs
from svrs._data.checks import check_fittable
from svrs._data.splits import find_in_returns

CASES = DATA / "cases"
PRICES = pl.read_csv(CASES / "split_none.csv", try_parse_dates=True)
CLOSE = PRICES["Close"].to_numpy()
RETURNS = 100 * np.diff(np.log(CLOSE))


def scaled(rows, factor):
    close = CLOSE.copy()
    close[rows] *= factor
    return PRICES.with_columns(Close=close)


@pytest.mark.parametrize(
    ("row", "ratio"),
    [(60, 1.5), (1, 2), (60, 2), (119, 2), (60, 3), (60, 7), (60, 100), (1, 1 / 2), (119, 1 / 10)],
)
def test_a_split_is_warned_of_and_can_be_repaired_or_dropped(row, ratio):
    prices = scaled(slice(row, None), 1 / ratio)
    with pytest.warns(svrs.DataWarning, match=f"on {PRICES['Date'][row]}.*splits='repair'"):
        warned = svrs.log_returns(prices)
    assert warned.equals(svrs.log_returns(prices, splits="keep"))
    assert warned["return"][row - 1] == pytest.approx(RETURNS[row - 1] - 100 * np.log(ratio))
    for splits in ("repair", {PRICES["Date"][row]: ratio}):
        np.testing.assert_allclose(svrs.log_returns(prices, splits=splits)["return"], RETURNS)
    dropped = svrs.log_returns(prices, splits="drop")["return"]
    assert dropped.is_null().arg_true().to_list() == [row - 1]


@pytest.mark.parametrize("factor", [100, 0.1, 1.3, 0.55])
def test_a_bad_tick_is_left_out_and_the_next_return_spans_it(factor):
    with pytest.warns(svrs.DataWarning, match="2023-03-27, and back at once"):
        svrs.log_returns(scaled(60, factor))
    mended = svrs.log_returns(scaled(60, factor), splits="repair")["return"]
    assert mended[59:61].to_list() == [None, pytest.approx(RETURNS[59] + RETURNS[60])]


def test_some_days_in_pence_are_repaired():
    mended = svrs.inspect_file(scaled(slice(60, 63), 100), splits="repair")
    np.testing.assert_allclose(mended.returns["return"], RETURNS)
    assert str(mended).count("Mended:") == 2


@pytest.mark.parametrize("factor", [0.4, 1 / 1.6, 1 / 1.42, 35])
def test_a_jump_near_no_ratio_is_warned_of_but_not_altered(factor):
    with pytest.warns(svrs.DataWarning, match=r"splits=\{'2023-03-27': ratio\}"):
        y = svrs.log_returns(scaled(slice(60, None), factor), splits="repair")
    assert y["return"][59] == pytest.approx(RETURNS[59] + 100 * np.log(factor))


@pytest.mark.parametrize(("new", "old"), [(5, 4), (4, 3)])
def test_a_small_split_is_warned_of_and_mended_only_by_its_date(new, old):
    prices = scaled(slice(60, None), old / new)
    with pytest.warns(svrs.DataWarning, match=f"{new} for {old}.*'2023-03-27': {new / old:.4g}"):
        assert svrs.log_returns(prices, splits="repair")["return"].min() < -22
    mended = svrs.log_returns(prices, splits={"2023-03-27": new / old})
    np.testing.assert_allclose(mended["return"], RETURNS)


def test_a_fall_of_a_fifth_with_turmoil_after_it_is_no_split():
    returns = RETURNS / 2
    returns[59], returns[60:70] = -22.3, 2 * returns[49:59]
    prices = np.exp(np.cumsum(np.r_[0, returns]) / 100)
    assert svrs.log_returns(50 * prices)["return"][59] == pytest.approx(-22.3)


@pytest.mark.parametrize("unit", [1, 100])
@pytest.mark.parametrize("convention", [np.log, lambda gross: gross - 1], ids=["log", "simple"])
@pytest.mark.parametrize(
    ("rows", "factor", "lost"),
    [(slice(60, None), 1 / 2, [59]), (slice(60, None), 10, [59]), (60, 100, [59, 60])],
)
def test_splits_and_bad_ticks_are_found_among_returns(rows, factor, lost, convention, unit):
    close = scaled(rows, factor)["Close"].to_numpy()
    y = {"date": PRICES["Date"][1:], "return": unit * convention(close[1:] / close[:-1])}
    with pytest.warns(svrs.DataWarning, match="on 2023-03-27.*splits='drop'"):
        assert svrs.read_returns(y).equals(svrs.read_returns(y, splits="keep"))
    assert svrs.read_returns(y, splits="drop")["return"].is_null().arg_true().to_list() == lost


def test_a_code_for_a_gap_among_returns_is_warned_of():
    y = {"return": np.r_[RETURNS[:50], -99.99, RETURNS[50:]]}
    with pytest.warns(svrs.DataWarning, match="row 50 is -99.99, a common code"):
        svrs.read_returns(y)
    assert svrs.read_returns(y, missing="-99.99")["return"].null_count() == 1


@pytest.mark.parametrize("name", svrs.datasets.names())
def test_no_bundled_return_is_taken_for_a_split(name):
    for returns in svrs.datasets.load(name).drop("date"):
        for unit in (1, 0.01):
            assert not find_in_returns(unit * returns.to_numpy())


def test_a_previous_close_is_used():
    file = CASES / "bonus_issue_pre_close.csv"
    with pytest.warns(svrs.DataWarning, match="2023-06-15, but 'pre_close' is 35.6"):
        y = svrs.read_returns(file)
    change = svrs.read_returns(file, column="pct_chg")["return"].tail(y.height)
    np.testing.assert_allclose(y["return"], 100 * np.log1p(change / 100), atol=1e-4)
    assert svrs.read_returns(file, splits="keep")["return"].min() < -48


def test_an_open_that_repeats_the_close_before_does_not_hide_a_crash():
    bars = scaled(slice(60, None), 0.78).with_columns(Open=pl.col("Close").shift())
    bars[60, "Open"] = bars["Close"][60]
    assert svrs.log_returns(bars, splits="repair")["return"].min() < -24


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "right"),
    [("split_2_for_1", -2.32), ("bonus_issue_pre_close", -2.30), ("price_100x", -2.32)],
)
def test_repaired_prices_give_the_right_value_at_risk(file, right):
    y = svrs.read_returns(CASES / f"{file}.csv", splits="repair")
    forecast = svrs.Model().fit(y, seed=1, threads=1).forecast(levels=0.01)
    assert forecast["value_at_risk"][0] == pytest.approx(right, abs=0.05)


# A path like that of oil in April 2020, with its one negative price.
OIL = [20.28, 25.18, 28.36, 26.21, 23.54, 24.97, 22.9, 22.36, 20.15, 19.96, 19.82, 18.31, -36.98]
OIL += [8.91, 13.64, 15.06, 15.99, 12.17, 12.4, 15.04, 19.23, 19.72, 20.47, 24.56, 23.88, 23.68]


@pytest.mark.parametrize("splits", ["warn", "repair", "drop"])
def test_real_crashes_are_never_altered(splits):
    for prices in (
        svrs.datasets.load("sp500", prices=True, start="1987-01-01", end="1987-12-31"),
        svrs.datasets.load("sp500", prices=True, start="1987-01-01", end="1987-10-19"),
        svrs.datasets.load("aapl_bars", bars=True, end="2000-12-31"),
        OIL,
    ):
        y = svrs.log_returns(prices, splits=splits, nonpositive="drop")
        assert y.equals(svrs.log_returns(prices, splits="keep", nonpositive="drop"))
        assert y["return"].min() < -22


def test_a_fall_that_was_traded_through_is_no_split():
    bars = scaled(slice(60, None), 0.5).with_columns(
        High=pl.col("Close") * 1.01, Low=pl.col("Close") * 0.99
    )
    bars[60, "High"] = CLOSE[59]
    assert svrs.log_returns(bars, splits="repair")["return"].min() < -60


def test_known_splits_leave_a_real_halving_alone():
    bars = svrs.datasets.load("aapl_bars", bars=True)
    known = {"2000-06-21": 2, "2000-09-29": 1, date(2005, 2, 28): 2}
    y = svrs.log_returns(bars, column="close", splits=known)
    # What is left are the dividends of 2012 and 2013.
    np.testing.assert_allclose(y["return"], svrs.log_returns(bars)["return"], atol=0.6)


@pytest.mark.parametrize("splits", ["fix", {"2023-03-27": 0}, {"1999-01-01": 2}, 2])
def test_bad_splits(splits):
    with pytest.raises(ValueError, match="splits="):
        svrs.log_returns(PRICES, splits=splits)


@pytest.mark.parametrize("name", ["euro_rates", "us_stocks", "silver", "sp500", "msft_bars"])
def test_bundled_prices_give_no_warning(name):
    returns = svrs.log_returns(svrs.datasets.load(name, prices=True), column="*")
    np.testing.assert_allclose(returns[:, 1:], svrs.datasets.load(name)[:, 1:], atol=1e-9)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (CLOSE / CLOSE[0] - 1.03, "cumulative"),
        (np.cumsum(RETURNS), "cumulative"),
        (np.log(CLOSE / 55), "log prices"),
        (CLOSE[1:] / CLOSE[:-1], "gross"),
        (100 * CLOSE[1:] / CLOSE[:-1], "gross"),
    ],
)
def test_levels_passed_as_returns_are_warned_of(values, message):
    with pytest.warns(svrs.DataWarning, match=message):
        check_fittable(values)


@pytest.mark.parametrize(("rows", "factor"), [(60, 100), (0, 2), (119, 0), (slice(60, 63), 0.01)])
def test_bad_ticks_do_not_turn_prices_into_returns(rows, factor):
    with pytest.raises(ValueError, match="looks like prices"):
        check_fittable(scaled(rows, factor)["Close"].to_numpy())


def test_gross_returns_passed_as_prices_are_warned_of():
    with pytest.warns(svrs.DataWarning, match="gross returns"):
        svrs.log_returns(CLOSE[1:] / CLOSE[:-1])


def test_a_steady_fund_and_a_shifted_mean_are_returns():
    noise = np.random.default_rng(1).normal(size=200)
    check_fittable(0.4 + 0.02 * noise[:48])
    check_fittable(noise - 50 * (np.arange(200) > 150))
