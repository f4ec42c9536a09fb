"""Dates and time stamps in their usual spellings, with no guess between day and month."""

import datetime
import re
from collections.abc import Callable

import polars as pl

from svrs._reading.cells import numbers as numerals
from svrs._reading.cells.numbers import first
from svrs._reading.options import Options, ReadError

# English, German, French, Spanish, Italian, Portuguese, Dutch and Polish, by their first letters.
_MONTH_STEMS = (
    *("jan|jän|ene|gen|sty", "feb|fév|fev|lut", "mar|mär|mrz|mrt|maa", "apr|avr|abr|kwi"),
    *("may|mai|mag|mei|maj", "jun|juin|giu|cze", "jul|juil|lug|lip", "aug|aoû|aou|ago|sie"),
    *("sep|set|wrz", "oct|okt|ott|out|paź", "nov|lis", "dec|dez|déc|dic|gru"),
)
_MONTH_NAME = re.compile(f"(?<![a-z])(?:({')|('.join(_MONTH_STEMS)}))")  # a group for each month
_MONTH = rf"(?:{'|'.join(_MONTH_STEMS)})[a-zà-ż]*\.?"
WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_DAY = r"[0-9]{1,2}(?:st|nd|rd|th)?"
_YEAR = r"(?:[0-9]{4}|[0-9]{2})"
_MARK = r" ?[-/._] ?"
_CALENDAR = (
    rf"[0-9]{{4}}{_MARK}[0-9]{{1,2}}{_MARK}[0-9]{{1,2}}\.?"
    rf"|[0-9]{{1,2}}{_MARK}[0-9]{{1,2}}{_MARK}{_YEAR}\.?"
    r"|[0-9]{4} ?[年년] ?[0-9]{1,2} ?[月월](?: ?[0-9]{1,2} ?[日일])?"
    rf"|{_DAY}\.?[-/ ]?(?:de )?{_MONTH}[-/, ]*(?:de )?{_YEAR}"
    rf"|{_MONTH}[-/ ]?{_DAY}[-/, ]+{_YEAR}"
    rf"|[0-9]{{4}}[-/ ]{_MONTH}(?:[-/ ]{_DAY})?"
    rf"|{_MONTH}[-/, ]+[0-9]{{4}}"
    r"|[0-9]{4}(?:[-/m][0-9]{1,2}|[- ]?q[1-4])|[0-9]{1,2}/[0-9]{4}"
)
CLOCK = r"[0-9]{1,2}:[0-9]{2}(?::[0-9]{2}(?:[.,][0-9]+)?)?(?: ?[ap]m)?"
_ZONE = r"z|(?:utc|gmt)? ?[-+][0-9]{1,2}(?::?[0-9]{2})?|utc|gmt|[a-z]{1,3}t|[a-z]+/[a-z_]+"
_TIME = rf"(?:t|,? +)({CLOCK}) ?({_ZONE})?"
DATE = rf"(?i)^{WEEKDAY}(?:({_CALENDAR})(?: ?\([^0-9]+\))?(?:{_TIME})?|([0-9]{{8}}){_TIME})$"
is_date = re.compile(DATE).match

