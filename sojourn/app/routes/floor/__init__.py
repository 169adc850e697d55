"""The state of a floor, which /promise, /backlog and /staffing share.

`schema` is the floor as a request gives it, with timestamps and working hours. `state` turns it
into the engine's floor, in working time. `order_book` keeps each order's id and deadline, which the
engine does not know.
"""
