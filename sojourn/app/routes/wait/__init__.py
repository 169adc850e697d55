"""/wait: how long a caller will wait for an agent, and what to announce.

`queue` turns the request into the engine's call queue, `route` forecasts and calibrates the wait,
and `announcement` rounds it into words that a phone system can speak.
"""
