"""A portfolio's positions, from a dict, a frame or a file."""

import math
import os
import re
from collections.abc import Iterable, Mapping
from decimal import Decimal
from numbers import Real
from typing import Any

import narwhals as nw
import polars as pl

from svrs._reading.cells import numbers
from svrs._reading.options import Options, ReadError
from svrs._reading.sources.files import read_grids

_ASSET = re.compile(r"asset|ticker|symbol", re.IGNORECASE)
_MONEY = re.compile(r"position|value|amount|exposure|notional", re.IGNORECASE)
_NOT_MONEY = re.compile(r"share|quantity|qty|units|contracts|price|weight", re.IGNORECASE)
_AMOUNT = re.compile(r"\W*(?:[A-Z]{3} )?\d|#?n/?an?$|-$", re.IGNORECASE)  # or a try at one
_FORM = "Give a row for each asset, with its name and the money held, such as AAPL,250000."


def read_positions(positions: Any) -> dict[str, float]:
    """The money in each asset, in the order given. Rows of the same asset add up."""
    if isinstance(positions, str | os.PathLike) or hasattr(positions, "read"):
        try:
            pairs = _from_columns(*_columns_of_file(positions))
        except ReadError as error:
            raise ValueError(f"Cannot read the positions in {positions}: {error}") from None
    elif hasattr(positions, "columns"):
        try:
            pairs = _from_columns(*_columns_of_frame(positions))
        except ReadError as error:
            raise ValueError(f"Cannot read the positions: {error}") from None
    elif isinstance(positions, Mapping) or nw.dependencies.is_pandas_series(positions):
        pairs = positions.items()
    else:
        raise TypeError(
            "positions must be a dict such as {'AAPL': 1e6}, a frame or a file, not "
            f"{type(positions).__name__}"
        )
    book: dict[str, float] = {}
    for asset, amount in pairs:
        if isinstance(amount, bool) or not isinstance(amount, Real | Decimal):
            raise TypeError(f"The position in {asset} must be an amount of money, not {amount!r}")
        if not math.isfinite(amount):
            raise ValueError(f"The position in {asset} is missing or infinite. Give its amount.")
        book[str(asset)] = book.get(str(asset), 0) + float(amount)
    if not any(book.values()):
        raise ValueError("positions holds nothing: give at least one that is not zero")
    return book


def _columns_of_file(source: Any) -> tuple[list[str], list[pl.Series]]:
    """The names, which are blank without a header, and the cells under them."""
    sheets = [grid.cells for grid in read_grids(source, Options()).values() if grid.cells.height]
    if len(sheets) != 1:
        raise ReadError(f"it has {len(sheets)} sheets with cells, and needs one. {_FORM}")
    cells = sheets[0].filter(pl.any_horizontal(pl.all().is_not_null()))
    columns = [column for column in cells if column.null_count() < len(column)]
    # Titles of one cell may come before a header. Without a header, they are rows with no amount.
    for row, names in enumerate(pl.DataFrame(columns).iter_rows()):
        if any(names[1:]):
            if any(name and _AMOUNT.match(name) for name in names[1:]):
                break
            return [name or "" for name in names], [column[row + 1 :] for column in columns]
    return [""] * len(columns), columns


def _columns_of_frame(frame: Any) -> tuple[list[str], list[pl.Series]]:
    """As text, so that a frame is read as its file would be."""
    if nw.dependencies.is_pandas_dataframe(frame) and frame.index.dtype.kind == "O":
        frame = frame.reset_index()
    columns = nw.from_native(frame, eager_only=True).to_dict(as_series=False)
    texts = [pl.Series(list(map(str, values)), dtype=pl.String) for values in columns.values()]
    return list(map(str, columns)), texts


def _from_columns(names: list[str], columns: list[pl.Series]) -> Iterable[tuple[str, float]]:
    if len(columns) < 2:
        raise ReadError(f"it has no table of two columns. {_FORM}")
    at = next((at for at, name in enumerate(names) if _ASSET.match(name)), 0)
    assets, _ = columns.pop(at), names.pop(at)
    if assets.has_nulls():
        raise ReadError(f"a row has no asset. {_FORM}")
    amounts = numbers.blank_missing(_amounts_column(names, columns))
    money = numbers.parse(amounts, _decimal_mark(amounts), [], lambda row: f"{assets[row]}'s row")
    sold = any(column.str.contains("(?i)^(short|sell)$").any() for column in columns)
    if sold and not (money < 0).any():
        raise ReadError("it marks rows as short, but no amount is negative. Give those a minus.")
    return zip(assets, money.tolist(), strict=True)


def _amounts_column(names: list[str], columns: list[pl.Series]) -> pl.Series:
    numeric = [at for at, cells in enumerate(columns) if cells.str.contains(numbers.NUMBER).any()]
    possible = [
        at
        for at in numeric
        if not _NOT_MONEY.search(names[at]) and not columns[at].str.contains("%").any()
    ]
    if numeric and not possible:
        raise ReadError(
            "its numbers are not amounts of money, but shares, prices or weights. Add a column "
            "'position' with each one's market value."
        )
    chosen = [at for at in possible if _MONEY.search(names[at])] or possible
    if len(chosen) != 1:
        raise ReadError(f"it has {len(chosen)} columns that could be the amounts. {_FORM}")
    return columns[chosen[0]]


def _decimal_mark(amounts: pl.Series) -> str | None:
    """Money has no thousandths, so 250,000 is a quarter of a million. 250.000 is less sure."""

    def only_groups(mark: str) -> bool:
        marked = amounts.filter(amounts.str.contains(mark, literal=True))
        return (
            len(marked) > 0 and marked.str.contains(rf"^\D*[1-9]\d?\d?([{mark}]\d{{3}})+\D*$").all()
        )

    if only_groups(".") and not amounts.str.contains(r",|\..*\.").any():
        raise ReadError(
            "its amounts have three digits after a point, which could be thousands or "
            "thousandths. Write them without marks for thousands, and with at most two decimals."
        )
    return "." if only_groups(",") else None
