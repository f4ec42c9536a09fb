"""From the chosen columns to returns in order of time."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from svrs._base.arrays import Floats
from svrs._data.levels import looks_like_gross_returns, looks_like_prices, wanders
from svrs._data.series import MIN_OBSERVATIONS
from svrs._reading.cells import vocabulary
from svrs._reading.cells.vocabulary import Role
from svrs._reading.options import Kind, ReadError
from svrs._reading.series.prices import Notes, Prices, measures, mend_returns
from svrs._reading.series.report import FileReading
from svrs._reading.tables.table import Column, Layout, Rows


@dataclass
class Extraction:
    """Each series passes through as rows of the table's body, with a value for each.

    With `of_prices`, the caller has said that the table has prices.
    """

    layout: Layout
    offered: list[Column]
    of_prices: bool
    notes: Notes

    def __post_init__(self) -> None:
        self._ticks = self.layout.calendar[0].to_physical().fill_null(0).to_numpy()
        self._reasons: dict[int, str] = {}  # why a row with a value was left out

    def run(self, chosen: dict[str, Column], source: str, *, many: bool) -> FileReading:
        layout, position = self.layout, self.layout.date_position
        values = {series: self._values(series) for series in chosen.values()}
        kind = layout.options.kind or self._kind(values)
        unused, columns = np.zeros(len(self._ticks), bool), {}
        for series in values:
            unused[series.stack.rows] = True
        for title, series in chosen.items():
            rows, returns = self._usable(series, values[series], kind)
            unused[rows], prices = False, None
            beside = [c for c in self.offered if c.heading.series == series.heading.series]
            if kind == "prices":
                prices = Prices(series, beside, rows, returns)
                rows, returns = rows[1:], prices.returns(self.notes)
            else:
                mend_returns(series, rows, returns, self.notes)
            columns[title if many else "return"] = rows, returns
            if (found := measures(series, beside, rows, returns, prices, self.notes)) is not None:
                columns["measure"] = rows, found

        lines, left = layout.body.lines, np.flatnonzero(unused).tolist()
        dropped = [(lines[row], self._reasons.get(row, "without a value")) for row in left]
        dropped += [(line, "of notes or totals") for line in layout.notes]
        orders = {series.stack.order.name for series in values}
        return FileReading(
            returns=self._joined(columns),
            columns=tuple(series.heading.label for series in values),
            kind=kind,
            date_column=None if position is None else layout.headings[position].label,
            order=min(orders, key=["unsorted", "newest first", "oldest first"].index),
            dropped=pl.DataFrame(sorted(dropped), {"line": int, "reason": str}, orient="row"),
            _source=f"{source} ({layout.body.form})",
            _date_spelling=layout.calendar[1],
            _remarks=tuple(self.notes.remarks),
            _percent=all(map(_has_percent_signs, values)),
        )

    def _values(self, series: Column) -> Floats:
        """The series on its dated rows, oldest first."""
        rows, dated = series.stack.rows, series.stack.order.rows
        values = np.full(len(self._ticks), np.nan)
        values[rows] = series.values(rows)
        ordered, values[dated] = values[dated], np.nan
        if (undated := np.flatnonzero(~np.isnan(values))).size:
            raise ReadError(
                f"{self.layout.body.place(undated[0])} has a value but no date. Correct it, or "
                "pass last_line= if the table ends above."
            )
        if np.isnan(ordered).all():
            raise ReadError(f"{series.heading.label!r} has no values. Pass another column=.")
        return ordered

    def _kind(self, values: dict[Column, Floats]) -> Kind:
        kinds: dict[Kind | None, str] = {}
        for series, column in values.items():
            observed, title = column[~np.isnan(column)], series.title
            if vocabulary.is_log_price(series.heading.name):
                raise ReadError(
                    f"{title!r} seems to hold the logarithms of prices. Save the prices or their "
                    "returns, or pass kind= if the name misleads."
                )
            kinds.setdefault("prices" if self.of_prices else _guess_kind(series, observed), title)
            if self.of_prices and series.role > Role.PRICE and looks_like_gross_returns(observed):
                self.notes.doubts.append(
                    f"{title!r} looks like gross returns, one price over the last, and not like "
                    "prices. If so, fit 100 times their logarithms. If not, pass kind='prices'."
                )
        match [kind for kind in kinds if kind]:
            case [kind]:
                return kind
            case []:
                fault = f"neither name nor values tell whether {kinds[None]!r} is prices or returns"
            case _:
                fault = f"{kinds['prices']!r} looks like prices, {kinds['returns']!r} like returns"
        raise ReadError(f"{fault}. Pass kind='prices' or kind='returns', or another column=.")

    def _usable(self, series: Column, values: Floats, kind: Kind) -> tuple[Rows, Floats]:
        """One row for each date, oldest first, from the first value to the last."""
        rows, label = series.stack.order.rows, series.heading.label
        if doubt := series.stack.order.doubt(values if kind == "returns" else None):
            self.notes.doubts.append(doubt)
        filled = np.flatnonzero(~np.isnan(values))
        keep = np.arange(filled[0], filled[-1] + 1)
        if kind == "prices":
            keep, faults = np.flatnonzero(values > 0), np.flatnonzero(values <= 0)
            if faults.size and self.layout.options.nonpositive == "error":
                raise ReadError(
                    f"{label!r} is {values[faults[0]]:g} at "
                    f"{self.layout.body.place(rows[faults[0]])}, and a price that is not positive "
                    "has no log return. Pass nonpositive='drop' to leave such rows out, or "
                    "kind='returns' if these are returns."
                )
            self._reasons |= dict.fromkeys(rows[faults], "with a price that is not positive")
        keep = keep[self._unrepeated(label, rows[keep], values[keep])]
        if kind == "prices" and len(keep) < 2:
            raise ReadError(f"{label!r} needs two prices to make a return.")
        return rows[keep], values[keep]

    def _unrepeated(self, label: str, rows: Rows, values: Floats) -> Rows:
        """Which rows to keep. Of those with one date, any without a value go unremarked."""
        ticks, how = self._ticks[rows], self.layout.options.repeated_dates
        keep = np.flatnonzero(~np.isnan(values) | ~np.isin(ticks, ticks[1:][np.diff(ticks) == 0]))
        repeats = np.flatnonzero(np.diff(ticks[keep]) == 0)
        if repeats.size and how == "error":
            pair = sorted(rows[keep[repeats[0] : repeats[0] + 2]].tolist())
            raise ReadError(
                f"the date {self.layout.calendar[0][pair[0]]} is repeated, at "
                f"{' and '.join(map(self.layout.body.place, pair))}, for {label!r}. Pass "
                "repeated_dates='first' or 'last' to keep one, or last_line= if a second table "
                "follows the first."
            )
        repeats += how == "first"
        self._reasons |= dict.fromkeys(rows[keep[repeats]], "with a repeated date")
        return np.delete(keep, repeats)

    def _joined(self, columns: dict[str, tuple[Rows, Floats]]) -> pl.DataFrame:
        """A row for each date on which some series has one."""
        every = np.flatnonzero(np.bincount(np.concatenate([rows for rows, _ in columns.values()])))
        ticks, firsts = np.unique(self._ticks[every], return_index=True)
        places, days = np.searchsorted(ticks, self._ticks), self.layout.calendar[0][every[firsts]]
        undated = self.layout.date_position is None
        frame = [pl.Series("date", np.arange(len(ticks)) if undated else days)]
        for name, (rows, values) in columns.items():
            column = np.full(len(ticks), np.nan)
            column[places[rows]] = values
            frame.append(pl.Series(name, column, nan_to_null=True))
        return pl.DataFrame(frame)


def _has_percent_signs(series: Column) -> bool:
    cells = series.cells(series.stack.rows)
    return cells.dtype == pl.String and cells.str.contains("%").any()


def _guess_kind(series: Column, values: Floats) -> Kind | None:
    """Prices or returns, from the name and the values in order of time; None if in doubt."""
    long, percent = len(values) >= MIN_OBSERVATIONS, _has_percent_signs(series)
    if series.role == Role.RETURN:
        return None if long and looks_like_prices(values) else "returns"
    signed = np.mean(values < 0) >= 0.1
    if series.role <= Role.PRICE and not percent:
        # A 'Close' that is often negative may be returns saved under the prices' name.
        return None if signed and long else "prices"
    if signed or percent or series.role == Role.CHANGE:
        return None if long and wanders(values) else "returns"

    if len(positive := values[values > 0]) < 2:
        return None
    # Too short or too tightly pegged to wander: prices still move little, but so do gross returns.
    gross = any(positive.min() < par < positive.max() for par in ((1, 100) if long else (1,)))
    calm = np.abs(np.diff(np.log(positive))).max() < 0.25
    return "prices" if (calm and not gross) or wanders(np.log(positive)) else None
