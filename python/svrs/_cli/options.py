"""The flags. Each has the name of the argument that it sets, and leaves its default to it."""

import argparse
import ast
import datetime
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from svrs import _core, datasets, papers, priors
from svrs._storage.settings import PRIOR_FAMILIES

Options = dict[str, Any]

_TIMINGS = ("next", "same")


class UsageError(Exception):
    """The flags cannot be parsed."""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would break when a later release adds a flag.
        super().__init__(allow_abbrev=False, argument_default=argparse.SUPPRESS, **settings)

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message} (see {self.prog} --help)")


def parse(argv: Sequence[str] | None) -> Options:
    """The options that were given, by their Python names."""
    words = list(sys.argv[1:] if argv is None else argv)
    for place, word in enumerate(words):
        # So that a bare --leverage does not take the series for its value.
        if word == "--leverage" and not set(words[place + 1 : place + 2]) & set(_TIMINGS):
            words[place] = "--leverage=next"
    return vars(_parsers()[0].parse_args(words))


def flag_names() -> set[str]:
    """Every long flag, as a Python name."""
    flags = (flag for parser in _parsers() for flag in parser._option_string_actions)
    return {flag[2:].replace("-", "_") for flag in flags if flag.startswith("--")}


def _parsers() -> list[_Parser]:
    top = _Parser(
        prog="svrs",
        description="Bayesian stochastic volatility: fit returns, and forecast and backtest risk.",
        epilog="Try: svrs fit audusd --errors t --report audusd.html",
    )
    top.add_argument("--version", action="version", version=f"svrs {_core.VERSION}")
    commands = top.add_subparsers(dest="command", required=True, metavar="{fit,backtest}")
    purposes = {
        "fit": "fit a model, and forecast value at risk and expected shortfall",
        "backtest": "forecast risk from every window of a series, and test the forecasts",
    }
    parsers = [top]
    for name, purpose in purposes.items():
        usage = "%(prog)s SERIES [options]"
        parser = commands.add_parser(name, help=purpose, description=purpose, usage=usage)
        _add_data(parser)
        _add_model(parser)
        _add_run(parser, name)
        _add_outputs(parser, name)
        _add_reader(parser)
        parsers.append(parser)
    return parsers


def _add_data(parser: _Parser) -> None:
    add = parser.add_argument_group("data").add_argument
    sources = f"a file of prices or returns, - for standard input, or {', '.join(datasets.names())}"
    add("source", metavar="SERIES", help=sources)
    add("--column", metavar="NAME", help="the column, ticker or currency (default: the close)")
    add("--start", type=_day, metavar="YYYY-MM-DD", help="the first day to use")
    add("--end", type=_day, metavar="YYYY-MM-DD", help="the last day to use")
    add("--zeros", choices=["keep", "missing"], help="how to read exact zeros (default: keep)")


def _add_model(parser: _Parser) -> None:
    add = parser.add_argument_group("model").add_argument
    laws = ", ".join(name for name, _ in _core.error_laws())
    add("--errors", metavar="LAW", help=f"{laws} (default: normal)")
    add("--leverage", nargs="?", choices=_TIMINGS, help="add leverage, by default next-day")
    add("--mean", choices=["constant", "zero"], help="(default: constant)")
    add("--ar", type=int, metavar="N", help="AR terms (default: 0)")
    add("--ma", type=int, metavar="N", help="MA terms (default: 0)")
    scale = "scale the errors to variance 1 (default: yes)"
    add("--unit-variance", action=argparse.BooleanOptionalAction, help=scale)
    example = "such as 'phi=Beta(20, 1.5)' or nu=8; may be repeated"
    add("--prior", type=_prior, action="append", dest="priors", metavar="NAME=PRIOR", help=example)
    sources = f"start from a paper's model and priors: {', '.join(papers.__all__)}"
    add("--paper", choices=papers.__all__, metavar="NAME", help=sources)


def _add_run(parser: _Parser, command: str) -> None:
    add = parser.add_argument_group(command).add_argument
    if command == "fit":
        add("--draws", type=int, metavar="N", help="draws in each chain (default: 1000)")
        add("--chains", type=int, metavar="N", help="(default: 4)")
        add("--sampler", metavar="NAME", help="(default: collapsed)")
    else:
        days = "days that each fit sees (default: %(default)s)"
        add("--window", type=int, default=1000, metavar="DAYS", help=days)
        add("--expanding", action="store_true", help="let the window grow, instead of moving")
        add("--ess", type=int, metavar="N", help="effective draws in a window (default: 1000)")
    tails = "below 0.5 the left tail, above it the right (default: 0.01 0.05)"
    add("--levels", type=_levels, nargs="+", action="extend", metavar="P", help=tails)
    add("--horizon", type=int, metavar="DAYS", help="days ahead (default: 1)")
    add("--cumulative", action="store_true", help="forecast the sum of returns over the horizon")
    add("--seed", type=int, metavar="N", help="repeats a run (default: random, and printed)")
    add("--threads", type=int, metavar="N", help="(default: one for each core)")


def _add_outputs(parser: _Parser, command: str) -> None:
    group = parser.add_argument_group("output", "A table's FILE ends in .csv, .parquet or .json.")
    if command == "fit":
        main = "write the summary of the parameters"
        others = {
            "forecast": "write the forecast",
            "volatility": "write each day's volatility",
            "draws": "write the posterior draws",
        }
    else:
        main, others = "write each day's forecasts", {"tests": "write the tests"}
    add = group.add_argument
    add("-o", "--output", metavar="FILE", help=main)
    for table, purpose in others.items():
        add(f"--output-{table}", metavar="FILE", help=purpose)
    add("--save", metavar="FILE", help=f"save the {command}, for svrs.load")
    add("--report", metavar="FILE", help="write one HTML page with charts, which opens offline")
    add("-q", "--quiet", action="store_true", help="print only warnings and errors")


def _add_reader(parser: _Parser) -> None:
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
    add("--separator", type=_separator, metavar="CHAR", help="between fields, such as ';' or tab")
    add("--encoding", metavar="NAME", help="such as cp1250")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--header", action=argparse.BooleanOptionalAction, help="whether there is a row of names")
    add("--first-line", type=int, metavar="N", help="where the table starts, counted from 1")
    add("--last-line", type=int, metavar="N", help="where it ends")


def _day(text: str) -> datetime.date:
    try:
        return datetime.date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a date such as 2024-01-31") from None


def _levels(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",") if part]
    except ValueError:
        message = f"{text!r} is not a level such as 0.01. Put the series before --levels"
        raise argparse.ArgumentTypeError(message) from None


def _separator(text: str) -> str:
    return "\t" if text in ("tab", r"\t") else text


def _prior(text: str) -> tuple[str, priors.Prior | float]:
    """`name=number` or `name=Family(numbers)`, which is parsed and never run."""
    name, _, source = text.partition("=")
    try:
        match node := ast.parse(source.strip(), mode="eval").body:
            case ast.Call(ast.Name(family), arguments, named) if family in PRIOR_FAMILIES:
                values = [ast.literal_eval(argument) for argument in arguments]
                by_name = {str(each.arg): ast.literal_eval(each.value) for each in named}
            case _:
                return name.strip(), float(ast.literal_eval(node))
    except (SyntaxError, ValueError, TypeError):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not like 'phi=Beta(20, 1.5)' or 'nu=8'. The priors are "
            + ", ".join(PRIOR_FAMILIES)
        ) from None
    try:
        return name.strip(), PRIOR_FAMILIES[family](*values, **by_name)
    except (ValueError, TypeError) as error:
        raise argparse.ArgumentTypeError(str(error)) from None
