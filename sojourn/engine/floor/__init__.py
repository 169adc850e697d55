"""Forecasts for orders on a floor of stations, from its state now.

A Snapshot holds the stations, the people and the orders, and checks that they agree. A Floor adds
the one order in question, and `methods.forecast` picks how to answer for it:

    exact       one station, with no sampling
    paper       Gue and Kim's approximation, only when asked for by name
    simulation  any floor, by running it forward many times

`staffing` uses the simulation to compare ways of moving people.
"""
