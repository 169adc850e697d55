"""The event loop's working space: each station's queue and servers, as they change.

Most orders are interchangeable, so a queue is two counters, like a ticket machine's. Only the
orders that are followed are linked into a list, each with its ticket.
"""

from typing import NamedTuple

import numpy as np

from sojourn.engine.arrays import Ints
from sojourn.engine.live.simulation.followed import NONE, Followed
from sojourn.engine.live.simulation.layout import Layout
from sojourn.engine.sampling.agenda import new_agenda
from sojourn.engine.sampling.streams import Stream

ARRIVAL, CHANGE_OF_STAFF, END_OF_WALK = -1, -2, -3  # what a leaf is, if not a server
ON_THE_WAY, ON_DUTY, OFF_DUTY = 0, 1, 2

_COUNTS = (
    *("first_leaf", "leaves"),
    *("joined", "started"),  # tickets given out, and tickets called
    *("head", "tail", "head_ticket"),  # of the followed parts that wait
    *("at_work", "capacity", "idle_leaves"),
    *("rostered", "moved_in", "is_closed", "first_walk", "next_walk", "last_walk"),
)
# `drawn` is the next service, drawn early to hide the table's latency.
# `empty_for` is the time that nobody has been at the station, up to `staffed_at`.
_TIMES = ("drawn", "empty_for", "staffed_at")
DESK = np.dtype([*((name, np.int64) for name in _COUNTS), *((name, float) for name in _TIMES)])
LEAF = np.dtype(
    [("due", float), *((name, np.int64) for name in ("station", "part", "bound_for", "began"))]
)
# `closed_wait` is the part's wait at empty stations so far.
LINK = np.dtype(
    [("next", np.int64), ("ticket", np.int64), ("joined_at", float), ("closed_wait", float)]
)
PROGRESS = np.dtype([("parts_out", np.int64), ("latest", float)])


class Space(NamedTuple):
    """After the servers' leaves come the next arrival, the next change of staff, and each walk."""

    desks: np.ndarray
    leaves: np.ndarray
    links: np.ndarray  # by part
    progress: np.ndarray  # by order
    walkers: Ints  # by walk: ON_THE_WAY, ON_DUTY or OFF_DUTY
    agenda: Ints
    idle_leaves: Ints  # a stack for each station, from its first leaf
    # A stream for each station, so that its n-th service is the same under any staffing. The last
    # is for arrivals.
    streams: Stream
    awaited: Ints  # one number: the wanted orders whose end is not yet known


def new_space(layout: Layout, followed: Followed) -> Space:
    desks = np.zeros(layout.stations.size, DESK)
    most = layout.stations["servers"].copy()
    # The kernel checks no bounds, so a server too few would corrupt memory.
    serving = followed.parts["station"][followed.parts["ticket"] == NONE]
    others = layout.stations["known_ages"] + layout.stations["unknown_ages"]
    assert np.all(others + np.bincount(serving, minlength=most.size) <= most)
    np.maximum.at(most, followed.changes["station"], followed.changes["servers"])
    desks["leaves"] = most + np.bincount(followed.walks["target"], minlength=most.size)
    desks["first_leaf"] = np.cumsum(desks["leaves"]) - desks["leaves"]
    extras = [ARRIVAL, CHANGE_OF_STAFF] + [END_OF_WALK] * followed.walks.size
    kinds = np.append(np.repeat(np.arange(most.size), desks["leaves"]), extras)
    leaves = np.zeros(kinds.size, LEAF)
    leaves["station"], leaves["part"] = kinds, NONE
    return Space(
        desks=desks,
        leaves=leaves,
        links=np.zeros(followed.parts.size, LINK),
        progress=np.zeros(followed.orders.size, PROGRESS),
        walkers=np.zeros(followed.walks.size, np.int64),
        agenda=new_agenda(kinds.size),
        idle_leaves=np.zeros_like(kinds),
        streams=np.zeros(most.size + 1, np.uint64),
        awaited=np.zeros(1, np.int64),
    )
