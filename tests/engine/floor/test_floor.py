import pytest

from tests.floors import floor, station


@pytest.mark.parametrize(
    ("state", "expected"),
    [
        (floor(station("a", 5, 1)), False),
        (floor(station("a", 1, 1), station("b", 5, 1)), False),
        (floor(station("a", 2, 1), station("b", 1, 1)), True),
        (floor(station("a", 2, 1), station("b", 2, 1), station="b"), False),
        (floor(station("a", 1, 1, next={"a": 0.1})), True),
        (
            floor(
                station("a", 1, 1, next={"b": 0.5, "c": 0.5}),
                station("b", 1, 1),
                station("c", 1, 1),
            ),
            True,
        ),
        (
            floor(station("a", 2, 1, next={}), station("b", 2, 1), station("c", 1, 1), station="b"),
            False,
        ),
    ],
    ids=["alone", "single file", "passing", "at the end", "rework", "short cut", "never fed"],
)
def test_whether_later_arrivals_can_overtake(state, expected):
    assert state.can_be_overtaken is expected


def test_the_order_is_not_among_the_others():
    busy = station("a", 3, 1, queue=4, in_service=(1.0, 2.0, 1.0))
    assert floor(busy).others[0] == busy
    assert floor(busy, ahead=1).others[0].queue == 3
    assert floor(busy, elapsed=1.0).others[0].in_service == (1.0, 2.0)
    assert floor(station("a", 3, 1), elapsed=1.0).others[0].busy == 2


def test_shares_that_miss_one_by_rounding_leave_nothing():
    shares = {"b": 0.1, "c": 0.2, "d": 0.7}
    state = floor(station("a", 1, 1, next=shares), *(station(name, 1, 1) for name in shares))
    assert state.routing.leaving == (0, 0, 0, 1)
