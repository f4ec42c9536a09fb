"""The flags. Each has the name of the argument that it sets, and leaves its default to it."""

import argparse
import ast
import math
import re
from collections.abc import Sequence
from typing import Any, NoReturn

from svrs import _core, priors
from svrs._cli.reader_flags import add_data, add_reader, day
from svrs._reports.scale import UNITS
from svrs._storage.settings import PRIOR_FAMILIES

Options = dict[str, Any]

_TIMINGS = ("next", "same")
_PAPERS = ("abanto_valle", "asai", "chan_hsiao", "jacquier_polson_rossi")
_PURPOSES = {
    "risk": "say how much a position or a portfolio could lose, and whether to trust that",
    "fit": "fit a model, and forecast value at risk and expected shortfall",
    "backtest": "forecast risk from every window of a series, and test the forecasts",
}
# What --output writes in each command, and then each --output-NAME.
_TABLES = {
    "risk": {
        "": "the losses and the verdict",
        "contributions": "each position's part in a portfolio's losses",
        "backtest": "each tested day's forecasts",
    },
    "fit": {
        "": "the summary of the parameters",
        "forecast": "the forecast",
        "volatility": "each day's volatility",
        "draws": "the posterior draws",
    },
    "backtest": {"": "each day's forecasts", "tests": "the tests", "verdict": "the verdict"},
}


class UsageError(Exception):
    """The flags cannot be parsed."""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would break when a later release adds a flag.
        super().__init__(allow_abbrev=False, argument_default=argparse.SUPPRESS, **settings)

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message} (see {self.prog} --help)")


def parse(argv: Sequence[str]) -> Options:
    """The options that were given, by their Python names."""
    words = list(argv)
    # argparse would take an amount such as -1e6 for a flag.
    if "--value" in words[:-1]:
        place = words.index("--value")
        words[place : place + 2] = ["=".join(words[place : place + 2])]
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
        epilog="Try: svrs risk sp500_bars --value 1000000 --report risk.html",
    )
    top.add_argument("--version", action="version", version=f"svrs {_core.VERSION}")
    commands = top.add_subparsers(dest="command", required=True, metavar="{risk,fit,backtest}")
    parsers = [top]
    for name, purpose in _PURPOSES.items():
        usage = "%(prog)s SERIES [options]"
        parser = commands.add_parser(name, help=purpose, description=purpose, usage=usage)
        add_data(parser, name)
        _add_position(parser, name)
        if name != "risk":
            _add_model(parser)
        _add_run(parser, name)
        _add_outputs(parser, name)
        add_reader(parser)
        parsers.append(parser)
    return parsers


def _add_position(parser: _Parser, command: str) -> None:
    group = parser.add_argument_group("position")
    holding = group.add_mutually_exclusive_group().add_argument
    if command == "risk":
        holding("--value", type=_amount, metavar="MONEY", help="what is held; negative if short")
        holding("--positions", metavar="FILE", help="a portfolio: on each line, a ticker and money")
    else:
        holding("--value", type=_amount, metavar="MONEY", help="what is held, for --report")
    units = "of a file that holds returns (default: judged from their size)"
    group.add_argument("--units", choices=UNITS, help=units)


def _add_model(parser: _Parser) -> None:
    add = parser.add_argument_group("model").add_argument
    laws = ", ".join(name for name, _ in _core.error_laws())
    add("--errors", metavar="NAME", help=f"{laws} (default: normal)")
    add("--leverage", nargs="?", choices=_TIMINGS, help="add leverage, by default next-day")
    add("--mean", choices=["constant", "zero"], help="(default: constant)")
    add("--ar", type=int, metavar="N", help="AR terms (default: 0)")
    add("--ma", type=int, metavar="N", help="MA terms (default: 0)")
    scale = "scale the errors to variance 1 (default: yes)"
    add("--unit-variance", action=argparse.BooleanOptionalAction, help=scale)
    example = "such as 'phi=Beta(20, 1.5)' or nu=8; may be repeated"
    add("--prior", type=_prior, action="append", dest="priors", metavar="NAME=PRIOR", help=example)
    sources = f"start from a paper's model and priors: {', '.join(_PAPERS)}"
    add("--paper", choices=_PAPERS, metavar="NAME", help=sources)


def _add_run(parser: _Parser, command: str) -> None:
    add = parser.add_argument_group(command).add_argument
    days = "days that each fit sees (default: 1000)"
    if command == "fit":
        add("--draws", type=int, metavar="N", help="draws in each chain (default: 1000)")
        add("--chains", type=int, metavar="N", help="(default: 4)")
        add("--sampler", metavar="NAME", help="(default: collapsed)")
    elif command == "backtest":
        add("--window", type=int, default=1000, metavar="DAYS", help=days)
        add("--expanding", action="store_true", help="let the window grow, instead of moving")
        add("--ess", type=int, metavar="N", help="effective draws in a window (default: 1000)")
    else:
        add("--window", type=int, metavar="DAYS", help=days)
        add("--ess", type=int, metavar="N", help="effective draws in a window (default: 200)")
        add("--no-backtest", action="store_true", help="only forecast, which is much quicker")
    if command != "fit":
        first = "the first day of the backtest; earlier days still fill its window"
        add("--first-forecast", type=day, metavar="YYYY-MM-DD", help=first)
        add("--fail-on-verdict", action="store_true", help="exit with 3 if the backtest fails")
    if command != "risk":
        tails = "below 0.5 the left tail, above it the right (default: 0.01 0.05)"
        add("--levels", type=_levels, nargs="+", action="extend", metavar="P", help=tails)
        add("--horizon", type=int, metavar="DAYS", help="days ahead (default: 1)")
        summed = "forecast the sum of returns over the horizon"
        add("--cumulative", action="store_true", help=summed)
    add("--seed", type=int, metavar="N", help="repeats a run (default: random, and printed)")
    add("--threads", type=int, metavar="N", help="(default: one for each core)")


def _add_outputs(parser: _Parser, command: str) -> None:
    group = parser.add_argument_group("output", "A table's FILE ends in .csv, .parquet or .json.")
    add = group.add_argument
    for table, contents in _TABLES[command].items():
        flags = [f"--output-{table}"] if table else ["-o", "--output"]
        add(*flags, metavar="FILE", help=f"write {contents}")
    if command != "risk":
        add("--save", metavar="FILE", help=f"save the {command}, for svrs.load")
    add("--report", metavar="FILE", help="write one HTML page with charts, which opens offline")
    add("-q", "--quiet", action="store_true", help="print only warnings and errors")


def _amount(text: str) -> float:
    grouped = re.fullmatch(r"[+-]?\d{1,3}(,\d{3})+(\.\d*)?", text)
    try:
        amount = float(text.replace(",", "") if grouped else text)
    except ValueError:
        amount = math.nan
    if amount == 0 or not math.isfinite(amount):
        raise argparse.ArgumentTypeError(f"{text!r} is not an amount such as 1000000 or 2.5e6")
    return amount


def _levels(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",") if part]
    except ValueError:
        message = f"{text!r} is not a level such as 0.01. Put the series before --levels"
        raise argparse.ArgumentTypeError(message) from None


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
