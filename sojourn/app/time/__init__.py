"""The clock, time zones and working hours.

The engine counts working time from now. This package turns that into moments, and back.
"""
