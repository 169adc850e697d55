"""A queue_log's pauses and logins say who is at work."""

import sqlite3
from contextlib import closing
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from typer.testing import CliRunner

from sojourn.app.cli import cli
from sojourn.app.learning.centre_replay import CentreReplay
from sojourn.app.learning.state import LiveState
from sojourn.app.learning.state_request import whole_request
from sojourn.app.models.file import model_of
from sojourn.app.routes.wait.route import WAIT
from sojourn.engine.learning.call_queue import QueueReplay
from sojourn.engine.learning.site.call_queue import fit_call_queue
from sojourn.engine.refusal import Refusal
from tests.app.learning.follow.shop import Followed
from tests.app.logs.samples import notes, read
from tests.queue_logs import HOUR, OPENING, TALK, Asterisk

SERVICE, RULES = {"mean": TALK, "scv": 1}, {"one_job_each": True, "pick_up": 2}
ONE_QUEUE = {"format": 1, "time_unit": "seconds", "service": SERVICE}
ONE_QUEUE["from_log"] = {"stations": {"help": RULES}}
CENTRE = {
    "format": 1,
    "time_unit": "seconds",
    "queues": [{"name": name, "service": SERVICE} for name in ("help", "sales")],
    "teams": [{"name": "both", "queues": ["help", "sales"]}, {"name": "help", "queues": ["help"]}],
    "from_log": {
        "stations": {"help": RULES, "sales": RULES},
        "members": {"both": ["PJSIP/1", "PJSIP/2"], "help": ["PJSIP/3"]},
    },
}
SKILLS = {"PJSIP/1": ["help", "sales"], "PJSIP/2": ["help", "sales"], "PJSIP/3": ["help"]}
SKILLS["PJSIP/4"] = ["sales"]  # unknown to the model
either = pytest.mark.parametrize("model", [ONE_QUEUE, CENTRE], ids=["one queue", "centre"])


def request_at(live, model, time):
    return whole_request(model_of(model), live.at(OPENING + time))


def servers(request, queue="help"):
    if "teams" not in request:
        return request["servers"]
    return sum(team["servers"] for team in request["teams"] if queue in team["queues"])


@cache
def simulated(seed, is_centre, hours=20):
    skills = SKILLS if is_centre else {name: ["help"] for name in SKILLS}
    return Asterisk(seed, skills, hours, static=["PJSIP/2"])


@either
@pytest.mark.parametrize("seed", range(3))
def test_the_state_has_the_agents_who_are_at_work(model, seed):
    truth = simulated(seed, model is CENTRE)
    live, deserted = LiveState(model_of(model), read(truth.text())), 0
    for time in range(2 * HOUR, 20 * HOUR, 307):
        request = request_at(live, model, time)
        for queue in model["from_log"]["stations"]:
            assert servers(request, queue) == truth.at_work(time, queue)
            if not truth.at_work(time, queue):
                assert WAIT(request | {"queue": queue}).no_estimate.code == "no_agents"
                deserted += 1
    assert deserted


@either
def test_a_state_uses_no_later_event(model):
    truth = simulated(0, model is CENTRE)
    whole = LiveState(model_of(model), log := read(truth.text()))
    for time, _ in truth.events[40::331]:
        cut = replace(log, events=log.events.before(OPENING + time))
        for known in (read(truth.text(end=time)), cut):
            assert LiveState(model_of(model), known).at(OPENING + time) == whole.at(OPENING + time)


def to_file(folder, text, step):
    if step % 3 == 2:
        (folder / "queue_log").rename(folder / f"queue_log.{step}")
    with (folder / "queue_log").open("a") as file:
        file.write(text)
    return folder / "queue_log*"


def to_table(folder, text, step):
    rows = [(line + "|" * 5).split("|")[:10] for line in text.splitlines()]
    with closing(sqlite3.connect(folder / "pbx.db")) as database, database:
        columns = "time INTEGER, callid, queuename, agent, event, data1, data2, data3, data4, data5"
        database.execute(f"CREATE TABLE IF NOT EXISTS queue_log ({columns})")
        database.executemany(f"INSERT INTO queue_log VALUES ({','.join('?' * 10)})", rows)
    return folder / "pbx.db"


