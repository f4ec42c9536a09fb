"""Bayesian stochastic volatility: fit returns, then forecast and backtest their risk."""

from svrs import banded, datasets, laws, papers, priors, risk, samplers
from svrs._backtest import Backtest
from svrs._choice import bayes_factor, compare
from svrs._core import VERSION as __version__
from svrs._estimate import Estimate
from svrs._fit import Fit
from svrs._model import Model
from svrs._reading import FileReading, inspect_file, read_returns
from svrs._storage import load
from svrs._transforms import log_returns, prefilter
from svrs._warnings import ConvergenceWarning, DataWarning, SvrsWarning, UnstableEstimateWarning
from svrs.priors import Priors

__all__ = [
    "Backtest",
    "ConvergenceWarning",
    "DataWarning",
    "Estimate",
    "FileReading",
    "Fit",
    "Model",
    "Priors",
    "SvrsWarning",
    "UnstableEstimateWarning",
    "__version__",
    "banded",
    "bayes_factor",
    "compare",
    "datasets",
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
