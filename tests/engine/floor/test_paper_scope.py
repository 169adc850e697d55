"""What the paper's methods refuse, accept and warn of."""

from dataclasses import replace

import pytest

from sojourn.engine.floor.floor import Floor
from sojourn.engine.floor.order import Order
from sojourn.engine.floor.paper import normal_forecast, phase_type_forecast
from sojourn.engine.floor.station import Station
from sojourn.engine.laws.build import quantiles_law, samples_law, service_law
from sojourn.engine.refusal import Refusal, TooMuchWork

ARRIVALS = service_law(1, 1)
LOGNORMAL = service_law(2, 0.5, "lognormal")


@pytest.fixture(params=[phase_type_forecast, normal_forecast])
def method(request):
    return request.param


def station(name, servers=2, queue=20, scv=0.5, mean=2, **changes):
    return replace(Station(name, servers, service_law(mean, scv), queue, servers), **changes)


def warned(forecast, code):
    return " ".join(caveat.message for caveat in forecast.caveats if caveat.code == code)


@pytest.mark.parametrize(
    ("floor", "location"),
    [
        (Floor((station("a"), station("b", next={"a": 0.1}))), ("stations", 1, "next")),
        (Floor((station("a", busy=0, in_service=(1, 2)),)), ("stations", 0, "in_service")),
        (Floor((station("a"),), Order(elapsed=1)), ("order", "elapsed")),
        (Floor((station("a"), station("b")), arrivals=ARRIVALS), ("arrivals",)),
        (Floor((station("a"), station("b", service=LOGNORMAL))), ("stations", 1, "service")),
        (Floor((station("a", scv=0),)), ("stations", 0, "service")),
        (Floor((station("a", service=samples_law([1, 2])),)), ("stations", 0, "service")),
        (
            Floor((station("a", service=quantiles_law([(50, 1), (90, 3)])),)),
            ("stations", 0, "service"),
        ),
        (
            Floor((station("a", next={"c": 1}), station("side", service=LOGNORMAL), station("c"))),
            ("stations", 1, "service"),
        ),
    ],
)
def test_a_field_that_cannot_be_honoured_is_refused(method, floor, location):
    with pytest.raises(Refusal, match="'auto'") as refused:
        method(floor)
    assert refused.value.location == location


def test_fields_with_no_bearing_on_the_order_are_accepted(method):
    plain = method(Floor((station("a"),))).distribution.mean
    behind = station("behind", service=LOGNORMAL, next={"behind": 0.5, "a": 0.5})
    for floor in (
        Floor((station("a"),), arrivals=ARRIVALS),
        Floor((behind, station("a")), Order("a")),
    ):
        assert method(floor).distribution.mean == plain


def test_a_busy_floor_with_an_exact_fit_gets_no_warning(method):
    assert method(Floor((station("a", scv=1 / 3),))).caveats == ()


def test_a_changed_scv_is_named(method):
    message = warned(method(Floor((station("pick", scv=0.99),))), "scv_changed")
    assert "'pick' from 0.99 to 0.5" in message


def test_only_a_gamma_law_is_changed_by_the_two_branch_fit(method):
    two_branches = station("a", service=service_law(2, 3, "phase-type"))
    assert "'a'" in warned(method(Floor((station("a", scv=3),))), "law_changed")
    assert not warned(method(Floor((two_branches,))), "law_changed")


def test_leaving_heavy_traffic_is_warned_of(method):
    def warning(second):
        return warned(method(Floor((station("a"), second))), "outside_heavy_traffic")

    assert not warning(station("b"))
    assert "idle at 'b'" in warning(station("b", busy=1))
    assert "dry ahead of the order at 'b'" in warning(station("b", mean=0.1))


def test_the_normal_method_says_that_it_collapses_a_line():
    assert "'b'" in warned(normal_forecast(Floor((station("a"), station("b")))), "line_collapsed")


def ladder(rungs):
    """Each station leads to the next two, so the paths grow as the Fibonacci numbers."""
    steps = [station(f"{i}", next={f"{i + 1}": 0.5, f"{i + 2}": 0.5}) for i in range(rungs)]
    return (*steps, station(f"{rungs}"), station(f"{rungs + 1}"))


@pytest.mark.parametrize(
    ("stations", "count"),
    [
        ((station("a", servers=200, scv=0.25),), "1,373,701 phase states"),
        ((station("a", scv=1e-6),), "1,000,000 phases"),
        ((station("a", servers=10_000, queue=100_000),), "epochs: 100,001"),
        (ladder(20), "17,711 paths"),
        ((*ladder(12), *(station(f"after {i}") for i in range(80))), "[0-9,]+ stops"),
        (ladder(98), "over 1e15 paths"),
    ],
)
def test_excess_work_is_refused_with_its_count_and_limit(method, stations, count):
    with pytest.raises(TooMuchWork, match=f"{count}.*the limit is"):
        method(Floor(stations))


def test_a_free_server_needs_no_phase_states(method):
    idle = station("a", servers=200, queue=0, scv=0.25, busy=199)
    distribution = method(Floor((idle,))).distribution
    assert (distribution.mean, distribution.sd) == pytest.approx((2, 1))