@either
@pytest.mark.parametrize("write", [to_file, to_table])
def test_a_followed_site_has_the_state_of_the_whole_log(tmp_path, model, write):
    truth, start = simulated(1, model is CENTRE, 50), 40 * HOUR
    site = Followed(write(tmp_path, truth.text(end=start + 1), 0), model)
    whole = LiveState(model_of(model), read(truth.text()))
    for step, time in enumerate(range(start + 1, 50 * HOUR - 3000, 3000)):
        state = site.state(time - 1)
        assert state == whole.at(OPENING + time)
        assert servers(whole_request(model_of(model), state)) == truth.at_work(time, "help")
        assert len(site.site.view.known.rows.current) < 0.6 * len(truth.events)
        write(tmp_path, truth.text(time, time + 3000), step)


def test_a_replayed_caller_has_no_estimate_where_a_live_one_has_none():
    truth = simulated(0, False)
    events = read(truth.text()).events
    replay = QueueReplay(events, fit_call_queue(events, events.latest))
    staffed = [truth.at_work(time, "help") > 0 for time in events.arrived[50:] - OPENING]
    assert replay.is_staffed(np.arange(50, len(events))).tolist() == staffed
    assert not all(staffed)

    truth = simulated(0, True)
    events = (log := read(truth.text())).events
    arrivals = zip(events.arrived - OPENING, events.station, strict=True)
    alone = [not truth.at_work(time, events.stations[queue]) for time, queue in arrivals]
    with pytest.raises(Refusal, match="No agent is working"):
        CentreReplay(CENTRE, log).caller(alone.index(True, 50), 0.05)


def lines(*events):
    parts = (event.split("|", 1) for event in events)
    return "".join(f"{OPENING + int(time)}|{rest}\n" for time, rest in parts)


def call(time, agent, ring=0):
    name = f"{time}.1|help"
    return (
        f"{time - ring}|{name}|NONE|ENTERQUEUE||555|1",
        f"{time}|{name}|{agent}|CONNECT|{ring}|x|{ring}",
        f"{time + 60}|{name}|{agent}|COMPLETECALLER|{ring}|60|1",
    )


def of(agent, event, time=100, queue="help"):
    return f"{time}|NONE|{queue}|{agent}|{event}|"


THREE, RESTART = "PJSIP/3", of("NONE", "QUEUESTART", 200, "NONE")
CASES = {
    "paused": ([of(THREE, "PAUSE")], 0),
    "paused in all queues": ([of(THREE, "PAUSEALL", queue="NONE")], 0),
    "paused in another queue": ([of(THREE, "PAUSE", queue="other")], 1),
    "paused during a call": ([*call(280, THREE), of(THREE, "PAUSE", 290)], 0),
    "paused while it rang": ([of(THREE, "PAUSE"), *call(108, THREE, ring=10)], 0),
    "answers with no unpause": ([of(THREE, "PAUSE"), *call(108, THREE, ring=1)], 1),
    "a new reason for a pause": ([of(THREE, "UNPAUSE"), of(THREE, "PAUSE")], 0),
    "back within a second": ([of(THREE, "PAUSE"), of(THREE, "UNPAUSE")], 1),
    "logged in, with no call yet": ([of("PJSIP/7", "ADDMEMBER")], 2),
    "added paused": ([of("PJSIP/7", "ADDMEMBER|PAUSED")], 1),
    "removed by interface": ([of("Local/3@agents/n", "REMOVEMEMBER")], 0),
    "an interface that may be the same agent": ([of("Local/77@agents", "ADDMEMBER")], 1),
    "logged off": ([of("3", "AGENTLOGOFF", queue="NONE")], 0),
    "unpaused while logged off": (
        [of("Agent/3", "AGENTCALLBACKLOGOFF", queue="NONE"), of(THREE, "UNPAUSE", 110)],
        0,
    ),
    "logged in again": ([of("3", e, queue="NONE") for e in ("AGENTLOGOFF", "AGENTLOGIN")], 1),
    "a restart unpauses a static member": ([of(THREE, "PAUSE"), RESTART], 1),
    "but not an added one": ([of(THREE, "ADDMEMBER|PAUSED"), RESTART], 0),
    "nor brings one back": ([of(THREE, "REMOVEMEMBER"), RESTART], 0),
    "and may have dropped one": ([of("PJSIP/7", "ADDMEMBER"), RESTART], 1),
    "a static member stays": ([*call(70, "PJSIP/7"), of("PJSIP/7", "REMOVEMEMBER", 200)], 1),
}


