"""Each rule of the working floor, with fixed times, against a count by hand."""

import pytest

from tests.requests import codes
from tests.working import (
    CALENDAR,
    CLASSES,
    DAY,
    EXPRESS,
    STANDARD,
    crew,
    evenly,
    fixed,
    floor,
    shift,
    station,
)

MIXED = {"express": 2, "standard": 3}
HOURLY = {"every": 60, "next": 25}
DAYS = [shift("07:00", "15:00")]
NIGHTS = [shift("22:00", "06:00", days=["sat"])]
ALL_EXPRESS = [CLASSES[0] | {"share": 1}, CLASSES[1] | {"share": 0}]
PAIR = [{"elapsed": 4, "batch": "cart", "size": size} for size in (2, 3)]
CART = {"most": 4, "least": 3, "longest_wait": 20}


def rush(*stations, **more):
    """Every later order is express, and the order in question is not."""
    return floor(*stations, classes=ALL_EXPRESS, order=STANDARD, **more)


def hours(**rates):
    return {"mon": [rates.get(f"h{hour}", 0) for hour in range(24)]}


QUEUES = {
    "express passes standard": (
        floor(station("a", 10, queue=MIXED), classes=CLASSES, order=EXPRESS),
        30,
    ),
    "fifo ignores priority": (
        floor(station("a", 10, queue=MIXED, discipline="fifo"), classes=CLASSES, order=EXPRESS),
        60,
    ),
    "nobody is interrupted": (
        floor(
            station("a", 10, busy=1),
            classes=CLASSES,
            orders=[STANDARD | {"elapsed": 3}],
            order=EXPRESS,
        ),
        17,
    ),
    # Express orders come at 15 and 30, and the second just as the server comes free.
    "later orders pass": (rush(station("a", 10, queue={"standard": 2}), arrivals=evenly(15)), 50),
    "the earliest deadline, with none last": (
        floor(
            station("a", 10, queue=4, discipline="deadline"),
            orders=[{"deadline": -5}, {"deadline": 90}, {"deadline": "2026-03-02T14:20:00-06:00"}],
            order={"deadline": 50},
        ),
        30,
    ),
    # Those that come at 15 and 30 are due at 35 and 50, and only the first is before 40.
    "a due time counts from arrival": (
        floor(
            station("a", 10, queue=3, discipline="deadline"),
            classes=[{"name": "all", "due": 20}],
            arrivals=evenly(15),
            order={"deadline": 40},
        ),
        50,
    ),
    # Of those due at 120 + 20 and, after the night, 1,140 + 20, only the first is before 600.
    "a due time runs on through closed hours": (
        floor(
            station("a", 100, queue=2, discipline="deadline"),
            classes=[{"name": "all", "due": 20}],
            arrivals=evenly(120),
            calendar=CALENDAR,
            order={"deadline": 600},
        ),
        400 + 900,
    ),
    "the longest waiting stands first": (
        floor(station("a", 10), orders=[{"waited": 1}, {"waited": 9}], order={"waited": 5}),
        20,
    ),
}
SIZES = {
    "its own size": (floor(station("a", 8, per_unit=0.5), order={"size": 6}), 11),
    "a size of 1 by default": (floor(station("a", 8, per_unit=0.5, queue=1)), 17),
    "its class's size": (
        floor(station("a", 8, per_unit=1, queue=1), classes=[{"name": "all", "size": 4}]),
        24,
    ),
    "a large order under way": (
        floor(station("a", 8, per_unit=1, busy=1), order={"size": 12, "elapsed": 15}),
        5,
    ),
    "a law by class": (
        floor(
            station("a", 10, queue=MIXED, by_class={"express": {"service": fixed(1)}}),
            classes=CLASSES,
            order=STANDARD,
        ),
        42,
    ),
    "a route by a class that has no share": (
        rush(
            station("a", 1, next={}, by_class={"standard": {"next": {"customs": 1}}}),
            station("customs", 30, queue=1),
        ),
        60,
    ),
    "each part has the order's size": (
        floor(
            station("a", 1, per_unit=1, next={"c": 1}),
            station("b", 1, per_unit=2),
            station("c", 1, per_unit=3),
            order={"parts": [{"station": "a"}, {"station": "b"}], "join": "c", "size": 5},
        ),
        11 + 16,
    ),
}
BATCHES = {
    "the third batch": (floor(station("a", 10, queue=8, batch={"most": 4})), 30),
    "the new order joins a batch that starts now": (
        floor(station("a", 10, queue=3, batch={"most": 4})),
        10,
    ),
    "sizes add up": (
        floor(station("a", 10, queue=2, per_unit=1, batch={"most": 4}), order={"size": 5}),
        17,
    ),
    "a timeout": (floor(station("a", 10, batch=CART)), 30),
    "a timeout counts from the oldest": (
        floor(station("a", 10, batch=CART), orders=[{"waited": 15}]),
        15,
    ),
    "later orders fill it": (floor(station("a", 10, batch=CART), arrivals=evenly(4)), 18),
    "a timeout for those left over": (floor(station("a", 10, queue=4, batch=CART)), 30),
    "a batch under way": (
        floor(station("a", 10, busy=1, per_unit=1, batch={"most": 4}), orders=PAIR),
        11 + 11,
    ),
    "a batch floods the next station": (
        floor(station("a", 10, queue=3, batch={"most": 4}), station("b", 2)),
        18,
    ),
    "a batch is taken by priority": (
        floor(station("a", 10, queue=MIXED, batch={"most": 3}), classes=CLASSES, order=EXPRESS),
        10,
    ),
    "the largest batch": (floor(station("a", 10, queue=2_500, batch={"most": 1_000})), 30),
}
WAVES = {
    "the next wave": (floor(station("a", 10, waves=HOURLY)), 35),
    "a wave now": (floor(station("a", 10, waves=HOURLY | {"next": 0})), 10),
    "a past wave is carried forward": (
        floor(station("a", 10, waves=HOURLY | {"next": "2026-03-02T08:10:00-06:00"})),
        20,
    ),
    "and past the closed hours": (
        floor(
            station("a", 10, waves=HOURLY | {"next": "2026-03-02T08:30:00-06:00"}),
            calendar=CALENDAR,
            now="2026-03-03T07:00:00-06:00",
        ),
        100,
    ),
    "the queue is released already": (floor(station("a", 10, queue=2, waves=HOURLY)), 35),
    "held orders go first": (
        floor(station("a", 10, waves=HOURLY), orders=[{"held": True}] * 2),
        55,
    ),
    "an order that is not held": (floor(station("a", 10, waves=HOURLY), order={"held": False}), 10),
    "just in time for a wave": (floor(station("a", 25), station("b", 10, waves=HOURLY)), 35),
    "just too late": (floor(station("a", 26), station("b", 10, waves=HOURLY)), 95),
    "a later express order in the same wave": (
        rush(station("a", 10, waves=HOURLY), arrivals=evenly(24)),
        45,
    ),
    "times of day": (floor(station("a", 10, waves={"times": ["09:00", "13:30"]})), 19 * 60 + 10),
    "only on some days": (
        floor(station("a", 10, waves={"times": ["14:00"], "days": ["thu"]})),
        3 * DAY + 10,
    ),
    "a wave before opening": (
        floor(station("a", 10, waves={"times": ["06:00"]}), calendar=CALENDAR),
        18 * 60 + 10,
    ),
    "parts meet, and then wait for the wave": (
        floor(
            station("a", 5, next={"c": 1}),
            station("b", 30),
            station("c", 1, waves=HOURLY),
            order={"parts": [{"station": "a"}, {"station": "b"}], "join": "c"},
        ),
        86,
    ),
}
DELAYS = {
    "nobody queues": (floor(station("belt", 6, "unlimited", queue=500)), 6),
    "part of the way along": (floor(station("belt", 6, "unlimited"), order={"elapsed": 4}), 2),
    "those on it come off first": (
        floor(station("belt", 6, "unlimited"), station("b", 10), orders=[{"elapsed": 4}] * 2),
        32,
    ),
    "it runs while nobody works": (
        floor(station("belt", 300, "unlimited"), station("b", 10, None, shifts=DAYS)),
        17 * 60 + 10,
    ),
    "a calendar stops it": (floor(station("belt", 300, "unlimited"), calendar=CALENDAR), 1_200),
    "a departure that is held": (floor(station("van", 90, "unlimited", waves=HOURLY)), 115),
}
CREWS = {
    "the first station that has work": (
        floor(
            station("a", 10, 0, next={}),
            station("b", 3, 0, queue=4),
            crews=[crew("b", "a")],
        ),
        22,
    ),
    "one person all the way": (
        floor(station("a", 10, 0, queue=1), station("b", 3, 0), crews=[crew("b", "a")]),
        26,
    ),
    "own servers go first": (
        floor(
            station("a", 10, next={}, queue=1),
            station("b", 3, 0),
            crews=[crew("a", "b")],
            order={"station": "b"},
        ),
        3,
    ),
    "crews go as listed": (
        floor(
            station("a", 10, 0, next={}, queue=1),
            station("b", 3, 0),
            crews=[crew("a", "b"), crew("a", name="temps")],
            order={"station": "b"},
        ),
        13,
    ),
    "a member who is at work": (
        floor(
            station("a", 10, 0),
            crews=[crew("a")],
            orders=[{"elapsed": 4, "crew": "floaters"}],
        ),
        16,
    ),
    "a crew's roster": (
        floor(station("a", 10, 0), crews=[crew("a", servers=0, roster=[{"at": 30, "servers": 1}])]),
        40,
    ),
    "a crew stays after the station closes for good": (
        floor(station("a", 10, queue=4, roster=[{"at": 5, "servers": 0}]), crews=[crew("a")]),
        40,
    ),
    "a crew's shifts": (
        floor(station("a", 40, 0, queue=2), crews=[crew("a", shifts=DAYS)]),
        17 * 60 + 40,
    ),
}
SHIFTS = {
    "the order in hand is finished": (floor(station("a", 40, None, queue=1, shifts=DAYS)), 80),
    "nothing starts as the shift ends": (
        floor(station("a", 30, None, queue=2, shifts=DAYS)),
        17 * 60 + 30,
    ),
    "overlapping shifts add up": (
        floor(station("a", 45, None, queue=2, shifts=[*DAYS, shift("14:10", "18:00", 2)])),
        55,
    ),
    "given servers hold until the next change": (
        floor(station("a", 40, 3, queue=6, shifts=DAYS)),
        17 * 60 + 40,
    ),
    "a roster overrides them": (
        floor(
            station(
                "a",
                30,
                None,
                queue=3,
                shifts=DAYS,
                roster=[{"at": 50, "servers": 1}, {"at": 200, "servers": 0}],
            )
        ),
        120,
    ),
    "a roster that has begun": (
        floor(
            station(
                "a",
                30,
                None,
                shifts=DAYS,
                roster=[{"at": -60, "servers": 0}, {"at": 2 * DAY, "servers": 1}],
            )
        ),
        2 * DAY + 30,
    ),
    # The clocks go forward on Sunday 8 March, so that night has seven hours.
    "a short night": (
        floor(station("a", 60, None, queue=7, shifts=NIGHTS)),
        (12 * 24 + 8 - 1 + 1) * 60,
    ),
    "a long night": (
        floor(station("a", 60, None, queue=8, shifts=NIGHTS), now="2026-10-31T22:00:00-05:00"),
        9 * 60,
    ),
    "a night from last week": (
        floor(
            station("a", 10, None, shifts=[shift("22:00", "06:00", days=["sun"])]),
            now="2026-03-02T05:00:00-06:00",
        ),
        10,
    ),
    "the calendar's zone, and its special hours": (
        floor(
            station("a", 30, None, queue=2, shifts=DAYS),
            timezone=None,
            calendar=CALENDAR | {"special_hours": {"2026-03-03": [["10:00", "12:00"]]}},
        ),
        20 * 60 + 30,
    ),
    "a holiday": (
        floor(
            station("a", 30, None, queue=2, shifts=DAYS),
            calendar=CALENDAR | {"holidays": ["2026-03-03"]},
        ),
        42 * 60 + 30,
    ),
    # Ten express orders come overnight, and one more while they are being served.
    "orders keep coming": (
        rush(station("a", 10, 0, shifts=DAYS), arrivals=evenly(97)),
        17 * 60 + 120,
    ),
}
ARRIVALS = {
    # Half of the gap is spent by 10, and the rest at four times the rate.
    "a change of rate": (
        floor(
            station("a", 10, batch=CART | {"least": 2}),
            arrivals=evenly(20, changes=[{"at": 10, "rate": 0.2}]),
        ),
        22.5,
    ),
    "none until a change": (
        floor(
            station("a", 10, batch=CART),
            arrivals={"rate": 0, "scv": 0, "changes": [{"at": 10, "rate": 1}]},
        ),
        22,
    ),
    "weekly rates": (
        floor(
            station("a", 10, batch=CART | {"longest_wait": 999}),
            arrivals={"weekly": hours(h13=9, h16=0.5), "scv": 0},
        ),
        134,
    ),
    "a given rate holds until the next hour": (
        floor(
            station("a", 10, batch=CART | {"longest_wait": 999}),
            arrivals=evenly(60, weekly=hours(h14=9, h15=0.5)),
        ),
        72,
    ),
    "changes that have begun override the weekly rates": (
        floor(
            station("a", 10, batch=CART | {"longest_wait": 999}),
            arrivals={
                "weekly": hours(h14=9, h15=9),
                "scv": 0,
                "changes": [{"at": -30, "rate": 0}, {"at": 90, "rate": 0.5}],
            },
        ),
        104,
    ),
    "entry at a later station": (
        floor(station("a", 25), station("b", 15), arrivals=evenly(10, entry={"b": 1})),
        55,
    ),
}
# These outgrow the room, or the stretch of timetable, with which the event loop starts.
GROWTH = {
    "thousands of orders come": (
        rush(
            station("a", 1, 0, roster=[{"at": 60, "servers": 1_000}]),
            arrivals=evenly(1 / 50, changes=[{"at": 50.01, "rate": 0}]),
        ),
        63,
    ),
    "hundreds are in a delay": (
        floor(station("belt", 6, "unlimited", queue=300), station("b", 1)),
        307,
    ),
    "months of shifts": (
        floor(
            station("a", 60, None, queue=25, shifts=[shift("14:00", "15:00", days=["mon"])]),
            timezone="America/Regina",
        ),
        25 * 7 * DAY + 60,
    ),
    "months of waves": (
        floor(
            station("a", 70 * DAY + 1),
            station("b", 1, waves={"times": ["14:00"], "days": ["mon"]}),
            timezone="America/Regina",
        ),
        77 * DAY + 1,
    ),
}
CASES = QUEUES | SIZES | BATCHES | WAVES | DELAYS | CREWS | SHIFTS | ARRIVALS | GROWTH


