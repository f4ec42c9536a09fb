"""Bayesian stochastic volatility: fit returns, then forecast and backtest their risk."""

from svrs import datasets

__all__ = [
    "datasets",
]
