"""Bayesian stochastic volatility: fit returns, then forecast and backtest their risk."""

from svrs import datasets, risk
from svrs._backtest import Backtest

__all__ = [
    "Backtest",
    "datasets",
    "risk",
]
