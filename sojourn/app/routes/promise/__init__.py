"""/promise: when one order will be done, given what is on the floor now.

The engine forecasts the order's working time. The route applies the calibration, puts the result on
the clock by the site's working hours, and compares it with deadlines and pickups.
"""
