"""Refusing a floor that a model would otherwise answer wrongly."""

from sojourn.engine.floor.features import TEXTBOOK, Support
from sojourn.engine.floor.floor import Floor
from sojourn.engine.refusal import Refusal

_IDENTICAL_ORDERS = Support(TEXTBOOK.floor - {"pace_cv"}, TEXTBOOK.station, TEXTBOOK.order)


def check_fields(floor: Floor, support: Support = _IDENTICAL_ORDERS) -> None:
    for location in support.unsupported(floor):
        raise Refusal(f"This model does not support '{location[-1]}'. Leave it out.", *location)
