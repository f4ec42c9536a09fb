"""The arguments that override the reader's guesses."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal

Kind = Literal["prices", "returns"]
Splits = Literal["warn", "repair", "drop", "keep"] | Mapping[Any, float]

# A private value of `measure=`: the range if the table has highs and lows, and else no measure.
RANGE_IF_ANY = "range, if any"

_CHOICES = {
    "kind": (None, "prices", "returns"),
    "day_first": (None, True, False),
    "decimal": (None, ".", ","),
    "header": (None, True, False),
    "repeated_dates": ("error", "first", "last"),
    "nonpositive": ("error", "drop"),
    "splits": ("warn", "repair", "drop", "keep"),
}


class ReadError(ValueError, TypeError):
    """A fault or an ambiguity in a table. The entry point puts the table's name in front.

    It is both kinds of error, since text among the numbers is a wrong value in a file and a wrong
    type in a frame.
    """


class SeveralSeries(ReadError):
    """The table holds several series, and `column=` does not choose among them."""


@dataclass(frozen=True, kw_only=True)
class Options:
    """`read_returns` documents each of these."""

    column: str | Sequence[str] | None = None
    kind: Kind | None = None
    date_column: str | Literal[False] | None = None
    day_first: bool | None = None
    date_format: str | None = None
    decimal: Literal[".", ","] | None = None
    missing: str | Sequence[str] = ()
    repeated_dates: Literal["error", "first", "last"] = "error"
    nonpositive: Literal["error", "drop"] = "error"
    separator: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    header: bool | None = None
    first_line: int | None = None
    last_line: int | None = None
    measure: str | None = None
    splits: Splits = "warn"

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            valid, wanted = self._rule(name, value)
            if not valid:
                raise ReadError(f"{name}={value!r} must be {wanted}.")

    def _rule(self, name: str, value: Any) -> tuple[bool, str]:
        if name == "splits" and isinstance(value, Mapping):
            valid = all(isinstance(r, Real) and 0 < float(r) < math.inf for r in value.values())
            return valid and not self.many, "one series' ratios by date, such as {'2020-08-31': 4}"
        if name in _CHOICES:
            return value in _CHOICES[name], f"one of {_CHOICES[name]}"
        if value is None or (name == "date_column" and value is False):
            return True, ""
        if name in ("first_line", "last_line"):
            return type(value) is int and value >= 1, "a line number, counted from 1"
        if name in ("column", "missing"):
            texts = value if isinstance(value, list | tuple) else [value]
            valid = all(isinstance(text, str) for text in texts)
            return valid and bool(value or name == "missing"), "text or a list of texts"
        if name == "separator" and isinstance(value, str):
            return len(value) == 1 and value not in '"\r\n', "one character, such as ';'"
        return isinstance(value, str), "text"

    @property
    def missing_marks(self) -> list[str]:
        return [self.missing] if isinstance(self.missing, str) else list(self.missing or ())

    @property
    def many(self) -> bool:
        """Whether the result has a column for each series, in place of `return`."""
        return self.column == "*" or not isinstance(self.column, str | None)
