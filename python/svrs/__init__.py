"""Bayesian stochastic volatility: fit returns, then forecast and backtest their risk."""

import importlib as _importlib
import typing as _typing

from svrs import banded, datasets, laws, papers, priors, risk, samplers
from svrs._api.backtest import Backtest
from svrs._api.choice import bayes_factor, compare
from svrs._api.fit import Fit
from svrs._api.loading import load
from svrs._api.many import Batch, backtest_many, fit_many
from svrs._api.model import Model
from svrs._api.prefilter import prefilter
from svrs._base.estimate import Estimate
from svrs._base.warnings import (
    ConvergenceWarning,
    DataWarning,
    SvrsWarning,
    TailWarning,
    UnstableEstimateWarning,
)
from svrs._core import VERSION as __version__
from svrs._reading import FileReading, inspect_file, log_returns, read_returns
from svrs.priors import Priors

__all__ = [
    "Backtest",
    "Batch",
    "ConvergenceWarning",
    "DataWarning",
    "Estimate",
    "FileReading",
    "Fit",
    "Model",
    "Priors",
    "SvrsWarning",
    "TailWarning",
    "UnstableEstimateWarning",
    "__version__",
    "backtest_many",
    "banded",
    "bayes_factor",
    "charts",
    "compare",
    "datasets",
    "fit_many",
    "inspect_file",
    "laws",
    "load",
    "log_returns",
    "papers",
    "prefilter",
    "priors",
    "read_returns",
    "risk",
    "samplers",
]

if _typing.TYPE_CHECKING:
    from svrs import charts
else:

    def __getattr__(name: str) -> object:
        if name == "charts":  # on first use, since Altair is slow to import
            return _importlib.import_module("svrs.charts")
        raise AttributeError(f"module 'svrs' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
