"""/staffing: whom to move where, and how many people to add.

`goal` tells the engine which orders count and which moves are allowed. The engine simulates the
plans, and `route` reports them with station names and a sentence of advice.
"""
