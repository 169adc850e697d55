"""Replaying a log day by day, to score the forecasts that would have been made.

`day` fits a model to what was known the night before, and forecasts that day's arrivals. `scores`
compares the forecasts with what happened.
"""
