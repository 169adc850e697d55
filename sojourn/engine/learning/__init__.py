"""Learning from an event log. Times are in seconds.

`fit` works in two steps. `site` estimates the stations, servers and routes. Then `state` rebuilds
what past arrivals met, and `correction` learns from how their forecasts compare with the real
`outcomes`. `backtest` repeats that fit day by day, and scores it on days that it has not seen.
"""
