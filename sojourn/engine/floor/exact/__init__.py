"""One station, exactly: any service law, any ages, no sampling.

While every server is busy, each is a renewal process of its own, and the wait ends when their
completions add up to one more than the orders ahead. The order's own service follows.

    servers     the time that each server still needs for its present order
    series      the law of one server's count of completions, from Laplace transforms
    refinement  the series' resolution, raised until two of them agree
    lattice     the counts with no error, for samples that are multiples of one unit
    counts      the chance that all the counts add up to no more than the orders ahead
    wait        the choice of series or lattice, and the wait as a table
    sums        the wait plus the service
"""

from sojourn.engine.floor.exact.forecast import exact_forecast, exact_wait
from sojourn.engine.floor.features import TEXTBOOK

SUPPORTS = TEXTBOOK

__all__ = ["SUPPORTS", "exact_forecast", "exact_wait"]
