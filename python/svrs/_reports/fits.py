"""What a page or the terminal says of a fit."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from svrs._analysis.draws import convergence_faults, headline, rounded_summary, warn_if_unconverged
from svrs._analysis.verdict import outcome
from svrs._api.fit import Fit, record_of
from svrs._base.display import cell_text
from svrs._base.writing import PathLike
from svrs._reports.figures import Card, Trust, p_value_text, reported
from svrs._reports.page import Provenance, embedded, page
from svrs._reports.parameters import explained, half_lives
from svrs._reports.period import Period, day_text
from svrs._reports.scale import Scale, money_text, percent_text

_SCALE_MIXTURES = ("t", "skew-t", "laplace", "normal-lognormal")
# Each test's name and its question.
_CHECKS = {
    "jarque_bera": (
        "Jarque-Bera",
        "Are large moves as common, and as lopsided, as the model expects?",
    ),
    "ljung_box_squares": (
        "Ljung-Box, squares",
        "Does the model follow the calm and the stormy spells?",
    ),
    "ljung_box": ("Ljung-Box", "Is the direction of each move unpredictable?"),
    "bds": ("BDS", "Is there no other pattern left from one move to the next?"),
}
_LIMIT = 0.05 / len(_CHECKS)  # Bonferroni's, so a right model fails at most 5% of the time
_FEWEST_FOR_LIMITS = 500  # below this, p-values are simulated


def check_fit(fit: Fit) -> tuple[Trust, pl.DataFrame]:
    """Whether the model fits, and the checks behind that."""
    days = fit.returns["return"].count()
    tests = dict(fit.residual_tests(exact=days < _FEWEST_FOR_LIMITS)["test", "p_value"].rows())
    record = record_of(fit)
    converged = record.posterior.settled and not convergence_faults(record, fit.summary())
    rows = [("Has the computation settled?", "R-hat and effective draws", None, "more draws")]
    rows += [(ask, name, tests[test], _remedy(test, fit)) for test, (name, ask) in _CHECKS.items()]
    passed = [converged, *(tests[test] > _LIMIT for test in _CHECKS)]
    table = pl.DataFrame(
        [
            (question, name, p_value_text(p_value), outcome(good), "" if good else f"Try {cure}.")
            for (question, name, p_value, cure), good in zip(rows, passed, strict=True)
        ],
        ["Question", "Test", "p-value", "Result", "Remedy"],
        orient="row",
    )
    if not converged:
        heading = "Do not rely on this fit: the computation has not settled."
        return Trust(False, heading, "Fit again with more draws."), table
    if failed := passed.count(False):
        reason = f"It fails {failed} of {len(_CHECKS)} checks against the {days:,} returns."
        return Trust(False, "The model does not fit in every respect.", reason), table
    reason = f"It passes all {len(_CHECKS)} checks against the {days:,} returns."
    if days < 250:
        return Trust(None, "No fault was found, but so few returns can hide one.", reason), table
    return Trust(True, "The model fits.", reason), table


def _remedy(test: str, fit: Fit) -> str:
    """What may mend a failed test, among what the model does not have yet."""
    model = fit.model
    if test == "jarque_bera":
        return "a search for false prices" if model.errors == "skew-t" else "skew-t errors"
    if test == "ljung_box":
        return "another AR term" if model.ar else "an AR term"
    if test == "ljung_box_squares" and not (model.leverage and model.measure):
        return "the daily range" if model.leverage else "leverage"
    return "a shorter span"


def write_fit_report(
    fit: Fit,
    path: PathLike,
    origin: Provenance,
    scale: Scale,
    tables: Mapping[str, pl.DataFrame] | None = None,
) -> None:
    """`tables` are further forecasts to show, by caption."""
    dates = fit.returns["date"]
    period = Period.of(dates)
    with page(path, "fit.html", origin) as content:
        warn_if_unconverged(record_of(fit), fit.summary())
        trust, checks = check_fit(fit)
        volatility, last = _volatility_cards(fit, scale, period), day_text(dates[-1])
        can_forecast = not any(name.startswith(("beta_", "gamma_")) for name in fit.parameters)
        cards, basis = [], scale.basis
        if can_forecast:
            figures = reported(fit)
            answer = f"On the {period.name} after {last} there is {figures[0].chance(scale)}."
            cards = [figure.card(scale, period) for figure in figures]
        else:
            answer = f"On {last} the volatility was {volatility[0].amounts[0]} a year."
            basis += " There is no forecast, since one needs the regressors' future values."
        missing = fit.returns["return"].null_count()
        content |= {
            "answer": answer,
            "trust": trust,
            "cards": cards,
            "basis": basis,
            "period": period,
            "checks": checks,
            "limit": _LIMIT,
            "volatility_cards": volatility,
            "parameters": explained(fit),
            "headline": headline(record_of(fit)),
            "summary": _as_text(rounded_summary(fit.summary())),
            "tables": {caption: _as_text(table) for caption, table in (tables or {}).items()},
            "charts": _charts(fit, scale, can_forecast),
            "notes": [f"The series has {period.count(missing)} with no return."] * (missing > 0),
            "facts": {
                "Model": repr(fit.model),
                "Fit": f"{headline(record_of(fit))}, {day_text(dates[0])} to {last}",
                "Seed": str(fit.seed),
            },
        }


def _volatility_cards(fit: Fit, scale: Scale, period: Period) -> list[Card]:
    days = fit.volatility()
    factor = math.sqrt(period.per_year) * _error_sd(fit) * (100 if scale.units == "fraction" else 1)
    write = money_text if scale.units == "money" else percent_text
    low, now, high = (write(factor * days[name][-1]) for name in ("q5", "median", "q95"))
    medians = factor * days["median"].to_numpy()
    typical, least, most = map(write, np.quantile(medians, [0.5, 0, 1]))
    shortest, half_life, longest = (
        "no end" if math.isinf(steps) else period.count(max(round(steps), 1))
        for steps in half_lives(fit)
    )
    yearly = f"A year counts as {period.count(round(period.per_year))}."
    return [
        Card("Last annualised volatility", [now], f"Probably {low} to {high}. {yearly}"),
        Card("Typical annualised volatility", [typical], f"It ranged from {least} to {most}."),
        Card(
            "Half-life of a shock",
            [half_life.capitalize()],
            f"The time in which half of a rise in volatility fades. Probably {shortest} to "
            f"{longest}.",
        ),
    ]


def _error_sd(fit: Fit) -> float:
    """The papers' t and Laplace errors do not have a variance of 1."""
    if fit.model.unit_variance or fit.model.errors not in ("t", "laplace"):
        return 1.0
    if fit.model.errors == "laplace":
        return math.sqrt(2)
    nu = float(np.median(fit.draws["nu"].to_numpy()))
    return math.sqrt(nu / (nu - 2)) if nu > 2 else math.inf


def _charts(fit: Fit, scale: Scale, can_forecast: bool) -> dict[str, Any]:
    plot, units = fit.plot, scale.axis_units
    charts: dict[str, Any] = dict.fromkeys(["forecast", "outliers", "posterior"])
    charts["volatility"] = embedded(plot(units=units))
    charts["calibration"] = embedded(plot.qq() | plot.pit())
    if can_forecast:
        charts["forecast"] = embedded(plot.forecast(units=units))
    if fit.model.errors in _SCALE_MIXTURES:
        charts["outliers"] = embedded(plot.outlier_weights())
    if len(fit.parameters) > len(record_of(fit).fixed):
        drawn = {
            "Prior and posterior. If they look alike, the data say little.": plot.prior_posterior,
            "The draws in pairs.": plot.pairs,
            "The chains. Those that have mixed cover the same band.": plot.trace,
            "Autocorrelation of the draws. Near zero is best.": plot.autocorrelation,
        }
        charts["posterior"] = {text: embedded(draw(), titled=True) for text, draw in drawn.items()}
    return charts


def _as_text(table: pl.DataFrame) -> pl.DataFrame:
    return pl.DataFrame({column.name: [cell_text(cell) for cell in column] for column in table})
