"""Bayesian stochastic volatility: fit returns, then forecast and backtest their risk."""

from svrs import datasets, risk
from svrs._backtest import Backtest
from svrs._reading import FileReading, inspect_file, read_returns
from svrs._transforms import log_returns, prefilter

__all__ = [
    "Backtest",
    "FileReading",
    "datasets",
    "inspect_file",
    "log_returns",
    "prefilter",
    "read_returns",
    "risk",
]
