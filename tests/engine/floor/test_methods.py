"""The methods, checked against one another."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sojourn.engine import Refusal, Station, forecast, quantiles_law, samples_law, service_law
from sojourn.engine.floor.simulation import simulated_forecast
from tests.floors import floor, largest_gap, paper_line, station

means = st.sampled_from([0.5, 1.0, 2.5, 7.0])
smooth_laws = st.builds(
    service_law,
    means,
    st.sampled_from([0.05, 0.3, 0.8, 1.0, 2.5]),
    st.sampled_from(["gamma", "lognormal", "phase-type"]),
)
laws = smooth_laws | st.sampled_from(
    [service_law(3, 0), samples_law([1, 2, 2, 5.5]), quantiles_law([(50, 2), (95, 6)])]
)


@st.composite
def stations(draw, name, laws):
    servers = draw(st.integers(1, 6))
    at_work = draw(st.sampled_from([servers, servers, servers // 2]))
    ages = st.lists(st.sampled_from([0, 0.4, 1.5, 2.9]), min_size=at_work, max_size=at_work)
    state = draw(st.just({"busy": at_work}) | ages.map(lambda ages: {"in_service": tuple(ages)}))
    return Station(name, servers, draw(laws), draw(st.integers(0, 12)), **state)


@st.composite
def lines(draw, longest, laws):
    line = [draw(stations(f"s{i}", laws)) for i in range(draw(st.integers(1, longest)))]
    own = draw(st.sampled_from(line))
    places = [{}]
    if own.queue:
        places.append({"ahead": draw(st.integers(0, own.queue - 1))})
    if own.at_work:
        places.append({"elapsed": own.in_service[0] if own.in_service else 0.7})
    arrivals = draw(st.none() | st.builds(service_law, means, st.sampled_from([0, 0.7, 2])))
    return floor(*line, arrivals=arrivals, station=own.name, **draw(st.sampled_from(places)))


@given(lines(1, laws))
def test_exact_and_simulation_agree_on_one_station(state):
    exact = forecast(state, "exact")
    sampled = forecast(state, "simulation")
    # Twice the stated error is four standard errors.
    assert largest_gap(exact.distribution, sampled.distribution) < 2 * sampled.distribution.error
    waits = exact.stations[0].mean_wait, sampled.stations[0].mean_wait
    assert waits[0] == pytest.approx(waits[1], abs=0.04 * exact.distribution.sd + 1e-9)


@given(lines(4, smooth_laws))
def test_lanes_and_the_event_loop_agree_on_lines(state):
    lanes = simulated_forecast(state).distribution
    events = simulated_forecast(state, vectorised=False).distribution
    # Four standard errors of the difference.
    assert largest_gap(lanes, events) < 2 * (lanes.error**2 + events.error**2) ** 0.5


@given(st.integers(1, 30), st.integers(0, 40), means)
def test_the_papers_method_is_exact_for_exponential_service(servers, queue, mean):
    state = floor(station("a", servers, mean, 1.0, queue))
    exact, paper = (forecast(state, method).distribution for method in ("exact", "phase-type"))
    assert largest_gap(exact, paper) < 1e-4


def test_auto_is_exact_wherever_the_order_has_one_station_left():
    line = paper_line()
    assert forecast(line).method == "simulation"
    assert forecast(floor(*line.stations, station="ship")).method == "exact"
    assert forecast(floor(station("a", 2, 1, next={"a": 0.1}))).method == "simulation"


@pytest.mark.parametrize(
    ("method", "options", "field"),
    [
        ("exact", {}, "method"),
        ("fastest", {}, "method"),
        ("normal", {"tolerance": 0.01}, "tolerance"),
        ("phase-type", {"seed": 1}, "seed"),
    ],
)
def test_a_method_refuses_what_it_cannot_honour(method, options, field):
    with pytest.raises(Refusal) as refusal:
        forecast(paper_line(), method, **options)
    assert refusal.value.location == (field,)
