"""Forecasts from the live state of a floor."""
