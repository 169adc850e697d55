"""Carriers' departures, and which of them an order makes.

A pickup is a rule in the request, one-off or weekly. `departures` expands the rules into dated
departures, and `shipping` compares those with an order's forecast.
"""
