"""Returns of exactly zero: days without trading, and small moves that were rounded away.

Taken at its word, a zero is likeliest with no volatility at all, and its density has no bound.
So by default a run of zeros that cannot be chance is a halt, whose days are missing, and any
other zero stands for a small return. Both rules read only the past, so a backtest can use them.
"""

import math
import warnings
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Literal, get_args

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from svrs._base.arrays import Floats
from svrs._base.warnings import DataWarning, caller_level
from svrs._data.days import name_day, name_spans, runs
from svrs._data.sample import Sample
from svrs._data.series import MIN_OBSERVATIONS, Series

Zeros = Literal["auto", "keep", "missing"]
ZEROS: tuple[Zeros, ...] = get_args(Zeros)

# A return this small beside the largest so far is the rounding error of an unchanged price.
_NOISE = 1e-11
# Zeros are judged by the year before them, since a tick's share of the price drifts.
_YEAR = 250
# A run is a halt once its chance is below this: that is once in 400 years.
_HALT_CHANCE = 1e-5
# Before any data, the share of zeros is taken to be that of one zero in ten days.
_PRIOR_ZEROS, _PRIOR_DAYS = 1, 10
# Zeros bunch in calm weeks, so their share in this many days counts if it is the larger.
_RECENT = 20
# No shorter run is that unlikely, even in a series that never had a zero.
_SHORTEST_HALT = 4
# Multiples of the golden ratio, less their whole parts, spread the most evenly over (0, 1).
_GOLDEN = (math.sqrt(5) - 1) / 2
# The least share of a tick that a lone zero spans. It still bounds the likelihood.
_NARROWEST = 1 / 16
_SORTED_AT_ONCE = 10_000
# For zeros="keep": a run of zeros, and their share of the days, at which to warn and to refuse.
_SUSPECT, _RUINOUS = (10, 0.10), (20, 0.20)


def with_zeros_read(sample: Sample, zeros: Zeros, known: int = 0) -> Sample:
    """The sample with its days without trading missing. It warns of those from row `known` on."""
    series = sample.series
    if zeros == "keep":
        return sample
    halted = series.values == 0 if zeros == "missing" else _noticed_on(series) < len(series)
    seen = sample.with_returns(np.where(halted, np.nan, series.values))
    if zeros == "missing":
        return seen
    _warn_of_halts(series, halted, known)
    _warn_of_excess(seen.series.values, known)
    return replace(seen, recorded=series.values if halted.any() else None)


def as_known_at(sample: Sample, origins: range) -> Iterator[tuple[range, Floats]]:
    """Split the origins of a backtest into stages, each with the returns as they were known then.

    The first zeros of a halt pass for rounded ones until the run is too long for that. So a new
    stage begins on the day when a halt is noticed.
    """
    if sample.recorded is None:
        yield origins, sample.series.values
        return
    series = sample.as_recorded().series
    noticed, rows = _noticed_on(series), np.arange(len(series))
    revisions = [row for row in np.unique(noticed[noticed > rows]).tolist() if row in origins[1:]]
    for first, stop in pairwise([origins.start, *revisions, origins.stop]):
        missing = noticed <= np.maximum(rows, first)
        yield range(first, stop), np.where(missing, np.nan, series.values)


def unrounded(values: Floats) -> Floats:
    """The returns with each zero moved to a point within half a tick of it.

    The points spread evenly over that interval, so the log likelihood of the zeros is a
    quadrature of their mean log density there. That is at most the log of the interval's
    probability over its width, which is bounded, and is close to it unless the tick is many sds.
    """
    rows = np.flatnonzero(~np.isnan(values))
    sizes = _sizes(values[rows])
    zeros = np.flatnonzero(sizes == 0)
    if len(zeros) in (0, len(rows)):
        return values
    # No forecast is made before a fit is possible, so the first zeros may look that far ahead.
    earliest = min(max(MIN_OBSERVATIONS - 1, int(np.argmax(sizes > 0))), len(rows) - 1)
    places = (np.arange(1, len(zeros) + 1) * _GOLDEN) % 1 - 0.5
    moved = values.copy()
    moved[rows[zeros]] = _no_move(values[rows]) + places * _ticks(
        sizes, np.maximum(zeros, earliest)
    )
    return moved


