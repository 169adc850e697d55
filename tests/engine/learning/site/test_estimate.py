"""Known parameters, recovered from logs that Ciw generates. Bounds are about 3 standard errors."""

import pytest

from sojourn.engine.learning.site.estimate import fit_site
from tests.logs import calls, events, line


def site_of(text, is_call_queue):
    log = events(text)
    return fit_site(log, log.latest, is_call_queue=is_call_queue)


def test_a_line_with_rework():
    site = site_of(line(100, gap=80, rework=0.15), False)
    pick, pack, ship = site.stations
    assert [(s.name, s.servers, s.service.family, s.gap) for s in site.stations] == [
        ("pick", 5, "gamma", None),
        ("pack", 3, "gamma", None),
        ("ship", 2, "gamma", None),
    ]
    assert [s.service.mean for s in site.stations] == pytest.approx([300, 180, 120], rel=0.04)
    assert [s.service.scv for s in site.stations] == pytest.approx([0.8] * 3, rel=0.09)
    assert (pick.next, ship.next) == ({"pack": 1}, {})
    assert pack.next == pytest.approx({"pick": 0.15, "ship": 0.85}, abs=0.015)
    assert sum(pack.next.values()) == pytest.approx(1, abs=1e-12)
    assert site.arrival_rate == pytest.approx(1 / 80, rel=0.04)
    assert site.arrival_scv == pytest.approx(0.7, rel=0.1)
    assert site.caveats == ()


@pytest.mark.parametrize("wrap_up", [0, 20])
def test_a_call_queue(wrap_up):
    site = site_of(calls(72, wrap_up=wrap_up), True)
    (queue,) = site.stations
    assert (queue.servers, queue.service.family) == (6, "lognormal")
    assert queue.service.mean == pytest.approx(180, rel=0.04)
    assert queue.service.scv == pytest.approx(1.2, rel=0.12)
    assert site.patience == pytest.approx(400, rel=0.09)
    assert (queue.gap.mean if queue.gap else 0) == pytest.approx(wrap_up, abs=0.5)


def test_servers_are_counted_without_their_names():
    unnamed = "\n".join(row.rpartition(",")[0] for row in calls(72).splitlines())
    assert site_of(unnamed, True).stations[0].servers == 6


def test_a_row_that_was_never_closed_holds_no_server():
    header, first, *rows = calls(72).splitlines()
    fields = first.split(",")
    site = site_of("\n".join([header, ",".join([*fields[:4], "", "gone"]), *rows]), True)
    assert (site.stations[0].servers, site.stations[0].lost_services) == (6, 1)
    assert [caveat.code for caveat in site.caveats] == ["unclosed_services"]


def test_nights_do_not_dilute_the_arrival_rate():
    header, *rows = calls(72).splitlines()
    by_day = [row for row in rows if "08" <= row.split(",")[2][11:13] < "18"]
    site = site_of("\n".join([header, *by_day]), True)
    assert site.arrival_rate == pytest.approx(6 / 180, rel=0.05)
