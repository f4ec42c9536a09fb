"""Name a job's series and models, and read each series apart from the others."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from svrs._api.many.tasks import Data, Outcome
from svrs._api.model import Model
from svrs._base.arguments import distinctly_named, named_items
from svrs._data.sample import ROLES
from svrs._engine.specification import label_of
from svrs._reading.memory import blank_sample, read_sample
from svrs._reading.memory.columns import as_table


def named_models(models: Any) -> dict[str, Model]:
    def check(model: object) -> Model:
        if not isinstance(model, Model):
            raise TypeError(
                f"models must be a svrs.Model, or a list or dict of them, but has {model!r:.60}"
            )
        return model

    return named_items(models, "models", check, label_of, single=True)


def read_data(series: Any, given: tuple[Any, Any], days_ahead: int) -> dict[str, Data | Outcome]:
    """Each series with its regressors, or else the failure to read it."""
    named, tables = _named_series(series), dict(zip(ROLES, given, strict=True))
    for argument, table in tables.items():
        if table is not None and not (isinstance(table, Mapping) and set(table) <= set(named)):
            raise ValueError(
                f"{argument} must be a dict from names of series to their {argument}. For one "
                "table x that all share, pass dict.fromkeys(names, x)."
            )
    data: dict[str, Data | Outcome] = {}
    for name, y in named.items():
        own = {argument: table[name] for argument, table in tables.items() if name in (table or ())}
        try:
            data[name] = _read(y, own, days_ahead)
        except Exception as error:
            data[name] = Outcome.failure(error)
    return data


def _named_series(series: Any) -> dict[str, Any]:
    if isinstance(series, Mapping):
        # polars' partition_by gives keys such as ("AAPL",).
        keys = [key[0] if isinstance(key, tuple) and len(key) == 1 else key for key in series]
        return distinctly_named(zip(keys, series.values(), strict=True), "series")
    if isinstance(series, list | tuple):
        raise TypeError(
            "series must be a dict from names to series, or a frame of them, not a list"
        )
    table = as_table(series, "series")
    dates = {} if table.dates is None else {"date": table.dates}
    if set(table.columns) == {"return", "measure"}:  # one series, as `read_returns` gives it
        return {"return": dates | table.columns}
    parts = [dates | {"return": column} for column in table.columns.values()]
    return distinctly_named(zip(table.columns, parts, strict=True), "series")


def _read(y: Any, tables: dict[str, Any], days_ahead: int) -> Data:
    sample = read_sample(y)
    days, past, future = len(sample), {}, {}
    for argument, given in tables.items():
        if sample.series.order is not None:
            raise ValueError(f"Sort the series and its {argument} by date, oldest first.")
        table = as_table(given, argument)
        columns = table.columns | ({} if table.dates is None else {"date": table.dates})
        if any(len(column) != days + days_ahead for column in columns.values()):
            raise ValueError(
                f"{argument} needs {days + days_ahead} rows: one for each of the {days} days"
                + f", and then {days_ahead} for the forecast" * bool(days_ahead)
            )
        past[argument], future[argument] = (
            pl.DataFrame(columns)[:days],
            pl.DataFrame(columns)[days:],
        )
    sample = read_sample(sample.series, *map(past.get, ROLES))
    ahead = blank_sample(days_ahead, *map(future.get, ROLES), after=sample) if days_ahead else None
    # In a frame of many series, the younger ones start with a gap.
    return Data(sample.slice(int(np.argmax(~np.isnan(sample.series.values)))), ahead)