@pytest.mark.parametrize("case", CASES)
def test_both_routes_give_the_time_counted_by_hand(ask, case):
    request, minutes = CASES[case]
    order = {"id": "ours", "station": None} | request.get("order", {})
    if not order.get("parts"):
        order["station"] = order["station"] or request["stations"][0]["name"]
    request = request | {"order": order, "tolerance": 0.1}
    answer = ask("/promise", request)
    # /backlog keeps six digits.
    expected = pytest.approx(minutes, rel=2e-5)
    assert (answer["mean"], answer["promise"]["duration"]) == (expected, expected)
    (ours,) = (each for each in ask("/backlog", request)["orders"] if each["id"] == "ours")
    assert ours["promise"]["duration"] == expected


def test_an_order_is_held_to_its_own_deadline_then_its_class_then_the_floors(ask):
    classes = [CLASSES[0] | {"due": 15}, CLASSES[1]]
    orders = [EXPRESS | {"id": 1, "deadline": 5}, EXPRESS | {"id": 2}, STANDARD | {"id": 3}]
    request = floor(station("a", 10), classes=classes, orders=orders, deadlines=[99])
    found = {each["id"]: each["on_time"] for each in ask("/backlog", request)["orders"]}
    assert [(found[n]["duration"], found[n]["probability"]) for n in (1, 2, 3)] == [
        (5, 0),
        (15, 0),
        (99, 1),
    ]


def test_a_new_orders_deadline_comes_last_in_on_time(ask):
    answer = ask("/promise", floor(station("a", 10), order={"deadline": 5}, deadlines=[20]))
    assert [(each["duration"], each["probability"]) for each in answer["on_time"]] == [
        (20, 1),
        (5, 0),
    ]


@pytest.mark.parametrize(
    ("request_", "code"),
    [
        (floor(station("a", 10, busy=1, batch={"most": 4}), arrivals=evenly(99)), "assumed_batch"),
        (
            floor(station("a", 1), station("b", 1), arrivals=evenly(9, entry={"b": 1})),
            "assumed_entry",
        ),
        (floor(station("a", 1), order={"attributes": {"km": 2.4}}), "attributes_unused"),
        (floor(station("a", 1, queue=1), classes=CLASSES, order=STANDARD), "no_arrivals"),
    ],
)
def test_a_guess_is_warned_of(ask, request_, code):
    assert codes(ask("/promise", request_)) == [code]
