"""The live floor in other simulation libraries: rivals to time, and oracles to test against.

Each model's `sojourns(floor, runs, seed)` gives the order's remaining time on the floor in
independent runs. They share the engine's description of a floor, and none of its sampling.

The `_model` files take identical orders and a steady staff. The `_working_floor` files take
classes, sizes, carts, delays and changes. Each refuses what it does not model.
"""