_DIGIT_FORMATS = {6: "%Y%m", 8: "%Y%m%d", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_SERIAL_RANGE = (10_000, 80_000)  # 1927 to 2119, in days since the spreadsheet epoch
_SERIAL_OF_1970 = 25_569
# A year of two digits is the latest one that is not far in the future.
_LATEST_YEAR = datetime.date.today().year + 5

Where = Callable[[int], str]


def days_if_midnight(stamps: pl.Series) -> pl.Series:
    at_midnight = stamps.dtype == pl.Datetime and (stamps.dt.time() == datetime.time()).all()
    return stamps.dt.date() if at_midnight else stamps


def as_text(cells: pl.Series) -> pl.Series:
    """A column of any type, as a CSV file would spell it."""
    if cells.dtype == pl.Object or cells.dtype.is_float():
        return pl.Series(cells.name, list(map(numerals.spell, cells)), pl.String)
    if cells.dtype.is_nested() or cells.dtype in (pl.Binary, pl.Duration):
        return pl.repeat(None, len(cells), dtype=pl.String, eager=True)
    return days_if_midnight(cells).cast(pl.String)


def parse(column: pl.Series, options: Options, where: Where) -> tuple[pl.Series, str]:
    """Dates, time stamps or row numbers, with null for each gap, and a name for their spelling."""
    if column.dtype in (pl.Date, pl.Datetime):
        return column, "year, month and day"
    cells = numerals.blank_missing(as_text(column).str.strip_chars())
    if options.date_format:
        stamps, spelling = _by_format(cells, options.date_format), options.date_format
    elif cells.str.contains(r"^[0-9]{4}-[0-9]{2}-[0-9]{2}$").all():  # the usual case, made quick
        stamps, spelling = _by_format(cells, "%Y-%m-%d"), "year, month and day"
    elif _are_row_numbers(cells, column.name == "date" and column.dtype.is_integer()):
        return cells.cast(pl.Int64), "row numbers"
    else:
        stamps, spelling = from_numbers(cells) or _from_text(cells, options.day_first, where)
    if (row := first(stamps.is_null() & cells.is_not_null())) is not None:
        raise ReadError(
            f"{where(row)} holds {cells[row]!r:.60}, which is not a date ({spelling}). Correct "
            "it, or pass date_format= (such as '%d.%m.%y'), last_line= if the table ends above, "
            "or date_column=False to go by the order of the rows."
        )
    return days_if_midnight(stamps), spelling


def _are_row_numbers(cells: pl.Series, as_svrs_writes: bool) -> bool:
    """svrs numbers the days of its undated results, and a long one reaches the serial numbers."""
    if not cells.str.contains(r"^(?:0|[1-9][0-9]{0,5})$").all():
        return False
    counts = cells.cast(pl.Int64)
    ours = as_svrs_writes and counts.diff().is_in([0, 1]).all() and (counts < 10**5).all()
    return ours or ((counts < _SERIAL_RANGE[0]).any() and not from_numbers(cells))


def from_numbers(cells: pl.Series) -> tuple[pl.Series, str] | None:
    """Read 20240131, spreadsheet serial numbers or Unix time, if nearly all cells are such."""
    numbers = cells.str.replace(",", ".").cast(pl.Float64, strict=False).fill_nan(None)
    if numbers.count() < max(0.9 * cells.count(), 1):
        return None
    digits = cells.str.replace(r"[.,]0+$", "")
    width = digits.str.len_chars().drop_nulls().mode().sort()[0]
    if width in _DIGIT_FORMATS:
        stamps = _by_format(digits, _DIGIT_FORMATS[width])
        fits = (digits.str.len_chars() == width) & stamps.dt.year().is_between(1700, 2199)
        if fits.sum() >= 0.9 * cells.count():
            return stamps.scatter((~fits).arg_true(), None), _DIGIT_FORMATS[width]
    if numbers.is_between(*_SERIAL_RANGE).all():
        seconds = ((numbers - _SERIAL_OF_1970) * 86_400).round()
        return _since_1970(seconds * 1e6), "spreadsheet serial numbers"
    for unit, per_second in (("s", 1), ("ms", 1e3), ("us", 1e6), ("ns", 1e9)):
        seconds = numbers / per_second
        if seconds.is_between(-3e9, 4e9).all() and (seconds > 3e8).any():
            return _since_1970(numbers * (1e6 / per_second), "UTC"), f"Unix time in {unit}"
    return None


def could_be_packed(cells: list[str]) -> bool:
    """Whether digits are dates in an order, such as 31012024 or 240131, that needs a format."""
    if len(cells) < 20 or not all(re.fullmatch(r"[0-9]{5,8}", cell) for cell in cells):
        return False
    short = max(map(len, cells)) <= 6
    digits = pl.Series(cells).str.zfill(6 if short else 8)
    spellings = ("%y%m%d", "%d%m%y", "%m%d%y") if short else ("%d%m%Y", "%m%d%Y")
    return any(not _by_format(digits, spelling).null_count() for spelling in spellings)


def _since_1970(microseconds: pl.Series, zone: str | None = None) -> pl.Series:
    return microseconds.round().cast(pl.Int64).cast(pl.Datetime("us", zone))


def _by_format(cells: pl.Series, spelling: str) -> pl.Series:
    if not re.search(r"%-?[dejFDsx+c]", spelling):
        cells, spelling = cells + " 1", spelling + " %d"
    try:
        stamps = cells.str.to_datetime(spelling.replace(".%f", "%.f"), time_unit="us", strict=False)
    except pl.exceptions.PolarsError as error:
        raise ReadError(f"date_format={spelling!r} is not a usable format: {error}") from None
    if "%y" not in spelling:
        return stamps
    return stamps.dt.offset_by("-100y").zip_with(stamps.dt.year() > _LATEST_YEAR, stamps)


def _from_text(cells: pl.Series, day_first: bool | None, where: Where) -> tuple[pl.Series, str]:
    groups = cells.str.to_lowercase().str.extract_groups(DATE).struct.unnest()
    calendar, clock, zone, packed, packed_clock, packed_zone = groups
    calendar = calendar.fill_null(packed.str.replace(r"(....)(..)(..)", "$1-$2-$3"))
    clock, zone = clock.fill_null(packed_clock), zone.fill_null(packed_zone)
    midnights, spelling = _days(calendar, day_first, where)
    since_midnight, offsets = _each(_microseconds, clock.fill_null("0:00")), _each(_offset, zone)
    local = _since_1970(midnights.dt.epoch("us") + since_midnight)

    lacking = offsets.is_null() & local.is_not_null()
    same_day = (since_midnight - offsets).is_between(0, 86_400e6, closed="left").all()
    # With a row for each day, keep those days where UTC would change them or some have no time.
    uneven = clock.count() < cells.count() or 0 < lacking.sum() < local.count()
    if calendar.drop_nulls().n_unique() == cells.count() and (uneven or not same_day):
        return midnights.scatter(local.is_null().arg_true(), None), spelling
    if not offsets.count() or (since_midnight == 0).all():
        return local, spelling
    if (row := first(lacking)) is not None:
        raise ReadError(
            f"{where(row)} has no time zone, though other rows do. Write them all in one way."
        )
    return _since_1970(local.dt.epoch("us") - offsets, "UTC"), spelling


def _each(read: Callable[[str], int | None], cells: pl.Series) -> pl.Series:
    """Intraday files repeat each day and each time of day, so read each spelling once."""
    readings = {cell: read(cell) for cell in cells.drop_nulls().unique()}
    return cells.replace_strict(readings or {"": 0}, default=None, return_dtype=pl.Int64)


def _days(text: pl.Series, day_first: bool | None, where: Where) -> tuple[pl.Series, str]:
    def read(order: str) -> pl.Series:
        return _each(lambda cell: _day(cell, order), text).cast(pl.Date)

    if not text.str.contains(rf"^[0-9]{{1,2}}{_MARK}[0-9]{{1,2}}{_MARK}").any():
        return read("ymd"), "year, month and day"
    named = {"day first": read("dmy"), "month first": read("mdy")}
    if day_first is not None:
        spelling = "day first" if day_first else "month first"
        return named[spelling], spelling

    spelling, other = sorted(named, key=lambda spelling: named[spelling].null_count())
    best, year_first = named[spelling], read("ymd")
    if year_first.count() == text.count() and not year_first.equals(best):
        if best.count() < text.count() and _typical_step(year_first) < 35:
            return year_first, "year first"
        if 2 * _typical_step(year_first) < min(map(_typical_step, named.values())):
            row = year_first.ne_missing(best).arg_true()[0]
            raise ReadError(
                f"{where(row)} holds {text[row]!r}, which could start or end with the year. Pass "
                "date_format=, such as '%y-%m-%d', or day_first=True or False if the year is last."
            )
    if named[other].count() == text.count() and (row := first(best != named[other])) is not None:
        raise ReadError(
            f"{where(row)} holds {text[row]!r}, which could be {best[row]:%d %B} or "
            f"{named[other][row]:%d %B}, and no other date settles it. Pass day_first=True or "
            "day_first=False."
        )
    return best, spelling


def _typical_step(days: pl.Series) -> float:
    steps = days.drop_nulls().unique(maintain_order=True).cast(pl.Int32).diff().abs()[1:].sort()
    return float(steps[len(steps) // 2]) if len(steps) else float("inf")


def _day(text: str, order: str) -> int | None:
    """Days since 1970, for an order such as "dmy". Spellings that settle the order ignore it."""
    numbers = [int(digits) for digits in re.findall("[0-9]+", text)]
    if month := _MONTH_NAME.search(text):
        numbers.insert(1, month.lastindex or 0)
    elif "q" in text:
        numbers[1] = 3 * numbers[1] - 2
    settled = "ymd" if text[:4].isdigit() or numbers[0] > 99 else "dmy" if month else None
    parts = dict(zip(settled or (order if len(numbers) > 2 else "my"), numbers, strict=False))
    year = parts["y"] if parts["y"] > 99 else _LATEST_YEAR - (_LATEST_YEAR - parts["y"]) % 100
    try:
        return (datetime.date(year, parts["m"], parts.get("d", 1)) - datetime.date(1970, 1, 1)).days
    except ValueError:
        return None


def _microseconds(clock: str) -> int | None:
    """Time since midnight, or None for one such as 25:00."""
    hour, minute, second, *_ = map(float, [*re.findall("[0-9.]+", clock.replace(",", ".")), 0])
    if hour >= 24 or max(minute, second) >= 60:
        return None
    hour = hour % 12 + 12 * ("p" in clock) if "m" in clock else hour
    return round((hour * 3600 + minute * 60 + second) * 1e6)


def _offset(zone: str) -> int | None:
    """Microseconds ahead of UTC. Names such as CST mean several zones, so those stay local."""
    if found := re.search(r"([-+])([0-9]{1,2}?):?([0-9]{2})?$", zone):
        return int(found[1] + "1") * (int(found[2]) * 60 + int(found[3] or 0)) * 60_000_000
    return 0 if zone in ("z", "utc", "gmt") else None
