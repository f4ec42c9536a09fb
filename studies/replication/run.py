"""The settings of one run, and the data files that it reads."""

import sys
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

import svrs
from replication.cache import Cache


@dataclass
class Run:
    folder: Path
    cache: Cache
    draws: int
    samples: int
    problems: dict[str, str] = field(default_factory=dict)

    def read(self, name: str) -> pl.DataFrame | None:
        """The returns in `name`.csv, or None, with the reason kept in `problems`."""
        path, problem = self.folder / f"{name}.csv", "is missing"
        if path.exists():
            try:
                return svrs.read_returns(path, date_column="date", column="return", kind="returns")
            except ValueError as error:
                print(error, file=sys.stderr)
                problem = "could not be read"
        if name not in self.problems:
            print(f"{path} {problem}, so its results are left out.", file=sys.stderr)
        self.problems[name] = problem
        return None

    def absent(self, name: str) -> str:
        return f"**Not run:** `{name}.csv` {self.problems[name]}. See [the data](#the-data)."
