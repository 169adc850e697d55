"""/backlog: when each order in the building will be done, and which are at risk.

The whole floor is simulated many times, and each run gives an end time for every order. Promises,
chances and counts are all read from that one table, `ends[run, order]`.
"""
