"""Splits an order's time among the stations, allowing for the calibration and closed hours."""

import numpy as np

from sojourn.app.routes.floor.state import State
from sojourn.app.routes.promise.schema import FloorShare
from sojourn.engine.arrays import Floats
from sojourn.engine.forecast import Forecast
from sojourn.engine.laws.distribution import Distribution
from sojourn.engine.rounding import rounded

_LEVELS = (np.arange(256) + 0.5) / 256


def station_shares(
    state: State, model: Forecast, work: Distribution, mean: float
) -> list[FloorShare]:
    """`work` is the calibrated forecast, and `mean` is its mean on the clock.

    What the calibration adds is counted as queueing, and closed hours as waiting for people.
    """
    visits, waits, services, waves, closed = np.array(
        [
            (t.visits, t.mean_wait, t.mean_service, t.mean_wave_wait, t.mean_closed_wait)
            for t in model.stations
        ]
    ).T
    spent, idle = waits + services, waves + closed
    if work.mean != model.distribution.mean and (active := spent - idle).any():
        total = spent.sum() * work.mean / model.distribution.mean
        idle *= min(total / (idle.sum() or total or 1.0), 1.0)
        spent = idle + active * (total - idle.sum()) / active.sum()
    if mean != work.mean and spent.any():
        on_the_clock = _with_closed_hours(state, spent, work) * mean / work.mean
        spent, closed = on_the_clock, closed + np.maximum(on_the_clock - spent, 0.0)
    services = np.minimum(services, spent)
    waits = spent - services
    waves = np.minimum(waves, waits)
    closed = np.minimum(closed, waits - waves)
    columns = {"mean_wait": waits, "mean_service": services, "visits": visits}
    teams = state.floor.snapshot.teams
    if (
        state.request.calendar
        or any(s.waves or s.stall for s in state.stations)
        or any(t.roster or t.shifts for t in teams)
    ):
        queueing = np.where(waits - waves - closed > 1e-12 * waits, waits - waves - closed, 0.0)
        columns |= {"wait_for_wave": waves, "wait_for_people": closed, "wait_in_queue": queueing}
    return [
        FloorShare(
            name=station.name, **{name: rounded(column[index]) for name, column in columns.items()}
        )
        for index, station in enumerate(state.stations)
    ]


def _with_closed_hours(state: State, spent: Floats, work: Distribution) -> Floats:
    """The same total, shared as on the clock.

    This assumes that however long the order takes, it passes the stations in the order listed and
    spends the same share of its working time at each.
    """
    sequence = np.roll(np.arange(spent.size), -state.floor.start)
    passed = np.cumsum(spent[sequence]) / spent.sum()
    leaving = state.timeline.elapsed(np.outer(passed, work.quantile(_LEVELS)).ravel())
    leaving = leaving.reshape(spent.size, -1).mean(axis=1)
    shared = np.empty(spent.size)
    shared[sequence] = np.diff(leaving, prepend=0.0) * spent.sum() / (leaving[-1] or 1.0)
    return shared
