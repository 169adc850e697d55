"""On a bad day, each caller who waits is in the state or in a warning."""

import pytest

from sojourn.app.learning.state import LiveState
from sojourn.app.models.file import model_of
from sojourn.app.routes.wait.route import WAIT
from tests.app.learning.follow.shop import Followed
from tests.app.learning.test_agents_on_duty import CENTRE, ONE_QUEUE, request_at
from tests.app.logs.samples import read
from tests.queue_logs import HOUR, OPENING

RULES = {"one_job_each": True, "pick_up": 2, "overtaking": 10, "longest_wait": 600}
FROM_LOG = {"from_log": {"stations": {"help": RULES, "sales": RULES}}}
QUEUE = ONE_QUEUE | {"from_log": {"stations": {"help": RULES}}}
SHARED = CENTRE | FROM_LOG | {"teams": CENTRE["teams"][:1]}
either = pytest.mark.parametrize("model", [QUEUE, SHARED], ids=["one queue", "centre"])


def text_of(calls):
    """Each call is (arrived, started, ended), and then perhaps its queue and class."""
    lines = ["id,arrived,started,ended,server,station,class"]
    for number, (*times, queue, kind) in enumerate(
        each + ("help", "")[len(each) - 3 :] for each in calls
    ):
        moments = ("" if time is None else str(OPENING + time) for time in times)
        lines.append(
            ",".join((str(number), *moments, "" if times[1] is None else "x", queue, kind))
        )
    return "\n".join(lines) + "\n"


def asked(model, calls, time):
    """How many callers the state lists and sets aside, and the answer to the next one."""
    request = request_at(LiveState(model_of(model), read(text_of(calls))), model, time)
    own = request["queues"][0] if "queues" in request else request
    listed = own["ahead"] if "ahead" in own else len(own["waiting"])
    return listed, own.get("set_aside", 0), WAIT(request | {"queue": "help"})


def codes(answer):
    return [warning.code for warning in answer.warnings]


FIRST = (0, 0, 100)
# The one agent takes each of these as the call before it ends.
PASSING = [(time - 20, time, time + 100) for time in range(100, 2000, 100)]


@either
def test_callers_whom_nobody_answers_stay_in_the_queue_and_show_a_stall(model):
    calls = [FIRST, *((time, None, None) for time in range(200, 2 * HOUR, 200))]
    listed, _, answer = asked(model, calls, 2 * HOUR)
    assert (listed, codes(answer)) == (len(calls) - 1, ["station_stalled"])
    assert "117 min" in answer.warnings[0].message
    assert not answer.announcement.worth_announcing


@either
def test_a_stall_shows_between_callers_who_give_up_but_not_after_a_lull(model):
    calls = [FIRST, *((time, None, time + 90) for time in range(200, 1000, 100))]
    assert codes(asked(model, calls, 995)[2]) == ["station_stalled"]
    assert not codes(asked(model, calls, 3 * HOUR)[2])
    assert not codes(asked(model, [FIRST, (3 * HOUR, None, None)], 3 * HOUR + 60)[2])


@either
def test_one_long_call_is_no_stall(model):
    assert not codes(asked(model, [(0, 0, 700), (10, 700, 800)], 600)[2])


def test_a_queue_whose_agents_answer_another_is_not_stalled():
    listed, _, answer = asked(
        SHARED, [FIRST, (10, None, None), *((*c, "sales") for c in PASSING)], 1950
    )
    assert (listed, codes(answer)) == (1, [])


@either
def test_callers_who_were_passed_are_counted_until_agents_stand_idle(model):
    quiet = [(time, time, time + 50) for time in (2100, 2200, 2300)]
    calls = [FIRST, (10, None, None), (20, None, None), *PASSING, *quiet]
    listed, set_aside, answer = asked(model, calls, 1950)
    assert (listed, set_aside, codes(answer)) == (0, 2, ["orders_set_aside"])
    assert asked(model, calls, 2310)[:2] == (0, 0)


def test_a_lost_hang_up_in_a_small_queue_goes_once_its_agents_stand_idle():
    quiet = [(time, time, time + 50, "sales") for time in (200, 300, 400)]
    assert asked(SHARED, [FIRST, (10, None, None), *quiet], 700)[:2] == (0, 0)


def test_callers_whom_a_higher_class_passes_stay_in_the_queue():
    classes = [{"name": "gold", "share": 0.1, "priority": 1}, {"name": "plain", "share": 0.9}]
    model = SHARED | {"queues": [each | {"classes": classes} for each in SHARED["queues"]]}
    calls = [FIRST, (10, None, None, "help", "plain"), *((*c, "help", "gold") for c in PASSING)]
    assert asked(model, calls, 1950)[:2] == (1, 0)


@either
def test_a_followed_site_keeps_the_callers_of_a_long_bad_day(tmp_path, model):
    rush = [(time - 20, time, time + 100) for time in range(100, 6 * HOUR, 100)]
    stall = [(time, None, time + 90) for time in range(6 * HOUR, 12 * HOUR, 100)]
    (log := tmp_path / "calls.csv").write_text(text_of([FIRST, (10, None, None), *rush, *stall]))
    state = (site := Followed(log, model)).state(12 * HOUR)
    own = state["queues"][0] if "queues" in state else state
    assert (own["set_aside"], own["stalled_for"]) == (1, 90 * len(stall))
    status = site.site.view.following(site.now)
    assert (status.status, status.queues[0].stalled) == ("doubtful", True)
    assert codes(status) == ["station_stalled", "orders_set_aside"]
