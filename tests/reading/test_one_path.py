"""A frame, its CSV file and its workbook are one table, and give one result."""

import io
import re
import warnings
import zipfile
from datetime import UTC, date, datetime, timedelta, timezone

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xlsxwriter
from helpers import DATA

import svrs
from svrs._reading.memory import read_sample
from svrs._reading.memory.regressors import as_regressors
from svrs._reading.memory.returns import as_series

CASES = DATA / "cases"
SPELLINGS = [
    *("%Y-%m-%d", "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y", "%Y%m%d", "%Y%m%d as a number"),
    *("%Y-%m-%d 00:00:00+09:00", "%Y-%m-%dT16:00:00-05:00", "dates"),
]
FAULTS = ["gap", "repeat", "shuffle", "zero", "split", "tick", "word", "no date", None, None]


def random_table(rng):
    """A table as lists of cells, its options, and the returns that it holds if it has no fault."""
    n = int(rng.integers(25, 60))
    days = np.busday_offset("2023-01-02", rng.integers(500) + np.arange(n)).tolist()
    close = np.round(80 * np.exp(np.cumsum(rng.normal(0, 0.01, (2, n)), axis=1)), 3)
    spelling = rng.choice(SPELLINGS)
    if spelling != "dates":
        days = [day.strftime(spelling.removesuffix(" as a number")) for day in days]
    days = list(map(int, days)) if spelling.endswith("number") else days
    prices, fault, k = close[0].tolist(), rng.choice(FAULTS), int(rng.integers(5, n - 5))
    if fault in ("gap", "zero", "word", "tick"):
        prices[k] = {"gap": None, "zero": 0.0, "word": "#REF!", "tick": 100 * prices[k]}[fault]
    elif fault == "split":
        prices[k:] = [price / 4 for price in prices[k:]]
    elif fault == "shuffle":
        days[k], days[k + 2] = days[k + 2], days[k]
    elif fault:
        days[k] = days[k - 1] if fault == "repeat" else None

    when, shape = str(rng.choice(["Date", "trade_date", "Ngày"])), rng.integers(4)
    opens, other = np.r_[close[0, :1], close[0, :-1]], close[1].tolist()
    high, low = np.maximum(opens, close[0]) + 0.25, np.minimum(opens, close[0]) - 0.25
    table, options = [
        ({when: days, "Close": prices, "Volume": rng.integers(1, 999, n).tolist()}, {}),
        ({"BBB": other, "AAA": prices, when: days}, {"column": "aaa"}),
        (
            {when: days * 2, "ticker": ["AAA"] * n + ["BBB"] * n, "close": prices + other},
            {"column": "AAA"},
        ),
        (
            {when: days, "Mở": opens.tolist(), "Cao": high.tolist(), "Thấp": low.tolist()}
            | {"Đóng": prices},
            {"measure": "range", "column": None if fault is None else "Đóng"},
        ),
    ][shape]
    step = rng.choice([1, -1])
    expected = None if fault else 100 * np.diff(np.log(close[0]))
    return {name: cells[::step] for name, cells in table.items()}, options, expected


def workbook(table, formats=None):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"default_date_format": "dd/mm/yy"}) as book:
        sheet = book.add_worksheet()
        for column, (name, cells) in enumerate(table.items(), start=1):
            style = book.add_format({"num_format": formats[name]}) if formats else None
            for row, cell in enumerate([name, *cells]):
                if str(cell).startswith("#"):
                    sheet.write_formula(row, column, "=1/0", None, cell)
                else:
                    sheet.write(row, column, cell, style)
    return io.BytesIO(content.getvalue())


