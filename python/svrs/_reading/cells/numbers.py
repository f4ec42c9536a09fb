"""Numbers as people write them: 1,234.5 and 1.234,5, $12 and 12 €, -0.3% and (0.3)."""

import re
from collections.abc import Callable, Iterable
from decimal import Decimal
from numbers import Real
from typing import TypeGuard

import numpy as np
import polars as pl
from numpy.typing import NDArray

from svrs._reading.options import ReadError

MISSING_MARKS = frozenset(
    {"", ".", "..", "...", "-", "--", "---", "?", ":", "na", "n/a", "n.a.", "n.a", "nan", "nat"}
    | {"null", "none", "nil", "nd", "n/d", "<na>", "\\n", "missing", "holiday", "bank holiday"}
    | {"closed", "#n/a", "#n/a n/a", "#na", "#nv", "停牌"}
)

_CURRENCY = (
    r"(?:[A-Z]{0,2}[$€£¥₹₩₽₺₪₫₱฿]|USD|EUR|GBP|GBX|JPY|CHF|CAD|AUD|NZD|CNY|RMB|HKD|SGD|INR|KRW"
    r"|SEK|NOK|DKK|PLN|CZK|HUF|RUB|TRY|BRL|MXN|ZAR|zł|Kč|kr\.?|Fr\.|Rs\.?|Ft|元|円|원)"
)
_EXPONENT = r"(?:[eE][-+]?[0-9]+)?"
# Loose enough for either decimal mark; it finds the table, and `parse` then applies strict rules.
NUMBER = (
    rf"^\(?[-+]? ?{_CURRENCY}? ?\(?[-+]?[.,]?[0-9]+(?:[.,][0-9]+|[' ][0-9]{{3}})*[.,]?{_EXPONENT}"
    rf"[-)]? ?(?:%|{_CURRENCY})?\)?$"
)
is_number = re.compile(NUMBER).match

_DECIMAL_POINT = r"\.(?:[0-9]{1,2}|[0-9]{4,})$"
_GROUPS = {".": r"(?:,[0-9]{2,3})*,[0-9]{3}", ",": r"(?:\.[0-9]{3})+"}
_STRICT = {
    mark: rf"^[-+]?(?:[0-9]*|[1-9][0-9]{{0,2}}(?:{groups}|(?:[' ][0-9]{{3}})+))"
    rf"(?:[{mark}][0-9]*)?{_EXPONENT}$"
    for mark, groups in _GROUPS.items()
}


def spell(value: object) -> str | None:
    """A cell as text. A number keeps every digit, and the point in 1.234 cannot mark thousands."""
    if not (isinstance(value, float) or is_real(value)):
        return None if value is None else str(value)
    text = repr(float(value)).removesuffix(".0")
    return text + "0" * (text[-4:-3] == ".")


def is_real(value: object) -> TypeGuard[float]:
    return isinstance(value, Real | Decimal) and not isinstance(value, bool)


def first(flags: pl.Series) -> int | None:
    return next(iter(flags.arg_true()), None)


def are_numbers(cells: pl.Series) -> pl.Series:
    if cells.dtype == pl.String:
        return cells.str.contains(NUMBER).fill_null(False)
    return cells.is_not_null() if cells.dtype.is_numeric() else pl.Series([False] * len(cells))


def blank_missing(cells: pl.Series, marks: Iterable[str] = ()) -> pl.Series:
    """Replace each mark for a missing value with null."""
    if cells.dtype == pl.String:
        gaps = cells.str.to_lowercase().is_in([*MISSING_MARKS, *map(str.lower, marks)])
    elif marks and cells.dtype.is_numeric():
        codes = pl.Series(list(marks)).str.replace(",", ".").cast(pl.Float64, strict=False)
        gaps = cells.cast(pl.Float64).is_in(codes.drop_nulls().to_list())
    else:
        return cells
    return cells.set(gaps.fill_null(False), None)


