"""Sampled futures of one order."""

from dataclasses import replace

import numpy as np

from sojourn.engine.floor.floor import Floor
from sojourn.engine.floor.simulation.event_loop import EventLoop
from sojourn.engine.floor.simulation.layout import (
    StaffChanges,
    blame_for_work,
    lay_out,
    relevant_stations,
)
from sojourn.engine.floor.simulation.tracked_orders import futures_of, track
from sojourn.engine.floor.simulation.vector_line import SUPPORTS, VectorLine, suits_vectors
from sojourn.engine.forecast import Forecast, StationTime
from sojourn.engine.laws.distribution import Distribution, sampling_error
from sojourn.engine.laws.pace import paced
from sojourn.engine.refusal import Caveat, Refusal
from sojourn.engine.sampling.budget import (
    LONG_BACKLOG,
    USUAL_ERROR,
    Sampler,
    sample_futures,
    wide_error,
)


def simulated_forecast(
    floor: Floor, *, tolerance: float | None = None, seed: int = 0, vectorised: bool = True
) -> Forecast:
    """Forecast any floor. `vectorised=False` keeps a line on the event loop, to compare the two."""
    snapshot = floor.snapshot
    kept = relevant_stations(floor.routing, (place.station for place in snapshot.places))
    arrivals = floor.arrivals if floor.arrivals and floor.can_be_overtaken else None
    layout, tables = lay_out(floor.others, floor.routing, kept, arrivals)
    sampler: Sampler
    details = 1
    if vectorised and SUPPORTS.covers(floor) and suits_vectors(floor, tolerance or USUAL_ERROR):
        sampler = VectorLine(floor, kept.index(floor.start), layout, tables)
    else:
        tracked = track(
            snapshot, snapshot.places, [floor.number], kept, layout, tables, note_closures=True
        )
        staff = StaffChanges.of([floor.stations[index] for index in kept], layout.unit)
        sampler, details = EventLoop(layout, tables, tracked, staff), tracked.details
    totals = np.zeros((len(kept), 3))
    ends = sample_futures(
        sampler,
        totals,
        seed=seed,
        tolerance=tolerance,
        patient=layout.stations["queue"].sum() + len(floor.listed) <= LONG_BACKLOG,
        blame=blame_for_work(layout),
        details=details,
    )
    futures = None
    if details > 1:
        futures = futures_of(ends.copy(), details, layout.unit, [floor.stations[i] for i in kept])
        ends = ends[:, 0]
    done, undone = when_done(floor, ends, tolerance, layout.unit)
    caveats = wide_error(sampling_error(ends.size), tolerance) + undone
    means = totals / ends.size * (1.0, layout.unit, layout.unit)
    # A last service that has yet to begin adds its own mean and nothing else, so its noise can be
    # taken out of the estimate. With a heavy tail that is most of the noise.
    for row, index in zip(means, kept, strict=True):
        begun = index == floor.start and floor.order.elapsed is not None
        if not (floor.routing.onward[index] or begun or floor.order.parts):
            expected = row[0] * floor.stations[index].service.mean
            done, row[2] = replace(done, mean=float(done.mean + (expected - row[2]))), expected
    times = dict(zip(kept, means.tolist(), strict=True))
    return Forecast(
        paced(done, floor.pace_cv) if isinstance(sampler, VectorLine) else done,
        "simulation",
        tuple(StationTime(*times.get(index, ())) for index in range(len(floor.stations))),
        caveats,
        futures,
    )


def when_done(
    floor: Floor, ends: np.ndarray, tolerance: float | None, unit: float = 1.0
) -> tuple[Distribution, tuple[Caveat, ...]]:
    """The distribution of the order's ends, a few of which may be infinite."""
    if not (undone := float(np.isinf(ends).mean())):
        return Distribution.from_samples(ends, unit), ()
    caveat = _never_done(floor, undone, tolerance)
    done = Distribution.from_samples(ends[np.isfinite(ends)], unit)
    error = sampling_error(ends.size) + undone
    return replace(done, error=error, resolution=done.resolution + 5 * undone), (caveat,)


def _never_done(floor: Floor, share: float, tolerance: float | None) -> Caveat:
    """A share that is lost in the usual error is a warning. Any more leaves no mean to give."""
    fact = f"A roster ends at 0, so in {100 * share:.3g}% of futures the order is never done."
    if tolerance is None and share <= USUAL_ERROR / 5:
        return Caveat("never_done", f"{fact} They are left out, and added to the error.")
    closing = [index for index, station in enumerate(floor.stations) if station.closes_for_good]
    raise Refusal(
        f"{fact} Add the change that staffs the station again, or ask /backlog for its chances.",
        *("stations", min(closing, key=lambda index: index not in floor.visitable), "roster"),
    )
