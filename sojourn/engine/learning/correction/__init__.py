"""What the model still gets wrong, learned from how its past forecasts turned out.

A correction shifts and stretches a forecast's quantiles, so that a 90% promise is kept 90% of the
time. `training` learns one, and `calibration` holds its formula and applies it.
"""
