"""Fits a model to a log, for `sojourn fit` and POST /fit alike.

The engine learns the stations, service times and calibration. `model` writes them as a model file,
which is checked as any stored model would be.
"""
