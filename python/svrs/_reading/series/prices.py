"""What `splits=` and `measure=` make of a series and the columns beside it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from svrs._base.arrays import Floats
from svrs._data import splits
from svrs._reading.cells import vocabulary
from svrs._reading.cells.vocabulary import Role
from svrs._reading.options import RANGE_IF_ANY, ReadError
from svrs._reading.tables import bars
from svrs._reading.tables.choice import named
from svrs._reading.tables.table import Column, Rows

# A previous close that is this near the close before differs only by rounding, in percent.
_SAME_PRICE = 0.01


@dataclass(frozen=True)
class Notes:
    """`doubts` become warnings, and `remarks` go in the summary."""

    doubts: list[str]
    remarks: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Prices:
    """Positive `values` on `rows` of a table, oldest first. `beside` are that asset's columns."""

    series: Column
    beside: list[Column]
    rows: Rows
    values: Floats

    def returns(self, notes: Notes) -> Floats:
        """100 times the log returns, with what `splits=` asks."""
        how = self.series.stack.layout.options.splits
        returns = 100 * np.diff(np.log(self.values))
        if how == "keep":
            return returns
        self._use_previous_close(returns, notes.doubts if how == "warn" else [], notes.remarks)
        known = _known_splits(self.series, self.rows[1:])
        for row, ratio in known.items():
            returns[row] += 100 * np.log(ratio)

        left = []
        for jump in splits.find_jumps(returns / 100, adjusted=self.series.role == Role.ADJUSTED):
            if jump.row in known or (not jump.tick and self._traded_through(jump.row, returns)):
                continue
            if how in ("repair", "drop") and jump.is_mendable:
                splits.mend(returns, jump, repair=how == "repair")
                notes.remarks.append(f"Mended:  {self._move(jump.row)}, {jump}")
            else:
                left.append(jump)
        if left:
            days = [_day(self.series, self.rows[jump.row + 1]) for jump in left]
            shown = f"{left[0].ratio:.4g}" if left[0].ratio else "ratio"
            remedy = (
                "Pass splits='repair' to mend it, 'drop' to leave it out"
                if left[0].is_mendable
                else f"Correct the price, or pass splits={{{days[0]!r}: {shown}}}"
            )
            notes.doubts.append(_warning(f"{self._move(left[0].row)}, {left[0]}", days, remedy))
        return returns

    def range_variances(self, returns: Floats) -> Floats | None:
        if self._bar is None:
            return None
        high, low, close = (column[1:] for column in self._bar)
        return bars.true_range_variances(high, low, close, returns)

    def _use_previous_close(self, returns: Floats, doubts: list[str], remarks: list[str]) -> None:
        """An exchange restates the previous close on the day of a split or a dividend."""
        for column in self.beside if self.series.role != Role.ADJUSTED else ():
            if column.role != Role.PREVIOUS:
                continue
            previous = self._read(column)[1:]
            gaps = 100 * np.log(self.values[:-1] / np.where(previous > 0, previous, np.nan))
            restated = np.flatnonzero(np.abs(gaps) > _SAME_PRICE)
            if restated.size and np.mean(np.abs(gaps) <= _SAME_PRICE) > 0.5:
                returns[restated] += gaps[restated]
                name, row = column.heading.label, int(restated[np.argmax(np.abs(gaps[restated]))])
                remarks.append(f"Mended:  {restated.size} of the returns, by {name!r}")
                if abs(gaps[row]) > 100 * np.log(1.2):
                    doubts.append(
                        f"{self._move(row)}, but {name!r} is {previous[row]:g}, as after a split. "
                        "The return is taken from that. Pass splits='repair' to accept this, or "
                        "splits='keep' to go by the closes."
                    )
                return

    def _traded_through(self, row: int, returns: Floats) -> bool:
        """A split comes overnight, so a move that fills much of the day's own range is real."""
        if self._bar is None:
            return False
        high, low, close = (column[row + 1] for column in self._bar)
        return bool(0 < low <= close <= high and 200 * np.log(high / low) > abs(returns[row]))

    @cached_property
    def _bar(self) -> tuple[Floats, Floats, Floats] | None:
        """The high, the low and the close that they enclose, which is raw if they are."""
        raw = [
            column
            for column in self.beside
            if self.series.role == Role.ADJUSTED
            and Role.CLOSE <= column.role <= Role.PRICE
            and bars.is_adjusted(self.values, self._read(column))
        ]
        for column in [*raw, self.series]:
            close = self._read(column)
            high, low = self._named_bound("high", close, 1), self._named_bound("low", close, -1)
            if high is not None and low is not None:
                return high, low, close
            near = [other for other in self.beside if abs(other.position - column.position) <= 4]
            values = [self._read(other) for other in near]
            for bar in bars.find_bars(values):
                if column.position in (near[k].position for k in bar.closes):
                    return values[bar.high], values[bar.low], close
        return None

    def _named_bound(self, word: str, close: Floats, side: int) -> Floats | None:
        """The nearest column so named on one side of the close: the day's, not the year's."""
        named = (c for c in self.beside if word in vocabulary.fold(c.heading.name).split())
        bounds = [
            values
            for values in map(self._read, named)
            if np.sum(side * (values - close) >= 0) > np.sum(side * (values - close) < 0)
        ]
        return min(bounds, key=lambda values: np.nanmedian(np.abs(values - close)), default=None)

    def _read(self, column: Column) -> Floats:
        return column.legible_values(self.rows)

    def _move(self, row: int) -> str:
        move = f"jumps from {self.values[row]:g} to {self.values[row + 1]:g}"
        return _event(self.series, self.rows[row + 1], move)