# Nobody is seen for sales here, so an agent is assumed for it, who must not take help's calls too.
APART = CENTRE | {"teams": [{"name": "both", "queues": ["sales"]}, CENTRE["teams"][1]]}
each = pytest.mark.parametrize("model", [ONE_QUEUE, APART], ids=["one queue", "centre"])


@each
@pytest.mark.parametrize("case", CASES)
def test_each_event(model, case):
    events, at_work = CASES[case]
    live = LiveState(model_of(model), read(lines(*call(5, THREE), *events)))
    assert servers(request_at(live, model, 300)) == at_work


@each
def test_an_agent_who_lets_a_caller_wait_is_not_free_though_logged_in(model):
    ignored = "200|2.1|help|NONE|ENTERQUEUE||555|1", "290|2.1|help|NONE|ABANDON|1|1|90"
    log = read(lines(*call(5, THREE), of("PJSIP/7", "ADDMEMBER"), *ignored, *call(295, THREE)))
    assert WAIT(request_at(LiveState(model_of(model), log), model, 300) | {"queue": "help"}).mean


@pytest.mark.parametrize(
    "model",
    [
        ONE_QUEUE | {"wrap_up": 20, "from_log": {"stations": {"help": RULES | {"wrap_up": 30}}}},
        APART | {"queues": [queue | {"wrap_up": 10} for queue in APART["queues"]]},
    ],
)
def test_a_pause_as_a_call_ends_may_be_its_wrap_up(model):
    def count(time, *events):
        log = read(lines(*call(5, THREE), of(THREE, "PAUSE", 65), *events))
        return servers(request_at(LiveState(model_of(model), log), model, time))

    other = of("PJSIP/7", "ADDMEMBER", 10)
    assert (count(70, other), count(100, other), count(70)) == (2, 1, 0)


def test_a_backtest_reports_the_callers_who_got_no_estimate(tmp_path):
    truth = simulated(0, False, 48)
    (path := tmp_path / "queue_log").write_text(truth.text())
    events = read(truth.text()).events
    waited = events.arrived[events.started - events.arrived > 2] - OPENING
    alone = sum(not truth.at_work(time, "help") for time in waited[waited >= 44 * HOUR])
    options = ["--from", "2026-03-03T20:00", "--workers", "1"]
    result = CliRunner().invoke(cli, ["backtest", str(path), *options])
    assert f"refused {alone} forecasts" in " ".join(result.output.split())


@pytest.mark.parametrize("write", [to_file, to_table])
@pytest.mark.parametrize(
    ("model", "queue", "yesterday"),
    [
        (ONE_QUEUE, "help", [of("PJSIP/9", "PAUSE"), of("9", "AGENTLOGOFF", queue="NONE")]),
        (CENTRE, "sales", [of("PJSIP/1", "PAUSE", queue="sales")]),
    ],
)
def test_a_followed_site_remembers_who_left_yesterday(tmp_path, write, model, queue, yesterday):
    calls = (event for time in range(200, 40 * HOUR, 300) for event in call(time, "PJSIP/1"))
    # One queue's rows are kept from the last caller who had to wait for an agent.
    queued = call(200 + 39 * HOUR + 61, "PJSIP/1", ring=30)
    site = Followed(write(tmp_path, lines(*yesterday, *calls, *queued), 0), model)
    site.refreshed(now := 40 * HOUR)
    write(tmp_path, lines(of("PJSIP/9", "UNPAUSE", now + 5)), 2)
    request = whole_request(model_of(model), site.state(now + 5))
    # Only the agent who answers is at work, and not in sales.
    assert servers(request, queue) == (queue == "help")
    assert len(site.site.view.known.rows.current) < 600


def test_interfaces_that_match_no_member_are_noted():
    log = read(lines(*call(5, "Front desk"), of("Local/77@agents", "REMOVEMEMBER")))
    assert (notes(log), log.events.duty) == (["members_unmatched"], None)
