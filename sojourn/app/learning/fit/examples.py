"""Replays past orders, to give a correction its examples."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from sojourn.app.learning.replay import Replay
from sojourn.app.learning.words import model_name
from sojourn.app.routes.floor.corrections import Placed, inputs_of
from sojourn.app.routes.floor.state import State
from sojourn.app.routes.promise.correction import placed_order
from sojourn.app.schema.calibration import INPUTS, OF_THE_MOMENT
from sojourn.engine.arrays import Flags, Floats, Ints
from sojourn.engine.learning.correction.orders import Examples
from sojourn.engine.learning.correction.terms import ATTRIBUTE, Value
from sojourn.engine.learning.correction.training import LEVELS
from sojourn.engine.learning.hours import DAY, WEEK
from sojourn.engine.learning.log import NO_ROW, EventLog
from sojourn.engine.learning.outcomes import Outcomes, evenly
from sojourn.engine.learning.site.routing import chances_left
from sojourn.engine.refusal import Refusal

Advance = Callable[[float], None]  # told of each further share of the work that is done

# Sampling noise averages out over the examples, so each forecast can be rough.
EXAMPLE_TOLERANCE = 0.088
_WEEKS, _FEWEST, _MOST = 3, 400, 5_000
# A forecast costs about the visits that are still to come on the floor, plus a fixed part.
_MOST_VISITS, _FIXED_VISITS = 600_000, 300
_MOMENTS, _ORDERS_A_MOMENT = 80, 25
_MOST_REFUSED, _LIFETIMES = 0.1, 8


def clocks_unseen(span: float) -> list[str]:
    """The inputs to leave out, since the examples span under two days, or under two weeks."""
    return [name for name, cycle in (("hour", DAY), ("weekday", WEEK)) if span < 2 * cycle]


def _ends(log: EventLog, still_open: Ints, until: float) -> tuple[Floats, Flags]:
    """At each order's first row: its end, and whether that is only `until`, as it is unfinished.

    An order whose rows have all ended may have left, or be on its way to another station. Taking
    each for what is likelier would make the newest orders all look slow, so each is drawn.
    """
    last = np.flatnonzero((log.next_row == NO_ROW) & ~np.isnan(log.ended - log.started))
    has_left = np.random.default_rng(0).random(last.size) < chances_left(log)[last]
    latest, ends = np.full(len(log), -np.inf), np.full(len(log), np.nan)
    np.fmax.at(latest, log.first_row, log.ended)
    gone = log.first_row[last[has_left]]
    ends[gone], unfinished = latest[gone], np.zeros(len(log), bool)
    unfinished[
        log.first_row[np.append(last[~has_left], still_open[np.isnan(log.ended[still_open])])]
    ] = True
    return np.where(unfinished, until, ends), unfinished


class Past:
    """What is known at `until` of each order: its end, or that it was still open.

    An order stands at its first row in the log. `rows` are the recent orders, and `chosen` those
    of them that there is time to replay.
    """

    def __init__(self, log: EventLog, replay: Replay, until: float) -> None:
        self._log, self._replay, self._until = log, replay, until
        self.outcomes = Outcomes.of_orders(log)
        still_open = replay.live.history.at(until + 1e-3).listed.rows
        self.ends, self.unfinished = _ends(log, still_open, until)
        self.durations = self.ends - log.arrived
        worked = replay.live.hours.worked
        self._watched_on = worked(np.array([until])) - worked(self.ends)  # past each order's end
        self.finished = np.flatnonzero(~np.isnan(self.ends) & ~self.unfinished)
        rows = np.flatnonzero(~np.isnan(self.ends))
        # The mean number of open orders, by Little's law.
        crowd = float(np.nansum(self.durations)) / max(until - log.arrived[0], 1e-9)
        if crowd > 5 and not still_open.size:
            # An export of finished orders lacks the slow ones among its newest.
            usual = np.quantile(self.durations[rows], 0.95)
            rows = rows[: max(log.arrived[rows].searchsorted(until - usual), rows.size // 2)]
        lately = int(np.count_nonzero(log.arrived[rows] > until - _WEEKS * WEEK))
        self.rows = rows[-max(lately, _MOST if not replay.has_queues else _MOST // 2) :]
        self._checkable = np.intersect1d(self.rows, self.finished)
        visits = crowd * len(log) / np.count_nonzero(log.is_first)
        affordable = int(_MOST_VISITS / (_FIXED_VISITS + visits)) if replay.has_queues else _MOST
        self._affordable = max(affordable, _FEWEST)

    @cached_property
    def chosen(self) -> Ints:
        return self._without_stalls(evenly(self.rows, self._affordable))

    def checkable(self, count: int) -> Ints:
        """At most so many of the recent orders that have finished."""
        return self._without_stalls(evenly(self._checkable, count))

    def _without_stalls(self, rows: Ints) -> Ints:
        """How long a stall happened to last says nothing of the floor's usual work."""
        history, moments = self._replay.live.history, self._log.arrived[rows].tolist()
        return np.compress([not history.at(now).stalls for now in moments], rows)

    def new_orders(self, advance: Advance) -> Examples:
        """Forecast each chosen order as it came. If many are refused, that Refusal is raised."""
        gathered, refused = self._gathering(), 0
        for row in self.chosen.tolist():
            advance(1 / self.chosen.size)
            try:
                state = self._replay.arrival(row, EXAMPLE_TOLERANCE)
                model = self._replay.for_learning(state)
            except Refusal:
                if (refused := refused + 1) > _MOST_REFUSED * max(len(gathered.ahead), 50):
                    raise
                continue
            outcome = float(state.timeline.worked(self.durations[row]))
            if model.futures:
                pair = model.futures.against(0, LEVELS, outcome)
            else:
                pair = model.distribution.quantile(LEVELS), np.full(LEVELS.size, outcome)
            gathered.add(state, [placed_order(state)], [pair])
            gathered.watched_on.append(self._watched_on[row])
            gathered.unfinished.append(bool(self.unfinished[row]))
        return gathered.examples()

    def orders_under_way(self, advance: Advance) -> Examples:
        """Forecast, as /backlog would have, some of the orders that were open at past moments."""
        gathered = self._gathering()
        moments = evenly(self.chosen, min(_MOMENTS, self.chosen.size // 8))
        generator = np.random.default_rng(0)
        for now in self._log.arrived[moments].tolist():
            advance(1 / moments.size)
            try:
                backlog = self._replay.backlog(now, EXAMPLE_TOLERANCE)
            except Refusal:
                continue
            if not backlog:
                continue
            is_done = np.isfinite(backlog.futures.ends[:, : backlog.rows.size]).mean(axis=0) > 0.5
            known = np.flatnonzero((self.ends[backlog.rows] >= now) & is_done)
            picked: Ints = np.sort(generator.permutation(known)[:_ORDERS_A_MOMENT])
            outcomes = backlog.state.timeline.worked(self.ends[backlog.rows[picked]] - now)
            pairs = [
                *map(backlog.futures.against, picked.tolist(), [LEVELS] * picked.size, outcomes)
            ]
            gathered.add(backlog.state, [backlog.order_book.placed[n] for n in picked], pairs)
            gathered.watched_on += self._watched_on[backlog.rows[picked]].tolist()
            gathered.unfinished += self.unfinished[backlog.rows[picked]].tolist()
        return gathered.examples()

    def _gathering(self) -> "_Gathering":
        span = self._until - float(self._log.arrived[self.rows[0]])
        unseen = clocks_unseen(span)
        # Over a few orders' lifetimes, any number that grows with the log would seem to matter.
        lifetime = float(np.quantile(self.durations[self.rows], 0.9))
        unseen += ["open_orders", "typical_time", "pace"] * (span < _LIFETIMES * lifetime)
        attributes = (ATTRIBUTE + model_name(name) for name in self._log.attributes)
        names = [name for name in (*INPUTS, *attributes) if name not in unseen]
        # A model is on average half a day old, and an outcome shows only once it is due.
        return _Gathering(names, DAY / 2 + float(np.median(self.outcomes.durations)))


@dataclass
class _Gathering:
    names: list[str]
    lag: float
    pairs: list[tuple[Floats, Floats]] = field(default_factory=list)
    unfinished: list[bool] = field(default_factory=list)
    watched_on: list[float] = field(default_factory=list)
    moments: list[float] = field(default_factory=list)
    ahead: list[int] = field(default_factory=list)
    inputs: dict[str, list[Value]] = field(default_factory=lambda: defaultdict(list))

    def add(
        self, state: State, orders: Sequence[Placed], pairs: list[tuple[Floats, Floats]]
    ) -> None:
        if not orders:
            return
        self.pairs += pairs
        self.moments += [state.clock.now.timestamp()] * len(orders)
        self.ahead += [place.ahead or 0 for _, place in orders]
        for name, values in inputs_of(state, orders, self.names).items():
            self.inputs[name] += [*values] * (len(orders) // len(values))

    def examples(self) -> Examples:
        quantiles, targets = np.reshape(self.pairs, (-1, 2, LEVELS.size)).transpose(1, 0, 2)
        unfinished, ahead = np.array(self.unfinished, bool), np.array(self.ahead, float)
        seen = np.searchsorted(self.moments, np.subtract(self.moments, self.lag))
        return Examples(
            quantiles,
            targets,
            unfinished,
            ahead,
            self.inputs,
            seen,
            OF_THE_MOMENT,
            np.array(self.watched_on),
        )
