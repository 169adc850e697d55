"""Bad input points at its field, and each limit is reached but not passed."""

import pytest

from sojourn.engine.limits import MAX_BATCH, MAX_CLASSES, MAX_CREWS, MAX_LAWS
from tests.requests import ABSENT, assert_problem, changed
from tests.working import CLASSES, crew, fixed, floor, shift, station

FLOOR = floor(
    station("pick", 8, 2, busy=2, batch={"most": 2}),
    station("belt", 6, "unlimited"),
    station("pack", 2),
    classes=CLASSES,
    crews=[crew("pack")],
    arrivals={"rate": 0.1},
    order={"class": "express"},
    deadlines=[60],
)
SHIFTS = [shift("07:00", "15:00")]
IN_A_CART = {"elapsed": 1, "batch": "cart"}


def many_classes(count):
    return [{"name": f"c{n}", "share": 1 / count, "priority": n} for n in range(count)]


def many_crews(count):
    return [crew("pack", name=f"crew {n}") for n in range(count)]


BAD = [
    ({"/order/class": "expres"}, "/order/class", "express"),
    ({"/orders": [{"class": "export"}]}, "/orders/0/class", "No class"),
    ({"/classes": ABSENT}, "/order/class", "lists none"),
    ({"/stations/0/queue": {"export": 1}}, "/stations/0/queue/export", "No class"),
    ({"/stations/0/queue": {"express": -1}}, "/stations/0/queue/express", "0"),
    ({"/stations/2/by_class": {"export": {}}}, "/stations/2/by_class/export", "No class"),
    (
        {"/stations/2/by_class": {"express": {"next": {"shp": 1}}}},
        "/stations/2/by_class/express/next/shp",
        "station",
    ),
    ({"/classes/1/share": 0.5}, "/classes/1/share", "sum to 0.75"),
    ({"/classes/1/share": ABSENT}, "/classes/1/share", "required"),
    ({"/classes/1/name": "express"}, "/classes/1/name", "Another class"),
    ({"/classes/0/size": -1}, "/classes/0/size", "0"),
    ({"/classes/0/size": {"samples": []}}, "/classes/0/size/samples", ""),
    ({"/stations/0/discipline": "lifo"}, "/stations/0/discipline", "fifo"),
    (
        {"/orders": [{"station": "pack", "elapsed": 1, "crew": "temps"}]},
        "/orders/0/crew",
        "No crew",
    ),
    ({"/orders": [{"station": "pack", "crew": "floaters"}]}, "/orders/0/crew", "elapsed"),
    (
        {"/orders": [{"station": "pack", "elapsed": 1, "crew": "floaters"}] * 2},
        "/orders/1/crew",
        "Nobody",
    ),
    ({"/crews/0/stations": ["pak"]}, "/crews/0/stations/0", "pack"),
    ({"/crews/0/stations": ["belt"]}, "/crews/0/stations/0", "unlimited"),
    ({"/crews/0/stations": ["pack", "pack"]}, "/crews/0/stations/1", "twice"),
    ({"/crews/0/name": "pack"}, "/crews/0/name", "has this name"),
    ({"/crews/0/servers": ABSENT}, "/crews/0/servers", "required"),
    ({"/orders": [IN_A_CART] * 3}, "/orders/2/batch", "'most'"),
    ({"/orders": [IN_A_CART, IN_A_CART | {"elapsed": 2}]}, "/orders/1/batch", "same 'elapsed'"),
    ({"/orders": [IN_A_CART | {"station": "belt"}]}, "/orders/0/batch", "batches"),
    ({"/stations/0/batch/least": 2}, "/stations/0/batch/longest_wait", "for ever"),
    ({"/stations/0/batch/longest_wait": 2}, "/stations/0/batch/longest_wait", "'least'"),
    (
        {"/stations/0/batch": {"most": 2, "least": 3, "longest_wait": 1}},
        "/stations/0/batch/least",
        "'most'",
    ),
    (
        {"/stations/0/by_class": {"express": {"service": fixed(1)}}},
        "/stations/0/by_class/express/service",
        "one 'service'",
    ),
    ({"/order/held": True}, "/order/held", "no 'waves'"),
    ({"/order": {"elapsed": 1, "waited": 2}}, "/order/elapsed", "not both"),
    ({"/stations/0/waves": {"every": 60}}, "/stations/0/waves/next", "'every' and 'next'"),
    ({"/stations/1/servers": "many"}, "/stations/1/servers", "unlimited"),
    ({"/stations/1/batch": {"most": 2}}, "/stations/1/batch", "unlimited"),
    ({"/stations/1/shifts": SHIFTS}, "/stations/1/shifts", "unlimited"),
    ({"/stations/1/discipline": "random"}, "/stations/1/discipline", "unlimited"),
    ({"/stations/2/shifts": [shift("07:00", "07:00")]}, "/stations/2/shifts/0/to", "24:00"),
    ({"/timezone": ABSENT, "/stations/2/shifts": SHIFTS}, "/stations/2/shifts", "'timezone'"),
    ({"/timezone": ABSENT, "/crews/0/shifts": SHIFTS}, "/crews/0/shifts", "'timezone'"),
    (
        {"/timezone": ABSENT, "/stations/0/waves": {"times": ["09:00"]}},
        "/stations/0/waves/times",
        "'timezone'",
    ),
    ({"/timezone": ABSENT, "/arrivals/weekly": {}}, "/arrivals/weekly", "'timezone'"),
    ({"/arrivals/weekly": {"mon": [1] * 23}}, "/arrivals/weekly/mon", "24"),
    ({"/arrivals/rate": ABSENT}, "/arrivals/rate", "required"),
    ({"/arrivals/entry": {"pick": 0.5}}, "/arrivals/entry", "sum to 0.5"),
    ({"/arrivals/entry": {"pik": 1}}, "/arrivals/entry/pik", "pick"),
    ({"/classes": many_classes(MAX_CLASSES + 1)}, "/classes", str(MAX_CLASSES)),
    ({"/crews": many_crews(MAX_CREWS + 1)}, "/crews", str(MAX_CREWS)),
    ({"/stations/0/batch/most": MAX_BATCH + 1}, "/stations/0/batch/most", "1,000"),
    ({"/stations/2/shifts": [shift("07:00", "15:00", 6_000)] * 2}, "/stations/2/shifts", "10,000"),
]