def mend_returns(series: Column, rows: Rows, returns: Floats, notes: Notes) -> None:
    """Do what `splits=` asks. Returns may be log or simple, so to mend one is to leave it out."""
    how, known = series.stack.layout.options.splits, _known_splits(series, rows)
    found = {} if how == "keep" else splits.find_in_returns(returns)
    events = {
        row: _event(series, rows[row], f"is {returns[row]:g}") + f", {like}"
        for row, like in found.items()
        if row not in known
    }
    returns[[row for row, ratio in known.items() if ratio != 1]] = np.nan
    if how in ("repair", "drop"):
        returns[list(events)] = np.nan
        notes.remarks.extend(f"Mended:  {event}" for event in events.values())
    elif events:
        days = [_day(series, rows[row]) for row in events]
        remedy = "Pass splits='drop' to leave it out"
        notes.doubts.append(_warning(events[min(events)], days, remedy))


def measures(
    series: Column,
    beside: list[Column],
    rows: Rows,
    returns: Floats,
    prices: Prices | None,
    notes: Notes,
) -> Floats | None:
    """The variance that `measure=` asks for on the day of each return, with NaN for a gap."""
    wanted = series.stack.layout.options.measure
    if wanted is None:
        return None
    if wanted in ("range", RANGE_IF_ANY):
        found = prices.range_variances(returns) if prices else None
        source, fault = "the true range", "no bar, a bar without a range, or an impossible one"
    else:
        column = named(wanted, "measure", beside)[0]
        found = column.values(rows)
        found[found <= 0] = np.nan
        source, fault = repr(column.heading.label), "no positive value"
    lacking = rows if found is None else rows[np.isnan(found)]
    if wanted == RANGE_IF_ANY and 2 * len(lacking) > len(rows):
        return None
    if len(lacking) == len(rows):
        needs = "prices with highs and lows around them" if wanted == "range" else "variances"
        raise ReadError(
            f"measure={wanted!r} needs {needs}, and {series.heading.label!r} has none. "
            "Omit measure=, or name a column of realised variances."
        )
    notes.remarks.append(f"Measure: {source}, on {len(rows) - len(lacking):,} days")
    if len(lacking):
        span = " to ".join(dict.fromkeys(_day(series, row) for row in lacking[[0, -1]]))
        notes.doubts.append(
            f"{series.heading.label!r} has no measure on {len(lacking):,} of {len(rows):,} days "
            f"({span}), which have {fault}. In its place a model uses a running average of the "
            "recent squared returns, put on the measure's scale."
        )
    return found


def _known_splits(series: Column, rows: Rows) -> dict[int, float]:
    """The ratios that `splits=` gives by date, by their places among `rows`."""
    layout = series.stack.layout
    if not isinstance(ratios := layout.options.splits, Mapping):
        return {}
    days = layout.calendar[0].gather(rows)
    places = {str(day)[:10]: place for place, day in reversed(list(enumerate(days)))}
    for day in ratios:
        if str(day)[:10] not in places:
            raise ReadError(f"splits= names {day}, which is not the date of one of its returns.")
    return {places[str(day)[:10]]: ratio for day, ratio in ratios.items()}


def _day(series: Column, row: int) -> str:
    return str(series.stack.layout.calendar[0][int(row)]).removesuffix(" 00:00:00")


def _event(series: Column, row: int, what: str) -> str:
    layout = series.stack.layout
    day = f" on {_day(series, row)}" * layout.calendar[0].dtype.is_temporal()
    return f"{layout.where(row, series.position)} {what}{day}"


def _warning(first: str, days: list[str], remedy: str) -> str:
    more = ", ".join(days[1:6]) + ", ..." * (len(days) > 6)
    return (
        first
        + f" (it also jumps on {more})" * bool(more)
        + f". One false move can double the risk. {remedy}, or splits='keep' if it is real."
    )