def _no_move(observed: Floats) -> float:
    """The return of an unchanged price: 0, unless a mean or a rate has been subtracted from it.

    Then it is the commonest of the small values. The model's constant can match it, so it does the
    same harm as a zero.
    """
    small = observed[2 * len(observed) * np.abs(observed) < np.abs(observed).sum()]
    values, counts = np.unique(small, return_counts=True)
    if counts.max(initial=0) < _SHORTEST_HALT or 0 in values:
        return 0.0
    return float(values[counts.argmax()])


def _sizes(observed: Floats) -> Floats:
    sizes = np.abs(observed - _no_move(observed))
    return np.where(sizes > _NOISE * np.maximum.accumulate(sizes), sizes, 0.0)


def _ticks(sizes: Floats, ends: NDArray[np.intp]) -> Floats:
    """The tick in the year up to each of `ends`: with m zeros, the m-th smallest move.

    On a grid of prices, one tick up and one down are each about as common as no change, so that
    move is of one tick. Zeros with another cause get an interval as wide as their share calls for.
    A few lone zeros do no harm and are often holidays, so they stay closer to zero than that.
    """
    years = sliding_window_view(np.concatenate([np.full(_YEAR - 1, np.inf), sizes]), _YEAR)
    last_move = sizes[np.maximum.accumulate(np.where(sizes > 0, np.arange(len(sizes)), 0))]
    ticks = []
    for part in np.array_split(ends, -(-len(ends) // _SORTED_AT_ONCE)):
        ordered = np.sort(years[part], axis=1)
        zeros = np.count_nonzero(ordered == 0, axis=1)
        moves = np.minimum(part + 1, _YEAR) - zeros
        # Where zeros are the rule, most moves are of one tick, so the median one serves.
        rank = zeros - 1 + np.minimum(zeros, (moves + 1) // 2)
        tick = np.where(moves > 0, ordered[np.arange(len(part)), rank], last_move[part])
        narrowing = np.clip((zeros / (zeros + moves) / _SUSPECT[1]) ** 4, _NARROWEST, 1)
        ticks.append(tick * np.where(years[part, -2] == 0, 1, narrowing))
    return np.concatenate(ticks)


def _noticed_on(series: Series) -> NDArray[np.intp]:
    """For each day, the row from which it is known to be without trading, or else the length."""
    noticed = np.full(len(series), len(series))
    rows = np.flatnonzero(~np.isnan(series.values))
    zero = _sizes(series.values[rows]) == 0
    if zero.all() or not zero.any():  # A constant series is refused as such.
        return noticed
    closed = _closed_weekends(series, rows, zero)
    noticed[rows[closed]] = rows[closed]
    rows, zero = rows[~closed], zero[~closed]
    # The days that traded so far, as whether each was a zero.
    past, traded, done = np.empty_like(zero), 0, 0
    for run in runs(zero):
        if len(run) < _SHORTEST_HALT:
            continue
        past[traded : traded + run.start - done] = zero[done : run.start]
        traded += run.start - done
        length = _shortest_halt(past[max(traded - _YEAR, 0) : traded], len(run))
        done = run.start if length is None else run.stop
        if length is not None:
            days = rows[run.start : run.stop]
            noticed[days] = np.maximum(days, days[length - 1])
    return noticed


def _shortest_halt(past: NDArray[np.bool_], most: int) -> int | None:
    """The length at which a run of zeros after these days cannot be chance, if it is reached.

    The chance is the beta-binomial one, which allows for the share of zeros being uncertain.
    """
    more = np.arange(most)
    yearly = (past.sum() + _PRIOR_ZEROS + more) / (len(past) + _PRIOR_DAYS + more)
    recent = (past[-_RECENT:].sum() + more) / (_RECENT + more)
    chances = np.cumprod(np.maximum(yearly, recent))
    return int(np.argmax(chances < _HALT_CHANCE)) + 1 if chances[-1] < _HALT_CHANCE else None


def _closed_weekends(
    series: Series, rows: NDArray[np.intp], zero: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """Which of `rows` are Saturdays or Sundays, if the price has never yet moved on that day."""
    closed, dates = np.zeros_like(zero), series.dates
    if series.has_dates:
        local = dates.dt.replace_time_zone(None) if getattr(dates.dtype, "time_zone", 0) else dates
        days = local.to_numpy()[rows].astype("datetime64[D]")
        for weekday in ("Sat", "Sun"):
            on_it = np.is_busday(days, weekmask=weekday)
            closed[on_it] = np.logical_and.accumulate(zero[on_it])
    return closed


def _warn_of_halts(series: Series, halted: NDArray[np.bool_], known: int) -> None:
    if not halted[known:].any():
        return
    rows = np.flatnonzero(~np.isnan(series.values))
    spans = [(rows[run.start], rows[run.stop - 1]) for run in runs(halted[rows])]
    spans = [(first, last) for first, last in spans if last >= known]
    count = int(halted[spans[0][0] :].sum())
    warnings.warn(
        f"The price did not move on {count} day{'s' * (count != 1)} that cannot be put down to "
        f"chance: {name_spans(series, spans)}. They are taken for a halt or a closed market, and "
        'treated as missing. To use them as they are, pass zeros="keep".',
        DataWarning,
        stacklevel=caller_level(),
    )


def _warn_of_excess(values: Floats, known: int) -> None:
    """Rounding leaves a gap around zero. Many zeros without that gap have another cause."""
    if 0 not in values[known:]:
        return
    sizes = _sizes(values[~np.isnan(values)])
    moves, zeros = sizes[sizes > 0], int(np.count_nonzero(sizes == 0))
    if zeros <= _RUINOUS[1] * len(sizes) or len(moves) < MIN_OBSERVATIONS:
        return
    rank = min(zeros, len(moves) // 2)
    small, tick = np.sort(moves)[[rank // 8, rank]]
    if small < tick / 4:
        warnings.warn(
            f"{zeros / len(sizes):.0%} of the returns are exactly zero, which is more than "
            "rounding to a tick explains. They are read as small returns. If they are days "
            'without trading, drop them or pass zeros="missing".',
            DataWarning,
            stacklevel=caller_level(),
        )


def check_kept_zeros(series: Series, argument: str = "y", window: int | None = None) -> None:
    """Warn of, or refuse, zeros that `zeros="keep"` would let distort a fit."""
    rows = np.flatnonzero(~np.isnan(series.values))
    zero = series.values[rows] == 0
    if not zero.any():
        return
    run = max(runs(zero), key=len)
    span = min(window or len(zero), len(zero))
    counts = np.concatenate([[0], np.cumsum(zero)])
    share = float((counts[span:] - counts[:-span]).max()) / span

    def describe(limits: tuple[int, float]) -> str | None:
        if len(run) >= limits[0]:
            found = f"{len(run)} exact zeros in a row, from {name_day(series, rows[run.start])}"
        elif share > limits[1]:
            found = f"exact zeros on {share:.0%} of {'a window' if window else 'its days'}"
        else:
            return None
        return (
            f'{argument} has {found}. With zeros="keep" they are days with no volatility at all, '
            'which distorts the fit. Pass zeros="auto", or zeros="missing" if they are all days '
            "without trading."
        )

    if message := describe(_RUINOUS):
        raise ValueError(message)
    if message := describe(_SUSPECT):
        warnings.warn(message, DataWarning, stacklevel=caller_level())
