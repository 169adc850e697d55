"""Fitting a model to a log, and backtesting it."""