def parse(
    cells: pl.Series,
    decimal: str | None,
    neighbours: Iterable[pl.Series],
    where: Callable[[int], str],
) -> NDArray[np.float64]:
    """Numbers, with NaN for each null. Other columns help to settle the decimal mark."""
    plain = np.array(cells.cast(pl.Float64, strict=False).to_numpy())
    # Most columns are plain numbers, unless every point among them could mark thousands.
    if np.isfinite(plain).sum() == cells.count() and (
        cells.dtype.is_numeric() or (decimal != "," and cells.str.contains(_DECIMAL_POINT).any())
    ):
        return plain
    cells = cells if cells.dtype == pl.String else pl.Series(list(map(spell, cells)))
    bare = _undecorated(cells)
    readings = {mark: _read(bare, mark) for mark in ([decimal] if decimal else _STRICT)}
    mark = min(readings, key=lambda mark: readings[mark].null_count())
    if (
        row := first(cells.is_not_null() & ~readings[mark].is_finite().fill_null(False))
    ) is not None:
        raise ReadError(
            f"{where(row)} holds {cells[row]!r:.60}, which is not a number with the decimal mark "
            f"{mark!r}. Correct it, or pass missing={cells[row]!r:.60} if it marks a day without "
            "a value."
        )
    _check_one_unit(cells, readings[mark], where)
    if len(readings) == 2 and readings["."].null_count() == readings[","].null_count():
        mark = _settle_decimal(bare, readings, neighbours, where)
    return np.array(readings[mark].to_numpy(), dtype=np.float64)


def _undecorated(cells: pl.Series) -> pl.Series:
    bare = cells.str.replace(rf" ?{_CURRENCY} ?", "").str.replace(r" ?%(\)?)$", "$1")
    bare = bare.str.replace(r"^\(([^-+]+)\)$|^([^-+]+)-$", "-${1}${2}")
    return bare.str.replace(r"^([-+]) ", "$1")


def _read(bare: pl.Series, mark: str) -> pl.Series:
    digits = bare.str.replace_all("[,' ]" if mark == "." else "[.' ]", "").str.replace(",", ".")
    fits = bare.str.contains(_STRICT[mark]).fill_null(False)
    return digits.cast(pl.Float64, strict=False).set(~fits, None)


def _check_one_unit(cells: pl.Series, values: pl.Series, where: Callable[[int], str]) -> None:
    """Refuse 1.5% beside 0.015, and dollars beside euros."""
    percents = cells.str.contains("%").set((values == 0).fill_null(False), None)
    for units in (percents, cells.str.extract(_CURRENCY, 0)):
        rows = units.arg_unique().filter(units.gather(units.arg_unique()).is_not_null())
        if len(rows) > 1:
            raise ReadError(
                f"{where(rows[1])} holds {cells[rows[1]]!r}, in other units than "
                f"{cells[rows[0]]!r} above it. Write the whole column in one unit."
            )


def _settle_decimal(
    bare: pl.Series,
    readings: dict[str, pl.Series],
    neighbours: Iterable[pl.Series],
    where: Callable[[int], str],
) -> str:
    """Choose a mark when every value, like 1.234, is a number under both."""
    differ = (readings["."] != readings[","]).drop_nulls()
    if not differ.any():
        return "."
    if (readings["."].drop_nulls() > 0).all():
        # Under the wrong mark, a price that passes 1,000 falls to a thousandth of itself.
        smooth = [
            mark
            for mark, values in readings.items()
            if (values.drop_nulls().log10().diff().abs() < 1).all()
        ]
        if len(smooth) == 1:
            return smooth[0]
    votes = set()
    for cells in (column for column in neighbours if column.dtype == pl.String):
        point, comma = (_read(_undecorated(cells), mark).null_count() for mark in ".,")
        if point != comma:
            votes.add("." if point < comma else ",")
    if len(votes) == 1:
        return votes.pop()
    if differ.all() and (readings["."].drop_nulls() > 0).all():
        return "."  # the readings differ by a common factor, which log returns do not see
    row = (readings["."] != readings[","]).arg_true()[0]
    raise ReadError(
        f"{where(row)} holds {bare[row]!r}, which could be {readings['.'][row]:g} or "
        f"{readings[','][row]:g}. Pass decimal='.' or decimal=','."
    )
