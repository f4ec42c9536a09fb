"""The table of `Backtest.tests`, in which every null has its reason."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial

import numpy as np
import polars as pl

from svrs._analysis.risk_tests import coverage, losses, shortfall
from svrs._analysis.risk_tests.tail import NotApplicableError, Outcome, Run, Tail
from svrs._base.arrays import Floats

TESTS: Mapping[str, Callable[..., Outcome]] = {
    "kupiec": coverage.unconditional_coverage,
    "independence": coverage.independence,
    "conditional_coverage": coverage.conditional_coverage,
    "dynamic_quantile": coverage.dynamic_quantile,
    "acerbi_szekely": shortfall.acerbi_szekely,
}
# These have chi-squared p-values, and exact ones beside them.
EXACT_TESTS: Mapping[str, Callable[[Tail], Outcome]] = {
    name: partial(TESTS[name], exact=True)
    for name in ("kupiec", "independence", "conditional_coverage")
}
_MEASURES = {
    "embrechts_d1": shortfall.embrechts_d1,
    "embrechts_d2": shortfall.embrechts_d2,
    "embrechts_d": shortfall.embrechts_d,
}
_TRAFFIC_LIGHTS = {"traffic_light": False, "traffic_light_last_250": True}
SCORES = ("quantile_loss", "fissler_ziegel", "log_score")

_COLUMNS = (
    *("level", "observations", "violations", "violation_rate", "expected_rate"),
    *(
        f"{test}_{part}"
        for test in TESTS
        for part in (*Outcome._fields, *["exact_p_value"] * (test in EXACT_TESTS))
    ),
    *_TRAFFIC_LIGHTS,
    *_MEASURES,
    *SCORES,
    "mspe",
    "notes",
)
_OTHER_THAN_FLOAT = {
    **dict.fromkeys(("observations", "violations"), pl.Int64),
    **dict.fromkeys(("name", "notes", *_TRAFFIC_LIGHTS), pl.String),
}


def joint_outcome(
    test: Callable[[Tail], Outcome], all_days: Tail, horizon: int
) -> tuple[Outcome, int]:
    """The worst of a test on each series of forecasts that do not overlap, and their number.

    Bonferroni's bound holds however those series depend on each other (Diebold, Gunther and Tay
    1998). One day ahead there is one series, and this is the plain test.
    """
    series = [part for start in range(horizon) if (part := all_days.observed(start, horizon)).days]
    if not series:
        raise NotApplicableError("needs a day with both a return and a forecast")
    statistic, p_value = min(map(test, series), key=lambda outcome: outcome.p_value)
    return Outcome(statistic, min(len(series) * p_value, 1.0)), len(series)


class Row:
    """One backtest at one level: its cells so far, and why others are null."""

    def __init__(self, run: Run, level: float) -> None:
        self.run, self.level = run, level
        self.all_days = Tail.at_level(run.forecasts, level)
        self.tail = self.all_days.observed()
        if not self.tail.days:
            raise ValueError(
                f"the backtest {run.name!r} has no day with both a return and a forecast at "
                f"level {level:g}, so there is nothing to test: backtest a longer series"
            )
        self.cells: dict[str, object] = {
            "level": level,
            "observations": self.tail.days,
            "violations": self.tail.violations,
            "violation_rate": self.tail.violations / self.tail.days,
            "expected_rate": self.tail.rate,
        }
        self._notes: dict[str, list[str]] = {}

    @contextmanager
    def attempt(self, label: str) -> Iterator[None]:
        """Turn a figure that does not apply into a note."""
        try:
            yield
        except NotApplicableError as reason:
            self.note(label, str(reason))

    def note(self, label: str, text: str) -> None:
        self._notes.setdefault(text, []).append(label)
        lines = (f"{', '.join(labels)}: {text}" for text, labels in self._notes.items())
        self.cells["notes"] = "; ".join(lines)

    def add_test(self, name: str) -> None:
        with self.attempt(name):
            outcome, series = joint_outcome(TESTS[name], self.all_days, self.run.horizon)
            self.cells[f"{name}_statistic"], self.cells[f"{name}_p_value"] = outcome
            if name in EXACT_TESTS:
                exact, _ = joint_outcome(EXACT_TESTS[name], self.all_days, self.run.horizon)
                self.cells[f"{name}_exact_p_value"] = exact.p_value
            if series > 1:
                self.note(name, f"Bonferroni bound over {series} series without overlap")

    def daily_scores(self, name: str) -> Floats:
        """One of `SCORES`, for each observed day."""
        if name == "quantile_loss":
            return losses.quantile_loss(self.tail)
        if name == "fissler_ziegel":
            return losses.fissler_ziegel(self.tail)
        forecasts = self.run.forecasts
        rows = forecasts["level"].to_numpy() == self.level
        scores = self.on_observed_days(forecasts["log_score"].cast(pl.Float64).to_numpy()[rows])
        if not np.isfinite(scores).all():
            raise NotApplicableError("needs a predictive density for every day")
        return scores

    def on_observed_days(self, values: Floats) -> Floats:
        return np.asarray(values[self.all_days.is_observed])


def to_frame(rows: list[Row], columns: tuple[str, ...]) -> pl.DataFrame:
    return pl.DataFrame(
        {column: [row.cells.get(column) for row in rows] for column in columns},
        schema={column: _OTHER_THAN_FLOAT.get(column, pl.Float64) for column in columns},
    )


def tests_table(run: Run) -> pl.DataFrame:
    return to_frame([_full_row(run, level) for level in run.levels], _COLUMNS)


def _full_row(run: Run, level: float) -> Row:
    row = Row(run, level)
    for name in TESTS:
        row.add_test(name)
    for name, latest_only in _TRAFFIC_LIGHTS.items():
        with row.attempt(name):
            if run.horizon > 1:
                raise NotApplicableError("applies only to forecasts one day ahead")
            row.cells[name] = coverage.traffic_light(row.tail, latest_only=latest_only)
    for name, measure in _MEASURES.items():
        with row.attempt(name):
            row.cells[name] = measure(row.tail)
    for name in SCORES:
        with row.attempt(name):
            row.cells[name] = float(row.daily_scores(name).mean())
    with row.attempt("mspe"):
        row.cells["mspe"] = _mean_square_predictive_error(row)
    return row


def _mean_square_predictive_error(row: Row) -> float:
    """The mean of (predictive draw - return)^2 of Abanto-Valle et al., whose mean is zero."""
    if row.run.predictive_variance is not None:
        variance = row.on_observed_days(np.asarray(row.run.predictive_variance))
        if not np.isnan(variance).any():
            return float(np.mean(row.tail.returns**2 + variance))
    raise NotApplicableError("needs a predictive variance for every day")
