"""Known parameters, recovered from logs that Ciw generates. Bounds are about 3 standard errors."""

import pytest

from sojourn.engine.learning.site.call_queue import fit_call_queue
from sojourn.engine.learning.site.floor import fit_floor
from tests.logs import calls, events, line


def queue_of(text):
    log = events(text)
    return fit_call_queue(log, log.latest)


def test_a_line_with_rework():
    log = events(line(100, gap=80, rework=0.15))
    site = fit_floor(log, log.latest)
    pick, pack, ship = site.steps
    # Nothing is found that is not there.
    assert (site.classes, site.crews, site.weekly) == ((), (), None)
    for step, servers in zip(site.steps, (5, 3, 2), strict=True):
        assert set(step.team.head_counts) == {servers}
        assert (step.work.service.family, step.discipline) == ("gamma", "priority")
        assert not any((step.people.gap, step.before, step.batch, step.waves, step.work.per_unit))
    laws = [step.work.service for step in site.steps]
    assert [law.mean for law in laws] == pytest.approx([300, 180, 120], rel=0.04)
    assert [law.scv for law in laws] == pytest.approx([0.8] * 3, rel=0.09)
    assert (pick.routes.usual, ship.routes.usual) == ({pack.code: 1}, {})
    assert pack.routes.usual == pytest.approx({pick.code: 0.15, ship.code: 0.85}, abs=0.015)
    assert sum(pack.routes.usual.values()) == pytest.approx(1, abs=1e-12)
    assert site.arrival_rate == pytest.approx(1 / 80, rel=0.04)
    assert site.arrival_scv == pytest.approx(0.7, rel=0.1)
    assert site.caveats == ()


@pytest.mark.parametrize("wrap_up", [0, 20])
def test_a_call_queue(wrap_up):
    site = queue_of(calls(72, wrap_up=wrap_up))
    queue = site.agents
    assert (queue.servers, queue.service.family) == (6, "lognormal")
    assert queue.service.mean == pytest.approx(180, rel=0.04)
    assert queue.service.scv == pytest.approx(1.2, rel=0.12)
    assert site.patience == pytest.approx(400, rel=0.09)
    assert (queue.gap.mean if queue.gap else 0) == pytest.approx(wrap_up, abs=0.5)


def test_servers_are_counted_without_their_names():
    unnamed = "\n".join(row.rpartition(",")[0] for row in calls(72).splitlines())
    assert queue_of(unnamed).agents.servers == 6


def test_a_row_that_was_never_closed_holds_no_server():
    header, first, *rows = calls(72).splitlines()
    fields = first.split(",")
    site = queue_of("\n".join([header, ",".join([*fields[:4], "", "gone"]), *rows]))
    assert (site.agents.servers, site.agents.lost_services) == (6, 1)
    assert [caveat.code for caveat in site.caveats] == ["unclosed_services"]


def test_nights_do_not_dilute_the_arrival_rate():
    header, *rows = calls(72).splitlines()
    by_day = [row for row in rows if "08" <= row.split(",")[2][11:13] < "18"]
    site = queue_of("\n".join([header, *by_day]))
    assert site.arrival_rate == pytest.approx(6 / 180, rel=0.05)