@pytest.mark.parametrize(("changes", "pointer", "advice"), BAD)
def test_bad_input_points_at_its_field(client, changes, pointer, advice):
    for path in ("/promise", "/backlog", "/staffing"):
        assert_problem(client.post(path, json=changed(FLOOR, changes)), pointer, advice)


@pytest.mark.parametrize("path", ["/promise", "/backlog"])
@pytest.mark.parametrize(
    "changes",
    [
        {"/crews": []},
        {"/crews/0/servers": 0},
        {"/crews": [], "/stations/2/shifts": [shift("07:00", "15:00", 0)]},
    ],
)
def test_a_station_that_nobody_serves(client, path, changes):
    request = changed(FLOOR, {"/stations/2/servers": 0} | changes)
    assert_problem(client.post(path, json=request), "/stations/2/servers", "no servers")


def test_shifts_that_fall_wholly_in_closed_hours(client):
    calendar = {"timezone": "UTC", "hours": {"mon": [["08:00", "17:00"]]}}
    request = floor(station("a", 1, None, shifts=[shift("07:00", "15:00", days=["wed"])]))
    response = client.post("/promise", json=request | {"calendar": calendar})
    assert_problem(response, "/stations", "10 years")


def test_a_delay_has_nobody_to_move(client):
    request = FLOOR | {"moves": [{"from": "belt", "to": ["pack"]}]}
    assert_problem(client.post("/staffing", json=request), "/moves/0/from", "unlimited")


@pytest.mark.parametrize("method", ["exact", "phase-type", "normal"])
@pytest.mark.parametrize(
    ("pointer", "value"),
    [
        ("/classes", CLASSES),
        ("/crews", [crew("a")]),
        ("/arrivals", {"rate": 1, "changes": [{"at": 5, "rate": 2}]}),
        ("/arrivals", {"weekly": {"mon": [1] * 24}}),
        ("/stations/0/discipline", "random"),
        ("/stations/0/per_unit", 1),
        ("/stations/0/batch", {"most": 2}),
        ("/stations/0/waves", {"every": 60, "next": 5}),
        ("/stations/0/servers", "unlimited"),
        ("/stations/0/shifts", SHIFTS),
    ],
)
def test_a_named_method_refuses_what_it_cannot_honour(client, method, pointer, value):
    request = changed(floor(station("a", 1, scv=1), method=method), {pointer: value})
    assert_problem(client.post("/promise", json=request), pointer, "cannot honour")


def test_the_most_classes_and_crews(ask):
    classes = many_classes(MAX_CLASSES)
    pack = station("pack", 10, 0, queue={each["name"]: 2 for each in classes})
    request = floor(pack, classes=classes, crews=many_crews(MAX_CREWS), tolerance=0.1)
    # Sixty start at a time, and the lowest priority is the 121st.
    means = [
        ask("/promise", request | {"order": {"class": c}})["mean"] for c in ("c59", "c1", "c0")
    ]
    assert means == pytest.approx([10, 20, 30])


def test_too_many_shapes_of_law(client):
    classes = many_classes(MAX_CLASSES)
    stations = [station(f"s{n}", 1, by_class={}) for n in range(MAX_LAWS // MAX_CLASSES + 1)]
    for n, each in enumerate(stations):
        for k, kind in enumerate(classes):
            each["by_class"][kind["name"]] = {"service": {"mean": 1, "scv": 1 + n + k / 100}}
    response = client.post("/promise", json=floor(*stations, classes=classes))
    assert_problem(response, "/stations", f"the limit is {MAX_LAWS}")
