"""No field of a floor may be ignored by a method."""

from dataclasses import dataclass, fields, replace

import pytest

from sojourn.engine import Floor, Order, Refusal, Station, forecast
from sojourn.engine.floor.simulation import event_sampler, vector_line
from tests.floors import floor, station


@pytest.mark.parametrize("kind", [Floor, Station, Order])
def test_the_event_loop_claims_every_field(kind):
    claimed = getattr(event_sampler.SUPPORTS, kind.__name__.lower())
    assert {field.name for field in fields(kind)} == claimed


@pytest.mark.parametrize("method", ["exact", "phase-type", "normal"])
def test_a_field_that_no_fast_path_has_heard_of_is_not_ignored(method):
    @dataclass(frozen=True)
    class Painted(Station):
        colour: str = "grey"

    plain = Painted(**vars(station("a", 1, 1)))
    painted = floor(replace(plain, colour="red"))
    assert vector_line.SUPPORTS.covers(floor(plain))
    assert not vector_line.SUPPORTS.covers(painted)
    with pytest.raises(Refusal, match="cannot honour") as refusal:
        forecast(painted, method)
    assert refusal.value.location == ("stations", 0, "colour")
