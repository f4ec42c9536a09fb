"""The series that a command was given."""

import hashlib
import io
import os
import sys
from dataclasses import dataclass, fields, replace
from difflib import get_close_matches
from pathlib import Path

import polars as pl

from svrs import datasets
from svrs._cli.options import Options
from svrs._reading import FileReading, inspect_each, inspect_file
from svrs._reading import options as reading_options

_READER_OPTIONS = [option.name for option in fields(reading_options.Options)]


@dataclass(frozen=True, eq=False)
class Source:
    """One series.

    Attributes:
        facts: What was read, by label.
        units: None if the file held returns, and nothing says in what units.
    """

    returns: pl.DataFrame
    name: str
    title: str
    facts: dict[str, str]
    units: str | None
    checksums: dict[str, str]


class Input:
    """A file if there is one of that name, or else a bundled series."""

    def __init__(self, options: Options) -> None:
        self._options, given = options, options["source"]
        self.reader = {name: options[name] for name in _READER_OPTIONS if name in options}
        self.is_bundled = given in datasets.names() and not os.path.isfile(given)
        self.name = "standard input" if given == "-" else os.path.basename(given)
        if self.is_bundled:
            if unused := [name for name in self.reader if name not in ("column", "measure")]:
                raise ValueError(f"{unused[0]}= is for files, and {given} is bundled. Omit it.")
            self.checksums = {}
            return
        path = os.path.expanduser(given)
        if given != "-" and not os.path.exists(path):
            names = datasets.names()
            close = get_close_matches(given.lower(), names, 1)
            hint = f"Did you mean {close[0]}?" if close else f"Those are {', '.join(names)}."
            raise ValueError(f"{given} is neither a file nor a bundled series. {hint}")
        self._path = path
        self._piped = sys.stdin.buffer.read() if given == "-" else None
        self.checksums = checksum(path) if "report" in options and self._piped is None else {}

    @property
    def file(self) -> str | io.BytesIO:
        return self._path if self._piped is None else io.BytesIO(self._piped)

    def one(self) -> Source:
        """The series that the options name, or the only one."""
        if self.reader.get("column") == "*":
            raise ValueError("--column must name one series: a model fits one at a time.")
        if not self.is_bundled:
            return self.in_span(self._of_reading(inspect_file(self.file, **self.reader)))
        returns = datasets.load(self.name, **self.reader)
        if "return" not in returns.columns:
            names = ", ".join(returns.columns[1:])
            raise ValueError(f"{self.name} holds several series: {names}. Choose with --column.")
        return self.in_span(self._of_bundled(returns, self.reader.get("column")))

    def each(self) -> list[Source]:
        """The series that the options name, or else all, not yet cut to `--start` and `--end`."""
        reader = {
            key: value for key, value in self.reader.items() if (key, value) != ("column", "*")
        }
        if self.is_bundled:
            table = datasets.load(self.name, **reader)
            if "return" in table.columns:
                return [self._of_bundled(table, reader.get("column"))]
            return [
                self._of_bundled(table["date", name].rename({name: "return"}), name)
                for name in table.columns[1:]
            ]
        try:
            return [self._of_reading(inspect_file(self.file, **reader))]
        except reading_options.SeveralSeries:
            readings = inspect_each(self.file, **reader)
        return [replace(self._of_reading(each), name=name) for name, each in readings.items()]

    def in_span(self, source: Source) -> Source:
        """Cut to `--start` and `--end`."""
        options, returns = self._options, source.returns
        if "start" not in options and "end" not in options:
            return source
        if not returns["date"].dtype.is_temporal():
            raise ValueError("--start and --end need dates. Use --first-line and --last-line.")
        days = returns["date"].dt.date()
        first, last = options.get("start", days[0]), options.get("end", days[-1])
        kept = returns.filter(days.is_between(first, last))
        if kept.is_empty():
            raise ValueError(f"--start and --end leave no days: the series has {span(returns)}.")
        return replace(source, returns=kept, facts=source.facts | {"Kept": span(kept)})

    def _of_reading(self, reading: FileReading) -> Source:
        facts: dict[str, str] = {}
        for line in repr(reading).splitlines():
            label, _, fact = line.partition(":")
            facts[label] = f"{facts.get(label, '')}\n{fact.strip()}".strip()
        known = reading.kind == "prices" or reading._percent
        (name,) = reading.columns
        title = f"{name} in {self.name}"
        return Source(reading.returns, name, title, facts, self._units(known), self.checksums)

    def _of_bundled(self, returns: pl.DataFrame, column: str | None) -> Source:
        title = f"{column} in {self.name}" if column else self.name
        facts = {
            "Series": f"{title}: {datasets.describe(self.name)['description'][0]}",
            "Result": f"{span(returns)}, as 100 x log returns",
        }
        return Source(returns, column or self.name, title, facts, self._units(True), {})

    def _units(self, in_percent: bool) -> str | None:
        given: str | None = self._options.get("units")
        if in_percent and given not in (None, "percent"):
            raise ValueError(f"--units {given} does not apply: these returns are in percent.")
        return "percent" if in_percent else given


def checksum(path: str) -> dict[str, str]:
    """A file's SHA-256 by its name. A pipe has none, since it can be read only once."""
    file = Path(os.path.expanduser(path))
    if not file.is_file():
        return {}
    with file.open("rb") as content:
        return {file.name: hashlib.file_digest(content, "sha256").hexdigest()}


def span(returns: pl.DataFrame) -> str:
    return f"{returns.height:,} returns, {returns['date'][0]} to {returns['date'][-1]}"
