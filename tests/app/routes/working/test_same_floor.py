"""Two ways to describe one floor, or to ask about it, give one answer."""

from hypothesis import given, settings
from hypothesis import strategies as st

from tests.requests import changed
from tests.working import CLASSES, chances, crew, floor, shift, station, within_error

few = settings(max_examples=12)
TOLERANCE = 0.02


@st.composite
def lines(draw):
    """With idle servers, so that any of them can as well belong to a crew."""
    stations = [
        station(
            name,
            draw(st.sampled_from([1, 2.5, 4])),
            draw(st.integers(1, 3)),
            scv=draw(st.sampled_from([0.3, 1, 2])),
            queue=draw(st.integers(0, 8)),
        )
        for name in "abc"[: draw(st.integers(1, 3))]
    ]
    if draw(st.booleans()):
        stations[-1]["next"] = {"a": 0.15}
    return floor(*stations, arrivals={"rate": 0.15}, tolerance=TOLERANCE)


def at_its_percentiles(ask, request):
    """The request, with deadlines spread over its own answer."""
    first = ask("/promise", request | {"percentiles": [10, 35, 65, 90], "tolerance": 0.1})
    # Off the very percentile, where a wave or a shift may have put a jump.
    return request | {"deadlines": [1.003 * each["duration"] for each in first["percentiles"]]}


def assert_same(ask, request, changes):
    request = at_its_percentiles(ask, request)
    first, second = (
        ask("/promise", request),
        ask("/promise", changed(request, changes) | {"seed": 1}),
    )
    assert chances(second) == within_error(chances(first), first, second)


@few
@given(lines(), st.sampled_from(["priority", "fifo", "deadline"]))
def test_one_class_equals_no_classes(ask, line, discipline):
    classes = [{"name": "all", "priority": 3, "due": 50, "size": 4}]
    queue = {"all": line["stations"][0]["queue"]}
    changes = {"/classes": classes, "/stations/0/queue": queue}
    assert_same(ask, line, changes | {"/stations/0/discipline": discipline})


@few
@given(lines())
def test_a_batch_of_one_equals_none(ask, line):
    places = range(len(line["stations"]))
    assert_same(ask, line, {f"/stations/{index}/batch": {"most": 1} for index in places})


@few
@given(lines(), st.data())
def test_a_crew_with_one_station_equals_its_own_servers(ask, line, data):
    index = data.draw(st.integers(0, len(line["stations"]) - 1))
    name, servers = map(line["stations"][index].get, ("name", "servers"))
    shared = data.draw(st.integers(1, servers))
    changes = {
        "/crews": [crew(name, servers=shared)],
        f"/stations/{index}/servers": servers - shared,
    }
    assert_same(ask, line, changes)


@few
@given(lines(), st.integers(1, 20), st.integers(1, 30), st.integers(1, 3))
def test_shifts_equal_the_same_roster(ask, line, leave, gap, later):
    early = shift("06:00", f"14:{leave:02}", line["stations"][0]["servers"])
    shifts = [early, shift(f"14:{leave + gap:02}", "23:00", later)]
    roster = [{"at": leave, "servers": 0}, {"at": leave + gap, "servers": later}]
    changes = {"/stations/0/roster": [], "/stations/0/shifts": shifts}
    assert_same(ask, changed(line, {"/stations/0/roster": roster}), changes)


RULES = st.fixed_dictionaries(
    {},
    optional={
        "discipline": st.sampled_from(["fifo", "deadline", "random"]),
        "queue": st.just({"express": 2, "standard": 3}),
        "per_unit": st.just(0.3),
        "batch": st.sampled_from([{"most": 3}, {"most": 4, "least": 2, "longest_wait": 3}]),
        "waves": st.just({"every": 10, "next": 4}),
        "by_class": st.just({"express": {"next": {}}}),
        "shifts": st.just([shift("06:00", "14:10", 2), shift("14:20", "23:00", 3)]),
        "busy": st.just(1),
    },
)


@settings(max_examples=25)
@given(lines(), st.data())
def test_backlog_agrees_with_promise(ask, line, data):
    stations = [each | data.draw(RULES) for each in line["stations"]]
    names = [each["name"] for each in stations]
    order = {"id": 7, "station": data.draw(st.sampled_from(names))}
    order |= {"class": data.draw(st.sampled_from(["express", "standard", None]))}
    line |= {
        "stations": stations,
        "classes": [CLASSES[0] | {"due": 20}, CLASSES[1] | {"size": {"samples": [1, 2, 6]}}],
        "crews": [crew(*data.draw(st.permutations(names)), servers=data.draw(st.integers(0, 2)))],
    }
    deadline = at_its_percentiles(ask, line | {"order": order})["deadlines"][2]
    line["order"] = order | {"deadline": deadline}
    alone, among = ask("/promise", line), ask("/backlog", line | {"seed": 1})
    (ours,) = (each["on_time"] for each in among["orders"] if each["id"] == 7)
    assert [ours["probability"]] == within_error(chances(alone), alone, among)
