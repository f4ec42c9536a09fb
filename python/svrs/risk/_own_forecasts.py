"""Wrap forecasts made elsewhere as a `Backtest`, and catch the usual slips of sign and level."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import polars as pl

from svrs._api.backtest import Backtest
from svrs._base.arguments import (
    check_count,
    check_flag,
    check_level,
    check_levels,
    warn_if_only_gains,
)
from svrs._data.series import Series, check_dates
from svrs._engine.schedule import FORECAST_COLUMNS
from svrs._reading.memory.columns import as_floats, as_table
from svrs._reading.memory.returns import as_series

_NUMBERS = FORECAST_COLUMNS[3:]


def from_forecasts(
    returns: Any,
    value_at_risk: Any = None,
    *,
    level: float | Iterable[float] | None = None,
    expected_shortfall: Any = None,
    horizon: int = 1,
    cumulative: bool = False,
    name: str = "own forecasts",
) -> Backtest:
    """Turn your own forecasts into a `Backtest`, to test them or compare them with others.

    Each row holds a return and the forecast that was made for it beforehand. Value at risk is a
    quantile of the return, so a 99% loss limit of 2.5 is -2.5 at `level=0.01`. A row that lacks
    its return or its forecast is left out of the tests.

    Args:
        returns: The returns, with or without dates. Or one frame with the columns `return` and
            `value_at_risk`, and any others of `Backtest.forecasts`. With a `level` column it has
            a row for each day and level.
        value_at_risk: One value for each return, or a column of them for each level.
        level: The level of the forecasts, or one for each column of `value_at_risk`.
        expected_shortfall: Optional, and shaped like `value_at_risk`.
        horizon: How many rows before its return each forecast was made. Leave it at 1 for
            forecasts that do not overlap, such as a ten-day forecast on every tenth day.
        cumulative: Whether each return is already a sum over the horizon.
        name: The label in tables and charts.

    Returns:
        A backtest, from the first day with a forecast to the last.

    Raises:
        TypeError: If the level is missing, or given twice.
        ValueError: If the forecasts do not line up with the returns, or have the wrong sign.

    Warns:
        TailWarning: If every level is 0.9 or more, so that only gains are tested.

    Example:
        >>> run = svrs.risk.from_forecasts([0.4, -2.8, 1.1], [-2.5, -2.4, -2.9], level=0.01)
        >>> run.tests()["violations"].item()
        1
    """
    horizon = check_count(horizon, "horizon")
    if not isinstance(name, str):
        raise TypeError(f"name must be text, not {name!r}")
    if value_at_risk is not None:
        frame = _from_arrays(
            as_series(returns, argument="returns"), value_at_risk, expected_shortfall, level
        )
    elif expected_shortfall is None:
        frame = _from_frame(returns, level)
    else:
        raise TypeError("expected_shortfall needs value_at_risk too, or both as columns of a frame")
    absent = [column for column in _NUMBERS if column not in frame.columns]
    frame = frame.with_columns(pl.lit(None, pl.Float64).alias(column) for column in absent)

    parts = frame.fill_nan(None).with_row_index("row").partition_by("level")
    if "date" not in frame.columns:
        parts = [part.with_columns(date=pl.int_range(pl.len(), dtype=pl.Int64)) for part in parts]
    for part in parts:
        _check_days(part, parts[0])
        _check_signs(part)
    warn_if_only_gains([part["level"][0] for part in parts], " and negative values")
    frame = pl.concat(parts)

    date = pl.col("date")
    if "origin" not in frame.columns:
        frame = frame.with_columns(origin=date.shift(horizon).over("level"))
    forecast_dates = date.filter(pl.col("value_at_risk").is_not_null())
    frame = frame.filter(date.is_between(forecast_dates.min(), forecast_dates.max()))
    frame = frame.sort("date", "level").select(FORECAST_COLUMNS)
    volatility = frame["volatility"].gather_every(len(parts)).to_numpy()
    return Backtest(
        frame,
        name=name,
        horizon=horizon,
        cumulative=check_flag(cumulative, "cumulative"),
        predictive_variance=None if np.isnan(volatility).all() else volatility**2,
    )


def _from_arrays(returns: Series, value_at_risk: Any, shortfall: Any, level: Any) -> pl.DataFrame:
    if level is None:
        raise TypeError("level is missing: pass the forecasts' level, such as level=0.01")
    ordered = check_levels(level, "level", warn=False)
    levels = [check_level(one) for one in level] if len(ordered) > 1 else ordered
    columns: dict[str, Any] = {
        "date": pl.concat([returns.dates] * len(levels)),
        "level": np.repeat(levels, len(returns)),
        "return": np.tile(returns.values, len(levels)),
    }
    for argument, values in (("value_at_risk", value_at_risk), ("expected_shortfall", shortfall)):
        if values is None:
            continue
        table = as_table(values, argument)
        lengths = [len(column) for column in table.columns.values()]
        if lengths != [len(returns)] * len(levels):
            raise ValueError(
                f"{argument} has {len(lengths)} column(s) of {max(lengths, default=0)} rows, but "
                f"needs {len(levels)} of {len(returns)}: one column for each level and one row "
                "for each return, with NaN where there is no forecast"
            )
        table = table.sorted_like(returns.order)
        if table.dates is not None and returns.has_dates:
            different = table.dates.cast(returns.dates.dtype).ne_missing(returns.dates)
            if different.any():
                row = different.arg_true()[0]
                raise ValueError(
                    f"Row {row} of {argument} is for {table.dates[row]}, but that return is for "
                    f"{returns.dates[row]}: label each forecast with the day that it is for"
                )
        columns[argument] = np.concatenate([as_floats(c, argument) for c in table.columns.values()])
    return pl.DataFrame(columns)


def _from_frame(forecasts: Any, level: Any) -> pl.DataFrame:
    table = as_table(forecasts, "returns")
    if not {"return", "value_at_risk"} <= table.columns.keys():
        raise ValueError(
            "Pass value_at_risk beside returns, or one frame with the columns 'return' and "
            "'value_at_risk'" + f". This one has {list(table.columns)}" * table.named
        )
    if ("level" in table.columns) == (level is not None):
        raise TypeError("Give the level once: as a column of the frame, or such as level=0.01")
    columns: dict[str, Any] = {
        name: as_floats(table.columns[name], f"Column {name!r}")
        for name in _NUMBERS
        if name in table.columns
    }
    if table.dates is not None:
        columns["date"] = table.dates
        if "origin" in table.columns and table.columns["origin"].dtype == table.dates.dtype:
            columns["origin"] = table.columns["origin"]
    lengths = {name: len(column) for name, column in columns.items()}
    if len(set(lengths.values())) > 1 or not lengths["return"]:
        raise ValueError(f"The forecasts' columns need rows, and equally many, not {lengths}")
    if level is not None:
        return pl.DataFrame(columns).with_columns(level=pl.lit(check_level(level)))
    given = table.columns["level"].to_numpy()
    levels = {one: check_level(one, "Column 'level'") for one in dict.fromkeys(given)}
    return pl.DataFrame(columns | {"level": [levels[one] for one in given]})


def _check_days(part: pl.DataFrame, first: pl.DataFrame) -> None:
    level = part["level"][0]
    check_dates(part["date"], f"level {level:g} of the forecasts")
    if not part.select("date", "return").equals(first.select("date", "return")):
        raise ValueError(
            f"Levels {first['level'][0]:g} and {level:g} have different days or returns: give "
            "every level a row for each day, with a null value_at_risk where it has no forecast"
        )


def _check_signs(part: pl.DataFrame) -> None:
    level = part["level"][0]
    sign = 1 if level < 0.5 else -1
    value_at_risk, shortfall = pl.col("value_at_risk"), pl.col("expected_shortfall")
    tested = part.drop_nulls(["return", "value_at_risk"])
    if tested.is_empty():
        raise ValueError(f"No row has both a return and a value_at_risk at level {level:g}")
    wrong_side = (sign * tested["value_at_risk"] > 0).all()
    violations = (sign * (tested["return"] - tested["value_at_risk"]) < 0).sum()
    if wrong_side and violations > 0.75 * tested.height:
        raise ValueError(
            f"value_at_risk at level {level:g} is always {'positive' if sign > 0 else 'negative'} "
            f"and is violated on {violations} of {tested.height} days. It must be a quantile of "
            f"the return: for losses, pass negative values and level={min(level, 1 - level):g}"
        )
    inside = tested.filter(sign * (shortfall - value_at_risk) > 1e-9 * value_at_risk.abs())
    if not inside.is_empty():
        row = inside.row(0, named=True)
        raise ValueError(
            f"expected_shortfall at level {level:g} is {row['expected_shortfall']:g} on day "
            f"{row['date']}, but must be at or {'below' if sign > 0 else 'above'} value_at_risk, "
            f"{row['value_at_risk']:g}. It is the mean return beyond it: check its sign"
        )
