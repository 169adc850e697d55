"""The rivals' working floor is timed against Sojourn's, so both must give the same answer."""

from copy import deepcopy
from math import sqrt

import pytest
from scipy.stats import kstest

from benchmarks.against_rivals import MODELS, REQUEST, floor_of
from benchmarks.rivals import ciw_model, simpy_model
from sojourn.engine import forecast
from sojourn.engine.refusal import Refusal

RUNS = {"SimPy": 400, "cimba": 4_000}


@pytest.fixture(params=RUNS)
def rival(request):
    if request.param not in MODELS:
        pytest.skip(f"{request.param} is not installed. `make bench` installs it.")
    return request.param


def changed(station=None, **fields):
    request = deepcopy(REQUEST)
    (request if station is None else request["stations"][station]).update(fields)
    return request


@pytest.mark.parametrize(
    "given",
    [
        REQUEST,
        # Its short stay shows the work in hand, which the standard order's long wait hides.
        changed(order={"class": "express", "size": 8}),
        changed(0, busy=0, queue={"express": 1, "standard": 2}),
    ],
    ids=["as timed", "an express order", "idle pickers"],
)
def test_a_rival_agrees_with_the_forecast(rival, given):
    floor, runs = floor_of(given), RUNS[rival]
    ours, times = forecast(floor).distribution, MODELS[rival].sojourns(floor, runs, seed=1)
    # The standard error of the difference, in standard deviations of one run.
    noise = sqrt(1 / runs + ours.error**2)
    # A right model strays beyond each bound about once in 1,500 seeds.
    assert kstest(times, ours.cdf).statistic < 2 * noise
    assert times.mean() == pytest.approx(ours.mean, abs=3.4 * noise * ours.sd)


@pytest.mark.parametrize(
    ("given", "field"),
    [
        (changed(crews=[{"name": "floaters", "servers": 1, "stations": ["pack"]}]), "crews"),
        (changed(order={"class": "express"}), "order"),
        (changed(arrivals={"rate": 1, "scv": 0.5}), "arrivals"),
        (changed(0, waves={"every": 60, "next": 25}), "waves"),
        (changed(0, batch={"most": 6, "least": 2, "longest_wait": 5}), "batch"),
        (changed(0, queue=0), "busy"),
        (changed(1, service={"mean": 5, "scv": 0.1}), "service"),
        (changed(2, batch={"most": 2}), "batch"),
        (changed(2, discipline="fifo"), "discipline"),
        (changed(2, queue=12), "queue"),
        (changed(2, roster=[{"at": 30, "servers": 2}]), "roster"),
    ],
)
def test_a_rival_refuses_what_it_does_not_model(rival, given, field):
    floor = floor_of(given)
    with pytest.raises(Refusal) as refusal:
        MODELS[rival].sojourns(floor, 1, seed=2)
    assert refusal.value.location[-1] == field


@pytest.mark.parametrize("model", [simpy_model, ciw_model], ids=["simpy", "ciw"])
def test_a_model_of_identical_orders_refuses_a_working_floor(model):
    with pytest.raises(Refusal, match="does not support"):
        model.sojourns(floor_of(REQUEST), 1, seed=3)
