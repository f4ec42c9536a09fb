"""Results kept on disk, so that a killed run resumes and the prose can change without a rerun."""

import hashlib
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import polars as pl


class Cache:
    """A folder with one JSON file for each call of a function."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def __call__(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """`function(*arguments)`, computed once. Other arguments or data get another file."""
        described = json.dumps(arguments, default=pl.DataFrame.write_csv)
        digest = hashlib.sha256(described.encode()).hexdigest()[:16]
        module = function.__module__.rpartition(".")[2]
        path = self.folder / f"{module}.{function.__name__}" / f"{digest}.json"
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            partial = path.with_suffix(".partial")
            partial.write_text(json.dumps(function(*arguments)))
            partial.replace(path)
        return json.loads(path.read_text())
