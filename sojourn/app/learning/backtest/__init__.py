"""Replays a log, to show whether promises would have been kept.

Each day is forecast with a model fitted only to what came before it. `plan` picks the days, `run`
replays them, and `summary`, `report` and `predictions` present the result.
"""
