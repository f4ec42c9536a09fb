"""Bayesian stochastic volatility: fit returns, then forecast and backtest their risk."""
