"""Weekly head counts, from jobs whose true shifts are known."""

import numpy as np

from sojourn.engine.learning.hours import ALWAYS_OPEN, DAY, HOUR
from sojourn.engine.learning.site.shifts import Observation, fit_shifts
from sojourn.engine.learning.site.spans import Spans


def test_a_large_team_goes_home_though_no_work_waits_at_night():
    """Some days have more absent than others, and the floor is always clear by 22:00."""
    rng, days = np.random.default_rng(3), 21
    starts = np.concatenate(
        [
            np.tile(day * DAY + np.arange(6 * HOUR, 22 * HOUR, 120.0), rng.integers(30, 41))
            for day in range(days)
        ]
    )
    jobs = Spans.of(starts, starts + 120)
    seen = Observation(0, days * DAY, ALWAYS_OPEN, jobs.starts)
    plan = fit_shifts(seen, jobs, waiting=jobs.at(seen.ticks) > 0).reshape(7, 24, -1)
    assert not plan[:, :5].any()
    assert plan[:, 7:21].min() >= 30