def outcome(read, source, options):
    """The returns, if any, and what was said, without the names of the source and its rows."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result, said = read(source, **options), []
        except ValueError as error:
            result, said = None, [error]
    said += [warning.message for warning in caught]
    return result, [re.sub(r"the file|the frame|prices|(line|row) \d+", "", str(s)) for s in said]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40))
def test_a_frame_its_csv_and_its_workbook_agree(seed):
    table, options, expected = random_table(np.random.default_rng(seed))
    frame = pd.DataFrame({name: pd.Series(cells, dtype=object) for name, cells in table.items()})
    text = frame.to_csv(index=False)
    result, said = outcome(svrs.read_returns, io.StringIO(text), options)
    if expected is not None:
        assert not said
        np.testing.assert_allclose(result["return"], expected, atol=1e-9)
    for read, source in (
        (svrs.read_returns, workbook(table)),
        (svrs.read_returns, table),
        (svrs.log_returns, frame),
        (svrs.log_returns, pd.read_csv(io.StringIO(text))),
        (svrs.log_returns, pl.read_csv(text.encode())),
    ):
        other, also_said = outcome(read, source, options)
        assert also_said == said
        if result is not None:
            assert other["date"].equals(result["date"], check_dtypes=True)
            np.testing.assert_allclose(other.drop("date"), result.drop("date"), atol=1e-9)


NEWEST_FIRST = CASES / "newest_first_compact_dates.csv"


@pytest.mark.parametrize("kind", [str, int, float])
@pytest.mark.parametrize("name", ["trade_date", None])
def test_compact_dates_that_fall(kind, name):
    frame = pd.read_csv(NEWEST_FIRST).astype({"trade_date": kind})
    series = frame.set_index("trade_date")["close"].rename_axis(name)
    for prices in (frame, series):
        assert svrs.log_returns(prices).equals(svrs.read_returns(NEWEST_FIRST))


@pytest.fixture(scope="module")
def falling():
    y = svrs.read_returns(NEWEST_FIRST)
    return y, pd.Series(y["return"].to_numpy(), [f"{day:%m/%d/%Y}" for day in y["date"]])[::-1]


@pytest.mark.slow
def test_returns_under_falling_text_dates_give_the_risk_of_the_file(falling):
    fit = svrs.Model().fit(falling[1], seed=1, threads=1)
    assert fit.forecast(levels=0.01)["value_at_risk"][0] == pytest.approx(-8.47, abs=0.3)


def test_what_goes_with_falling_returns_is_sorted_with_them(falling):
    y, series = falling
    for x in (series.to_numpy(), series, y):
        sample = read_sample(series, x)
        assert sample.regressors.values[:, 0].tolist() == y["return"].to_list()
    run = svrs.risk.from_forecasts(series, series.to_numpy() - 9, level=0.01).forecasts
    assert run["date"].equals(y["date"])
    np.testing.assert_allclose(run["value_at_risk"], y["return"] - 9)


def test_returns_under_falling_years_or_columns_of_year_month_and_day(falling):
    y, day = falling[0], pl.col("date").dt
    split = y.reverse().select("return", year=day.year(), month=day.month(), day=day.day())
    assert as_series(split).dates.equals(y["date"])
    years = pd.Series([3, 2, 1], pd.Index([2020, 2019, 2018], name="Year"))
    assert as_series(years).values.tolist() == [1, 2, 3]


def test_doubtful_orders_of_returns_are_warned_of(falling):
    y, series = falling
    with pytest.warns(svrs.DataWarning, match="signs are wrong"):
        as_series(series.diff())
    with pytest.warns(svrs.DataWarning, match="out of order"):
        shuffled = as_series(
            y.with_columns(measure="return").sample(y.height, shuffle=True, seed=1)
        )
    assert shuffled.values.tolist() == shuffled.measures.tolist() == y["return"].to_list()


@pytest.mark.parametrize("spelling", ["%d%m%Y", "W%W %Y-%w", "%y%m%d"])
def test_what_looks_like_dates_is_never_passed_over(falling, spelling):
    y = falling[0].reverse()
    labelled = pd.Series(y["return"].to_numpy(), [day.strftime(spelling) for day in y["date"]])
    with pytest.raises(ValueError, match="date_format="):
        as_series(labelled)
    with pytest.raises(ValueError, match="date_format="):
        svrs.log_returns(labelled + 100)


@pytest.mark.parametrize("swap", [False, True])
def test_two_levels_of_columns(swap):
    frame = pd.read_csv(CASES / "two_tickers.csv", header=[0, 1], index_col=0)
    frame["Close", "BBB"] += 7
    frame = frame.swaplevel(axis=1) if swap else frame
    both = svrs.log_returns(frame, column="*")
    assert both.columns == ["date", "AAA", "BBB"]
    assert both["AAA"].equals(svrs.read_returns(CASES / "two_tickers.csv", column="*")["AAA"])
    for column in ("BBB", "BBB Close" if swap else "Close BBB"):
        assert svrs.log_returns(frame, column=column)["return"].equals(both["BBB"])
    assert not both["AAA"].equals(both["BBB"])


def test_an_asset_with_one_price_is_left_out_with_a_warning():
    prices = {"AAA": [10.0, 11.0, 12.0], "NEW": [None, None, 5.0], "BBB": [7.0, 6.0, 8.0]}
    with pytest.warns(svrs.DataWarning, match="left out.*'NEW'"):
        assert svrs.log_returns(prices, column="*").columns == ["date", "AAA", "BBB"]


def test_every_asset_of_a_frame_of_prices_is_a_series_whatever_its_name():
    prices = {name: [10.0, 11.0 + k] for k, name in enumerate(["AAPL", "NAV", "LOW", "0700"])}
    assert svrs.log_returns(prices, column="*").columns == ["date", *prices]
    with pytest.raises(ValueError, match="Did you mean 'AAPL'"):
        svrs.log_returns(prices, column=["APL"])


DECEMBER = [date(2018, 12, day) for day in (5, 6, 7)]
INDIA = timezone(timedelta(hours=5, minutes=30))


@pytest.mark.parametrize(
    "index",
    [
        [*DECEMBER[:2], datetime(2018, 12, 7, tzinfo=UTC)],
        [*DECEMBER[:2], pd.Timestamp("2018-12-07 15:30")],
        [f"{day} 00:00:00+09:00" for day in DECEMBER],
        [f"{day} 07:00:00+09:00" for day in DECEMBER],
        [f"{day} 20:00:00-05:00" for day in DECEMBER],
        pd.DatetimeIndex(DECEMBER).tz_localize(INDIA),
        pd.Index([datetime(2018, 12, day, tzinfo=INDIA) for day in (5, 6, 7)], dtype=object),
    ],
)
def test_days_stay_the_days_of_their_own_time_zone(index):
    prices = pd.Series([3.0, 3.1, 3.2], index)
    assert as_series(prices).dates.to_list() == DECEMBER
    assert svrs.log_returns(prices)["date"].to_list() == DECEMBER[1:]
    assert svrs.read_returns(io.StringIO(prices.to_csv()))["date"].to_list() == DECEMBER[1:]


def test_row_numbers_of_a_long_result_do_not_become_dates():
    assert as_series({"date": [45_000, 45_001], "return": [1, 2]}).dates[0] == 45_000


def test_regressors_may_have_the_names_of_periods():
    x = {"month": [1, 2, 3], "time": [0.1, 0.2, 0.3], "year": [2001, 2002, 2003]}
    assert as_regressors(x, 3, argument="x").names == tuple(x)


@pytest.mark.parametrize("options", [{}, {"header": None}, {"index_col": 0}])
@pytest.mark.parametrize(
    "dress", ["Prices,\nAs of,2024-01-01\n{}Total,9\n", "{}", "Close of day\n\n{}Source: us\n"]
)
def test_the_frame_that_pandas_makes_of_a_file_with_titles(dress, options):
    text = dress.format((CASES / "split_none.csv").read_text())
    options = options | {"names": [0, 1]} if "header" in options else options
    returns = svrs.log_returns(pd.read_csv(io.StringIO(text), **options))
    assert returns.equals(svrs.read_returns(CASES / "split_none.csv"))


def test_a_frame_that_was_loaded_with_the_wrong_separator():
    text = (CASES / "split_none.csv").read_text().replace(",", ";")
    returns = svrs.log_returns(pd.read_csv(io.StringIO(text)))
    assert returns.equals(svrs.read_returns(CASES / "split_none.csv"))


def test_years_and_months_that_do_not_date_each_row_are_passed_over():
    y = {"year": [2020] * 3, "month": [1, 1, 2], "return": [1.0, 2.0, 3.0]}
    assert not as_series(y).has_dates


def test_a_workbook_shows_its_errors_and_percent_signs():
    table = {"Date": DECEMBER, "Return": [0.0017, -0.01234, 0.02]}
    for style, expected in (("0.00%", 0.17), ("0.0\\ %", 0.17), ('0.00"%"', 0.0017)):
        read = svrs.read_returns(workbook(table, {"Date": "dd/mm/yy", "Return": style}))
        assert read["return"][0] == pytest.approx(expected)
    with pytest.raises(ValueError, match="row 3 holds '#DIV/0!'"):
        svrs.read_returns(workbook({"Date": DECEMBER, "Close": [3.0, "#DIV/0!", 3.2]}))
    assert svrs.read_returns(workbook({"Date": DECEMBER, "Close": [3, "#N/A", 3.2]})).height == 1


def test_a_second_table_below_the_first_is_left_out():
    months = svrs.read_returns(CASES / "monthly_then_annual.csv", column="Mkt-RF")
    assert (months.height, months.row(-1)) == (36, (date(2003, 12, 1), 1.81))
    first = (CASES / "split_none.csv").read_text()
    again = first + "\nEqual weights\n" + first.replace(",5", ",7")
    assert svrs.read_returns(io.StringIO(again)).equals(svrs.read_returns(io.StringIO(first)))
    pages = first.replace("\n2023-03-01", "\n\nContinued\nDate,Close\n2023-03-01")
    assert svrs.read_returns(io.StringIO(pages)).height == 119


def test_a_ticker_is_found_in_a_table_stacked_by_another_code():
    returns = svrs.read_returns(CASES / "long_permno_ticker.csv", column=["BBB"])
    assert (returns.columns, returns.row(0)) == (["date", "BBB"], (date(2023, 1, 3), 0.014851))
    alone = pl.read_csv(CASES / "long_permno_ticker.csv").filter(TICKER="BBB")
    assert svrs.log_returns(alone, column="BBB")["return"][0] == pytest.approx(1.4742, abs=1e-4)


def test_rows_of_units_and_time_stamps_do_not_name_the_series():
    assert svrs.inspect_file(CASES / "metadata_rows.csv").columns == ("XYZ.D.AAA",)


def packed(form):
    content, text = io.BytesIO(), (CASES / "split_none.csv").read_bytes()
    if form == "parquet":
        pl.read_csv(text).write_parquet(content)
    elif form == "workbook":
        content = workbook(pl.read_csv(text).head(20).to_dict(as_series=False))
    else:
        with zipfile.ZipFile(content, "w", form) as archive:
            archive.writestr("prices.csv", text)
    return content.getvalue()


@pytest.mark.parametrize("form", [zipfile.ZIP_LZMA, zipfile.ZIP_BZIP2, "parquet", "workbook"])
def test_damage_gives_a_message(form):
    whole, refused = packed(form), 0
    for start in range(4, len(whole), len(whole) // 25):
        damaged = whole[:start] + b"\xff\x00\xff\x7f" + whole[start + 4 :]
        _, said = outcome(svrs.read_returns, io.BytesIO(damaged), {})
        refused += any("Save it again" in message for message in said)
    assert refused


def test_a_date_beyond_the_calendar_gives_a_message():
    content = io.BytesIO()
    pl.DataFrame({"date": pl.Series([1, 2**30], dtype=pl.Date), "close": [1, 2]}).write_parquet(
        content
    )
    with pytest.raises(ValueError, match="outside the years"):
        svrs.read_returns(io.BytesIO(content.getvalue()))
