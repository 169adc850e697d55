"""Replaying a log, to show whether promises would have been kept."""
