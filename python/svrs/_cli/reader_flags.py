"""The flags that choose the series and say how to read it."""

import argparse
import datetime

from svrs import datasets
from svrs._data.zeros import ZEROS


def add_data(parser: argparse.ArgumentParser, command: str) -> None:
    add = parser.add_argument_group("data").add_argument
    sources = f"a file of prices or returns, - for standard input, or {', '.join(datasets.names())}"
    add("source", metavar="SERIES", help=sources)
    add("--column", metavar="NAME", help="the column, ticker or currency (default: the close)")
    add("--start", type=day, metavar="YYYY-MM-DD", help="the first day to use")
    add("--end", type=day, metavar="YYYY-MM-DD", help="the last day to use")
    add(
        "--zeros",
        choices=ZEROS,
        help="how to read exact zeros (default: auto, or keep for a paper)",
    )
    measure = "also use each day's high and low, or a column of realised variances"
    measure += " (default: the range, if there is one)" * (command == "risk")
    add("--measure", nargs="?", const="range", metavar="range|COLUMN", help=measure)
    if command == "risk":
        add("--no-measure", dest="measure", action="store_const", const=None, help="closes only")


def add_reader(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "reading a file", "Each overrides a guess. Few files need any."
    )
    add = group.add_argument
    add("--kind", choices=["prices", "returns"], help="what the numbers are")
    add("--date-column", metavar="NAME", help="the column of dates")
    add("--no-dates", dest="date_column", action="store_false", help="go by the order of the rows")
    add("--day-first", action="store_true", help="01/02/2024 is 1 February")
    add("--month-first", dest="day_first", action="store_false", help="01/02/2024 is 2 January")
    add("--date-format", metavar="FORMAT", help="a strftime format, such as %%y%%m%%d")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,")
    add("--missing", action="append", metavar="MARK", help="marks a gap; may be repeated")
    add("--repeated-dates", choices=["error", "first", "last"], help="the row of a date to keep")
    add("--nonpositive", choices=["error", "drop"], help="for prices of zero or less")
    splits = ["warn", "repair", "drop", "keep"]
    add("--splits", choices=splits, help="for a move that looks like a split (default: warn)")
    add("--separator", type=_separator, metavar="CHAR", help="between fields, such as ';' or tab")
    add("--encoding", metavar="NAME", help="such as cp1250")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--header", action=argparse.BooleanOptionalAction, help="whether there is a row of names")
    add("--first-line", type=int, metavar="N", help="where the table starts, counted from 1")
    add("--last-line", type=int, metavar="N", help="where it ends")


def day(text: str) -> datetime.date:
    try:
        return datetime.date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a date such as 2024-01-31") from None


def _separator(text: str) -> str:
    return "\t" if text in ("tab", r"\t") else text
