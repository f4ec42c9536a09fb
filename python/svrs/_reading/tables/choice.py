"""Choose the series to read."""

from dataclasses import replace
from difflib import get_close_matches

import numpy as np
import polars as pl

from svrs._reading.cells import dates, numbers, vocabulary
from svrs._reading.cells.vocabulary import Role
from svrs._reading.options import RANGE_IF_ANY, ReadError, SeveralSeries
from svrs._reading.tables import bars
from svrs._reading.tables.header import Heading
from svrs._reading.tables.table import Column, Layout, Stack

_MAX_COLUMNS_OF_A_BAR = 30


def choose(
    offered: list[Column], layout: Layout, doubts: list[str], *, of_prices: bool
) -> dict[str, Column]:
    """The series that `column=` asks for, under their names in the result."""
    column, measure = layout.options.column, layout.options.measure
    if measure not in (None, "range", RANGE_IF_ANY):
        taken = named(measure, "measure", offered)[0].heading.name
        if not (offered := [c for c in offered if c.heading.name != taken]):
            raise ReadError(f"it has no column of numbers beside measure={measure!r}.")

    def best(found: list[Column], *, settled: bool) -> list[Column]:
        found = [c for c in found if c.role != Role.RETURN or not of_prices] or found
        return found if settled and len(found) == 1 else _preferred(found)

    chosen = []
    if column not in (None, "*"):
        for name in [column] if isinstance(column, str) else column or ():
            one, *others = best(named(name, "column", offered), settled=True)
            if others:
                raise ReadError(f"column={name!r} could be {_listing([one, *others])}. Pass one.")
            # A table may stack its series by another code than the ticker that was asked for.
            stacked = len(one.stack.rows) < layout.body.cells.height
            chosen.append((name if stacked and name in one.heading.aliases else one.title, one))
    elif column == "*":
        found = best(offered, settled=of_prices)
        if of_prices and len(found) == 1 and not _bars(offered):
            # These are several assets, though one has a name such as NAV.
            found = [c for c in offered if Role.RETURN != c.role <= Role.OTHER_PRICE] or found
        short = [c for c in found if c.cells(c.stack.rows).count() < 2]
        if not (chosen := [(c.title, c) for c in found if c not in short]):
            raise ReadError("none of its series has more than one value.")
        if short:
            doubts.append(f"series with fewer than two values are left out: {_listing(short)}.")
    else:
        found = best(offered, settled=of_prices)
        if len(found) > 10 * layout.body.cells.height:
            raise ReadError("its days seem to run across the page. Give each day a row.")
        if len(found) > 1:
            raise SeveralSeries(
                f"it holds several series: {_listing(found)}. Pass column= to choose one, or "
                "column='*' for all of them."
            )
        chosen = [(found[0].title, found[0])]
    distinct = len(dict(chosen)) == len(chosen)
    return {title if distinct else c.heading.label: c for title, c in chosen}


def offers(layout: Layout) -> list[Column]:
    """Every column of numbers, once for each ticker, with what it seems to hold."""
    roles = {}
    for position, column in enumerate(layout.columns):
        cells = column.drop_nulls()
        role, numeric = vocabulary.role(cells.name), numbers.are_numbers(cells)
        if cells.dtype == pl.String:
            numeric &= ~cells.str.contains(dates.DATE)
        # A spoilt adjusted close must give an error, not hand over to the plain close.
        least = 1 if role <= Role.RETURN else max(len(cells) / 2, 1)
        if position != layout.date_position and numeric.sum() >= least:
            roles[position] = Role.NOT_A_SERIES if _is_label(cells, role, position) else role
    if not roles:
        raise ReadError("it has no column of numbers.")
    return _with_closes_told(
        [
            Column(stack, position, Heading(name, ticker or series, aliases + others), role)
            for ticker, others, stack in _tickers(layout)
            for position, role in roles.items()
            for name, series, aliases in [layout.headings[position]]
        ]
    )


def _is_label(cells: pl.Series, role: Role, position: int) -> bool:
    """Whether numbers tell the time, count the rows, or repeat one code."""
    if vocabulary.is_date_name(cells.name):  # 'close_time' has a role, but holds Unix time
        return role == Role.UNKNOWN or (cells.cast(pl.Float64, strict=False) > 1e9).all()
    # A few numbers in memory are more likely a small example than a counter.
    shortest = 10 if cells.dtype.is_integer() else 3
    if role != Role.UNKNOWN or cells.dtype.is_float() or len(cells) < shortest:
        return False
    counts = cells.cast(pl.Int64, strict=False).to_numpy()
    counter = (position == 0 or counts[0] <= 1) and np.mean(np.diff(counts) == 1) >= 0.9
    return bool(np.isfinite(counts).all() and (counter or np.ptp(counts) == 0))


