"""The cases of Gue and Kim's Tables 1, 5 and 8.

The normal column is the paper's print. The other means come from a separate implementation of the
method as the paper describes it, since its printed values are up to 7% from that.
"""

import pytest

from sojourn.engine.floor.floor import Floor
from sojourn.engine.floor.order import Order
from sojourn.engine.floor.paper import normal_forecast, phase_type_forecast
from sojourn.engine.floor.paper.chain import build_chain
from sojourn.engine.floor.paper.fit import fit_service
from sojourn.engine.floor.station import Station
from sojourn.engine.laws.build import service_law

TABLE_1 = {  # servers: {ahead: mean}
    2: {5: 19.375, 10: 31.875, 20: 56.875},
    3: {5: 14.5833, 10: 22.9167, 20: 39.5833},
    5: {5: 10.7515, 10: 15.75, 20: 25.75},
    10: {5: 7.8878, 10: 10.3764, 20: 15.375},
    20: {5: 6.4578, 10: 7.6949, 20: 10.1884},
    30: {5: 5.9779, 10: 6.8018, 20: 8.4609},
    50: {5: 5.5908, 10: 6.0857, 20: 7.0798},
    100: {5: 5.2974, 10: 5.5456, 20: 6.043},
    200: {40: 6.0215, 60: 6.5206, 80: 7.02},
}
TABLE_5 = [  # queues, phase-type mean, normal mean
    ((11, 12, 13), 48.25, 46.75),
    ((6, 12, 13), 43.25, 41.75),
    ((16, 12, 13), 53.25, 51.75),
    ((11, 20, 13), 56.25, 54.75),
    ((17, 12, 17), 58.25, 56.75),
    ((7, 20, 4), 43.25, 41.75),
    ((31, 22, 29), 94.25, 92.75),
]
TABLE_8 = [  # the order's station, queues, phase-type mean
    ("1", (11, 12, 8, 13), 58.97),
    ("1", (6, 4, 16, 13), 54.32),
    ("1", (16, 12, 15, 13), 71.30),
    ("1", (11, 20, 12, 13), 71.29),
    ("1", (17, 12, 7, 17), 67.97),
    ("2", (11, 12, 8, 13), 38.22),
    ("2", (6, 8, 12, 13), 32.26),
    ("2", (16, 12, 15, 13), 38.22),
    ("2", (11, 20, 12, 13), 50.14),
    ("2", (17, 12, 7, 17), 42.22),
]
# Half a unit in the last digit of the tables.
TWO_DECIMALS = 0.00501


def busy(name, servers, mean, queue, scv=0.8, next=None):
    return Station(name, servers, service_law(mean, scv), queue, servers, next=next)


def line(queues, unit=1.0):
    sizes = zip((5, 3, 2), queues, strict=True)
    return Floor(tuple(busy(str(size), size, size * unit, queue) for size, queue in sizes))


def network(queues, start="1", unit=1.0):
    stations = (
        busy("1", 5, 5 * unit, queues[0], next={"2": 0.67, "3": 0.33}),
        busy("2", 3, 4.47 * unit, queues[1], next={"4": 1}),
        busy("3", 3, 9.09 * unit, queues[2]),
        busy("4", 2, 2 * unit, queues[3]),
    )
    return Floor(stations, Order(start))


def test_the_worked_example():
    chain = build_chain(fit_service(0.8), servers=2)
    assert chain.start == pytest.approx([0.25, 0.5, 0.25])
    assert chain.next_start(chain.start) == pytest.approx([0.375, 0.625, 0])


@pytest.mark.parametrize("servers", TABLE_1)
def test_table_1(servers):
    for ahead, mean in TABLE_1[servers].items():
        forecast = phase_type_forecast(Floor((busy("a", servers, 5, ahead, 0.5),)))
        assert forecast.distribution.mean == pytest.approx(mean, abs=TWO_DECIMALS / 100)


@pytest.mark.parametrize("method", [phase_type_forecast, normal_forecast])
def test_epochs_are_taken_as_independent(method):
    # The true standard deviation is 3.92.
    distribution = method(Floor((busy("a", 10, 5, 20, 0.5),))).distribution
    assert distribution.sd == pytest.approx(4.11, abs=TWO_DECIMALS)
    assert distribution.error is None


@pytest.mark.parametrize(("queues", "phase_type", "normal"), TABLE_5)
def test_table_5(queues, phase_type, normal):
    for method, mean in ((phase_type_forecast, phase_type), (normal_forecast, normal)):
        assert method(line(queues)).distribution.mean == pytest.approx(mean, abs=TWO_DECIMALS)


@pytest.mark.parametrize(("start", "queues", "mean"), TABLE_8)
@pytest.mark.parametrize("method", [phase_type_forecast, normal_forecast])
def test_table_8(method, start, queues, mean):
    forecast = method(network(queues, start))
    assert forecast.distribution.mean == pytest.approx(mean, abs=TWO_DECIMALS)


@pytest.mark.parametrize("method", [phase_type_forecast, normal_forecast])
@pytest.mark.parametrize(
    ("floor", "visits"),
    [(line((11, 12, 13)), [1, 1, 1]), (network((11, 12, 8, 13)), [1, 0.67, 0.33, 1])],
)
def test_stations_sum_to_the_mean(method, floor, visits):
    forecast = method(floor)
    total = sum(time.mean_wait + time.mean_service for time in forecast.stations)
    assert total == pytest.approx(forecast.distribution.mean)
    assert [time.visits for time in forecast.stations] == pytest.approx(visits)


@pytest.mark.parametrize("method", [phase_type_forecast, normal_forecast])
@pytest.mark.parametrize("unit", [1e-6, 1 / 60, 0.7, 1e8])
def test_a_change_of_unit_changes_nothing_else(method, unit):
    def whole_outflows(unit):
        return Floor(tuple(busy(str(i), 3, 3 * unit, 7, scv=1) for i in range(3)))

    levels = [0.05, 0.5, 0.99]
    for build in (whole_outflows, lambda unit: network((11, 12, 8, 13), unit=unit)):
        plain, scaled = method(build(1.0)), method(build(unit))
        assert scaled.distribution.mean / unit == pytest.approx(plain.distribution.mean, rel=1e-12)
        assert scaled.distribution.quantile(levels) / unit == pytest.approx(
            plain.distribution.quantile(levels)
        )
        assert scaled.caveats == plain.caveats
