"""Where to put people so that orders are on time, judged on common random numbers."""

from sojourn.engine.floor.staffing.advice import (
    MAX_ADDED,
    MAX_MOVED,
    Additions,
    Outcome,
    Target,
    advise,
)
from sojourn.engine.floor.staffing.plans import Permit
from sojourn.engine.floor.staffing.trials import Estimate, Goal, is_starved

__all__ = [
    "MAX_ADDED",
    "MAX_MOVED",
    "Additions",
    "Estimate",
    "Goal",
    "Outcome",
    "Permit",
    "Target",
    "advise",
    "is_starved",
]
