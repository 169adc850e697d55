"""The clock, time zones and working hours.

The engine knows only working time: durations from now, in which the site never closes. This package
turns those into moments on the clock, and back.
"""
