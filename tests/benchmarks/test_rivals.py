"""The rival models are oracles for other tests, so they are held to closed forms here."""

from importlib import import_module
from importlib.util import find_spec
from math import sqrt

import numpy as np
import pytest

from benchmarks.rivals import ciw_model, simpy_model
from sojourn.engine.floor.floor import Floor
from sojourn.engine.floor.order import Order
from sojourn.engine.floor.station import Station
from sojourn.engine.laws.parametric import Gamma, Lognormal, PhaseType
from sojourn.engine.laws.tabulated import Samples
from sojourn.engine.refusal import Refusal

FUTURES = 600
# Imported now, because cimba fails to compile if numba has run before its import.
CIMBA = find_spec("cimba") and import_module("benchmarks.rivals.cimba_model")


@pytest.fixture(params=[simpy_model, ciw_model], ids=["simpy", "ciw"])
def model(request):
    return request.param


@pytest.fixture
def cimba_model():
    return CIMBA or pytest.skip("cimba is not installed. `make bench` installs it.")


def assert_mean(times, expected):
    # A right model strays four standard errors once in 16,000 seeds.
    assert times.mean() == pytest.approx(expected, abs=4 * times.std() / sqrt(len(times)))


def fixed(time):
    return Samples((time,))


def test_an_exponential_wait_is_one_gap_for_each_departure(model):
    station = Station("pick", 3, Gamma(6, 1), queue=7, busy=2, in_service=(4.0,))
    times = model.sojourns(Floor((station,), Order(ahead=4)), FUTURES, seed=1)
    assert_mean(times, 5 * 6 / 3 + 6)


@pytest.mark.parametrize("law", [Gamma(2, 0.2), Lognormal(2, 0.3), Samples((1.0, 1.0, 4.0))])
def test_a_service_of_unknown_age_has_the_mean_residual_life(model, law):
    times = model.sojourns(Floor((Station("pick", 1, law, busy=1),)), FUTURES, seed=2)
    assert_mean(times, law.mean * (1 + law.scv) / 2 + law.mean)


@pytest.mark.parametrize(
    ("law", "left"),
    # Erlang-2 with unit rates has (2 + age) / (1 + age) left.
    [(Gamma(2, 0.5), 5 / 4), (Samples((1.0, 4.0, 8.0)), 3), (fixed(3.0), 0)],
)
def test_a_known_age_conditions_what_is_left(model, law, left):
    floor = Floor((Station("pick", 1, law, in_service=(3.0,)),), Order(elapsed=3.0))
    assert_mean(model.sojourns(floor, FUTURES, seed=3), left)


def test_a_lone_order_pays_for_each_expected_visit(model):
    stations = (
        Station("make", 1, Gamma(1, 0.5), next={"mend": 0.5, "ship": 0.25}),
        Station("mend", 1, Gamma(3, 0.5), next={"make": 1.0}),
        Station("ship", 1, Gamma(4, 0.5)),
    )
    assert_mean(model.sojourns(Floor(stations), FUTURES, seed=4), 2 * 1 + 1 * 3 + 0.5 * 4)


def test_later_arrivals_overtake_at_a_merge(model):
    stations = (
        Station("fast", 1, fixed(1.0), next={"ship": 1.0}),
        Station("slow", 1, fixed(10.0)),
        Station("ship", 1, fixed(4.0)),
    )
    # Arrivals reach 'ship' at 4.5 and 8, before the order does at 10, and hold it until 12.5.
    floor = Floor(stations, Order("slow"), arrivals=fixed(3.5))
    assert model.sojourns(floor, 2, seed=5).tolist() == [16.5, 16.5]


def test_the_seed_fixes_the_futures(model):
    floor = Floor((Station("pick", 1, Gamma(1, 1), next={"pick": 0.5}),))
    first, again, other = (model.sojourns(floor, 5, seed) for seed in (6, 6, 7))
    assert np.array_equal(first, again)
    assert len({*first, *other}) == 10


def test_an_unsupported_law_is_refused(model):
    with pytest.raises(Refusal, match="PhaseType"):
        model.sojourns(Floor((Station("pick", 1, PhaseType(1, 2)),)), 1, seed=8)


def test_cimba_adds_a_residual_life_and_whole_services(cimba_model):
    stations = (
        Station("pick", 1, Gamma(2, 0.2), queue=5, busy=1),
        Station("pack", 7, Gamma(3, 0.5)),
    )
    times = cimba_model.sojourns(Floor(stations, Order(ahead=3)), 4000, seed=9)
    assert_mean(times, 2 * 1.2 / 2 + 4 * 2 + 3)


@pytest.mark.parametrize(
    ("station", "field"),
    [
        (Station("pick", 1, Lognormal(1, 1)), "service"),
        (Station("pick", 1, Gamma(1, 1), in_service=(1.0,)), "in_service"),
        (Station("pick", 1, Gamma(1, 1), next={"pick": 0.5}), "next"),
    ],
)
def test_cimba_refuses_what_it_does_not_model(cimba_model, station, field):
    with pytest.raises(Refusal) as refusal:
        cimba_model.sojourns(Floor((station,)), 1, seed=10)
    assert refusal.value.location == ("stations", 0, field)
