"""Learning from a user's own log: `fit` makes a model, and `backtest` shows how good it is.

The statistics are in the engine. This package adds what the engine does not know: time zones,
working hours, options, model files and reports.
"""
