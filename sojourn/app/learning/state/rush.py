"""Whether orders are coming far faster than the model's rates say."""

from math import sqrt

import numpy as np

from sojourn.app.models.overlay import Document
from sojourn.app.schema.arrivals import Arrivals
from sojourn.engine.arrays import Floats
from sojourn.engine.learning.hours import HOUR, WEEK, Hours
from sojourn.engine.learning.site.durations import short

# A rush shows over this span, and is taken to last as long again. It is over after a brief lull.
_SPAN, _LULL = HOUR / 2, 300.0
_FACTOR, _DEVIATIONS = 1.5, 5


def rush_at(now: float, came: Floats, usual: Arrivals, hours: Hours) -> Document | None:
    """The `arrivals` of a state in a rush. `came` has the orders' arrivals so far, in order."""
    in_span, lately = came.size - came.searchsorted([now - _SPAN, now - _LULL])
    moments = now + _SPAN * np.array([-1.0, 0.0, 1.0])
    if usual.changes or np.diff(hours.worked(moments))[0] < _SPAN:
        return None
    before, present, after = [usual.rate or 0.0] * 3
    if usual.weekly:
        steps, slots = usual.weekly.steps(), hours.walls(moments) % WEEK // HOUR
        before, present, after = (steps[int(slot)][1] for slot in slots)
    expected, rate = max(before, present) * _SPAN, min(in_span / _SPAN, lately / _LULL)
    if rate * _SPAN <= _FACTOR * expected + _DEVIATIONS * sqrt((expected + 1) * max(usual.scv, 1)):
        return None
    return {"changes": [{"at": 0, "rate": short(rate)}, {"at": _SPAN, "rate": after}]}
