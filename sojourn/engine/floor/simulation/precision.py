"""Whether the vector paths, which keep time in float32, are exact enough for a floor."""

import numpy as np

from sojourn.engine.floor.simulation.floor_arrays import FlatFloor
from sojourn.engine.floor.snapshot import Snapshot

_STEPS_ACROSS = 20  # rounding steps that must fit into each law's mean and spread


def float32_will_do(flat: FlatFloor, snapshot: Snapshot) -> bool:
    """Whether times as late as the floor's last order still resolve each service and gap."""
    laws = [station.service for station in flat.stations] + ([flat.gaps] if flat.gaps else [])
    finest = min(min(law.mean, law.sd or law.mean) for law in laws)
    return finest > _STEPS_ACROSS * _time_to_clear(flat, snapshot) * 2.0**-23


def ties_are_rare(snapshot: Snapshot, index: int, error: float) -> bool:
    """Whether two of this station's services so seldom end together that their order is moot."""
    station = snapshot.stations[index]
    law = station.service
    if law.largest_atom and (
        station.in_service or any(p.in_hand and p.station == index for p in snapshot.places)
    ):
        return False  # given an age, a small atom can be a large one
    grain = (law.mean * (1 + station.queue / max(station.servers, 1))) * 2.0**-20
    instant = 1 - float(law.survival(np.array(grain)))
    return law.largest_atom * (1 + station.most_servers - station.at_work) + instant**2 < error / 4


def _time_to_clear(flat: FlatFloor, snapshot: Snapshot) -> float:
    """Roughly: the last change, then the slowest station's backlog, then one order's passage."""
    present = np.array(
        [station.queue + station.most_servers for station in snapshot.unlisted], float
    )
    np.add.at(present, [place.station for place in snapshot.places], 1)
    visits = snapshot.routing.visits(present)
    clearing = passing = changing = 0.0
    for index, station in zip(flat.kept, flat.stations, strict=True):
        servers = station.roster[-1][1] if station.roster else station.servers
        clearing = max(clearing, station.service.mean * visits[index] / servers)
        passing += max((station.service.mean, *station.in_service))
        changing = max(changing, *(time for time, _ in station.roster[-1:]), 0.0)
    return (
        clearing
        + passing
        + changing
        + max((place.in_hand.age or 0 for place in snapshot.places if place.in_hand), default=0)
    )
