"""Replaying a log day by day, to score the forecasts that would have been made."""