def _tickers(layout: Layout) -> list[tuple[str, tuple[str, ...], Stack]]:
    """The name, other names and rows of each series that the table stacks, or of the whole."""
    days, other = layout.columns[layout.date_position or 0], rf"{numbers.NUMBER}|^{dates.CLOCK}$"
    labels = [
        dates.as_text(cells)
        for position, cells in enumerate(layout.body.cells)
        if position != layout.date_position
        and (
            vocabulary.is_identifier(layout.headings[position].name)
            or (cells.dtype == pl.String and not cells.str.contains(f"(?i){other}").any())
        )
    ]
    for cells in labels if layout.date_position is not None else ():
        pairs = pl.DataFrame({"label": cells, "day": days})
        stacked = pairs.n_unique() > 1.1 * days.n_unique() and not cells.has_nulls()
        if stacked and 1 < cells.n_unique() <= len(days) / 2:
            groups = pairs.with_row_index().group_by("label", maintain_order=True).agg("index")
            return [
                (name, tuple(c[rows[-1]] or "" for c in labels), Stack(layout, np.array(rows)))
                for name, rows in groups.iter_rows()
            ]
    names = tuple(label[0] or "" for label in labels if label.n_unique() == 1)
    return [("", names, Stack(layout, np.arange(len(days))))]


def _bars(columns: list[Column]) -> list[bars.Bar]:
    if not 3 <= len(columns) <= _MAX_COLUMNS_OF_A_BAR:
        return []
    return bars.find_bars([c.legible_values(columns[0].stack.order.rows) for c in columns])


def _with_closes_told(offered: list[Column]) -> list[Column]:
    """Where the names do not single out an asset's close, go by the values of its bars."""
    series = max(offered, key=lambda c: (c.heading.series != "", len(c.stack.rows))).heading.series
    columns = [c for c in offered if c.heading.series == series]
    best, *others = sorted(column.role for column in columns)
    if best == Role.RETURN or (best <= Role.PRICE and best not in others):
        return offered
    roles: dict[str, Role] = {}
    for bar in _bars(columns):
        k = min(bar.closes, key=lambda k: columns[k].role > Role.UNKNOWN)
        roles |= {columns[j].heading.name: Role.OTHER_PRICE for j in (*bar[:2], *bar.closes)}
        roles[columns[k].heading.name] = Role.CLOSE
        if k == max(bar[:2]) + 1 < len(columns) - 1:
            close, after = (c.legible_values(c.stack.rows) for c in columns[k : k + 2])
            if bars.is_adjusted(after, close) and np.sum(after < close) > np.sum(after > close):
                roles[columns[k + 1].heading.name] = Role.ADJUSTED
    return [replace(c, role=roles.get(c.heading.name, c.role)) for c in offered]


def _preferred(columns: list[Column]) -> list[Column]:
    best = min(column.role for column in columns)
    if best == Role.NOT_A_SERIES:
        if len(columns) == 1 and vocabulary.role(columns[0].heading.name) == Role.UNKNOWN:
            return columns
        raise ReadError(
            f"none of its columns, {_listing(columns)}, looks like prices or returns. "
            "Pass column= to choose one."
        )
    if best >= Role.UNKNOWN:
        # With no close in sight, LOW and OPEN may well be tickers.
        return [column for column in columns if column.role < Role.NOT_A_SERIES]
    found = [column for column in columns if column.role == best]
    if best > Role.LAST and any(vocabulary.names_its_series(c.heading.name) for c in found):
        return [c for c in columns if c.role <= Role.UNKNOWN]  # 'Gold price' and 'Silver'
    return found


def named(name: str, argument: str, offered: list[Column]) -> list[Column]:
    """The columns that have this name, or else nearly this name."""
    wanted = vocabulary.key(name)
    for matches in (
        lambda it: it.label == name,
        lambda it: name in (it.name, it.series),
        lambda it: wanted in map(vocabulary.key, (it.label, it.name, it.series)),
        lambda it: wanted in map(vocabulary.key, it.aliases),
    ):
        if found := [c for c in offered if matches(c.heading) and (wanted or c.title == name)]:
            return found
    exists = wanted in (vocabulary.key(it.label) for it in offered[0].stack.layout.headings)
    titles = {vocabulary.key(column.title): column.title for column in offered}
    nearest = [repr(titles[key]) for key in get_close_matches(wanted, titles)]
    raise ReadError(
        f"{argument}={name!r} {'holds no numbers' if exists else 'is not in it'}. "
        + f"Did you mean {' or '.join(nearest)}? " * bool(nearest)
        + f"Choose from {_listing(offered)}."
    )


def _listing(columns: list[Column]) -> str:
    labels = [repr(column.heading.label) for column in columns]
    return ", ".join(labels[:40]) + f" and {len(labels) - 40} more" * (len(labels) > 40)
