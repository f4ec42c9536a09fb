"""The choices that make a model, and the engine's form of them."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, fields, replace
from typing import Any, Literal

import numpy as np

from svrs import _core, laws
from svrs._base.arguments import check_choice, check_count, check_flag, check_number
from svrs._base.warnings import DataWarning, caller_level
from svrs._data.measures import check_measures, require_measures
from svrs._data.sample import Sample
from svrs._data.zeros import ZEROS, Zeros, unrounded, with_zeros_read
from svrs.priors import Normal, Priors, _as_priors

MAX_ORDER = 30

_OTHER_NAMES = {"gaussian": "normal", "student-t": "t", "std": "t", "skewstudent": "skew-t"}


@dataclass(frozen=True, repr=False)
class Specification:
    """A model's arguments, checked. `svrs.Model` describes them, and adds the methods."""

    errors: str = "normal"
    _: KW_ONLY
    leverage: bool | Literal["next", "same"] | None = False
    mean: Literal["constant", "zero"] = "constant"
    ar: int = 0
    ma: int = 0
    unit_variance: bool = True
    priors: Priors | Mapping[str, Any] | None = None
    zeros: Zeros = "auto"
    measure: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.errors, str):
            raise ValueError(
                "errors must name a distribution, such as 't', not be a "
                f"{type(self.errors).__name__}. Returns go to fit: Model().fit(y)"
            )
        errors = check_choice(self.errors, "errors", laws.NAMES, hints=_OTHER_NAMES)
        leverage: Any = self.leverage
        if leverage is None or isinstance(leverage, bool | np.bool_):
            leverage = "next" if leverage else False
        elif not isinstance(leverage, str) or leverage not in ("next", "same"):
            raise ValueError(f"leverage must be False, True, 'next' or 'same', not {leverage!r}")
        checked = {
            "errors": laws._ALIASES.get(errors, errors),
            "leverage": leverage,
            "mean": check_choice(self.mean, "mean", ["constant", "zero"]),
            "ar": check_count(self.ar, "ar", 0, MAX_ORDER),
            "ma": check_count(self.ma, "ma", 0, MAX_ORDER),
            "unit_variance": check_flag(self.unit_variance, "unit_variance"),
            "measure": check_flag(self.measure, "measure"),
            "priors": _as_priors(self.priors),
            "zeros": check_choice(self.zeros, "zeros", ZEROS),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        problem_of(self, None).fixed()  # This refuses priors that are impossible.

    def __repr__(self) -> str:
        defaults = {field.name: field.default for field in fields(self)} | {"priors": Priors()}
        shown = {name: getattr(self, name) for name in defaults}
        changed = [f"{k}={v!r}" for k, v in shown.items() if k == "errors" or v != defaults[k]]
        return f"{type(self).__name__}({', '.join(changed)})"


def label_of(model: Specification) -> str:
    """A short name for tables and charts."""
    parts = [f"SV {model.errors}"]
    if model.leverage:
        parts.append("leverage" if model.leverage == "next" else "same-day leverage")
    if model.ar or model.ma:
        parts.append(f"ARMA({model.ar}, {model.ma})")
    if model.measure:
        parts.append("measure")
    return ", ".join(parts)


def priors_of(model: Specification) -> Priors:
    return _as_priors(model.priors)


def as_seen_by(model: Specification, sample: Sample) -> Sample:
    """The sample as this model reads it. One without `measure=True` ignores any measures."""
    return with_zeros_read(with_measures_read(model, sample), model.zeros)


def with_measures_read(model: Specification, sample: Sample, argument: str = "y") -> Sample:
    series = sample.series if model.measure else replace(sample.series, measures=None)
    check_measures(series, argument)
    return replace(sample, series=series)


def data_for(model: Specification, sample: Sample) -> Sample:
    """`as_seen_by`, for a sample that the model is to be fitted to or filtered on."""
    sample = as_seen_by(model, sample)
    if model.measure:
        require_measures(sample.series)
    return sample


def problem_of(model: Specification, sample: Sample | None) -> _core.Problem:
    """The engine's form of a model and its data. Without data, regressors are yet to be named."""
    data = Sample.blank(1) if sample is None else sample
    spec = _core.Spec(
        errors=model.errors,
        unit_variance=model.unit_variance,
        leverage=model.leverage if isinstance(model.leverage, str) else None,
        measure=model.measure,
        constant=model.mean == "constant",
        ar=model.ar,
        ma=model.ma,
        **{role: table.names for role, table in data.tables.items()},
    )
    tables = {role: table.values for role, table in data.tables.items()}
    return _core.Problem(
        priors_of(model)._set_on(spec, regressors_known=sample is not None),
        unrounded(data.series.values) if model.zeros == "auto" else data.series.values,
        **tables,
        measures=data.series.measures,
        centre_days=data.centre_days,
    )


def ordered_values(problem: _core.Problem, params: Mapping[str, float]) -> list[float]:
    """A caller's `params` in the engine's order, with those that the priors fix filled in."""
    names = problem.names
    if not isinstance(params, Mapping):
        raise TypeError(
            f"params must be a dict with the keys {names}, not {type(params).__name__}. A fit's "
            "medians are dict(fit.summary().select('parameter', 'median').rows())"
        )
    given = problem.fixed() | dict(params)
    faults = [f"lacks {name}" for name in names if name not in given]
    faults += [f"has {name}" for name in given if name not in names]
    if faults:
        raise ValueError(
            f"params {' and '.join(faults)}, but this model's parameters are {', '.join(names)}"
        )
    return [check_number(given[name], f"params[{name!r}]") for name in names]


def check_units(model: Specification, sample: Sample) -> None:
    """Warn of returns as fractions under a prior for percentages, as Chan and Hsiao's is."""
    prior = priors_of(model)._arguments().get("mu")
    if not isinstance(prior, Normal):
        return
    sd = float(np.nanstd(sample.series.values))
    as_given, in_percent = (abs(2 * math.log(s) - prior.mean) for s in (sd, 100 * sd))
    if sd < 0.1 and in_percent < 3 * prior.sd < as_given:
        warnings.warn(
            f"y has a standard deviation of {sd:.2g}, far below what the prior of mu, {prior}, "
            "expects. That prior suits returns in percent: multiply y by 100, or change it.",
            DataWarning,
            stacklevel=caller_level(),
        )
