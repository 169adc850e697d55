"""Who takes each queue's calls, from a queue_log's pauses, logins and changes of membership.

app_queue.c logs calls and pauses under a member's name. But it logs ADDMEMBER and REMOVEMEMBER
under the member's interface, unless `log_membername_as_agent` is set, and AGENTLOGIN under the
agent's id. No line ties the three together.

A status depends only on the last event of each kind, so a follower need keep no others.
"""

import polars as pl

from sojourn.app.logs.values.times import MICROSECONDS
from sojourn.engine.learning.duty import AWAY, ON, PRESUMED
from sojourn.engine.refusal import Caveat

CONNECT, RESTART = "CONNECT", "QUEUESTART"
ADD, ADD_PAUSED, _REMOVE = "ADDMEMBER", "ADDMEMBER PAUSED", "REMOVEMEMBER"
_MEMBERSHIP = (ADD, ADD_PAUSED, _REMOVE)
_PAUSES, _UNPAUSES = ("PAUSE", "PAUSEALL"), ("UNPAUSE", "UNPAUSEALL")
_LOGINS, _LOGOFFS = ("AGENTLOGIN", "AGENTCALLBACKLOGIN"), ("AGENTLOGOFF", "AGENTCALLBACKLOGOFF")
AGENT_EVENTS = (*_MEMBERSHIP, *_PAUSES, *_UNPAUSES, *_LOGINS, *_LOGOFFS)
_OF_ALL_QUEUES = ("PAUSEALL", "UNPAUSEALL", *_LOGINS, *_LOGOFFS)

_KIND, _TIME, _AGENT, _QUEUE = map(pl.col, ("kind", "time", "server", "station"))
_HAS_MEMBER_NAME = _KIND.is_in((CONNECT, *_PAUSES, *_UNPAUSES))
_PAIR = ("server", "station")
_SLACK = 2  # seconds: times and durations are each cut to whole ones


def duty_rows(events: pl.DataFrame, notes: list[Caveat]) -> pl.DataFrame | None:
    """Each `server`'s `status` at each `station` from each `time` on, and when they were `seen`."""
    if not events["kind"].is_in(AGENT_EVENTS).any():
        return None
    events = events.select("time", "line", "kind", "rang", *_PAIR)
    restarts = events.filter(_KIND == RESTART).drop(_PAIR)
    events = events.filter(_KIND.is_in((CONNECT, *AGENT_EVENTS)) & _AGENT.is_not_null())
    events = _under_member_names(events.sort("time", "line"), notes)
    is_general = _KIND.is_in(_OF_ALL_QUEUES) | (_QUEUE.fill_null("NONE") == "NONE")
    own = events.filter(~is_general)
    pairs = own.group_by(_PAIR).agg(known=pl.max_horizontal(_TIME.min(), pl.col("known").min()))
    parts = (
        own.drop("known").join(pairs, on=_PAIR),
        events.filter(is_general).drop("station", "known").join(pairs, on="server"),
        restarts.join(pairs, how="cross"),
    )
    rows = pl.concat(parts, how="diagonal").sort("time", "line")
    known = pl.max_horizontal("time", "known")
    # Until the first event about an agent, the log is like one that has none.
    first = known.filter(_KIND.is_in(AGENT_EVENTS)).min()
    if rows.select(first).item() is None:
        return None
    seen = _last(_KIND != RESTART)
    rows = rows.select(*_PAIR, status=_status(), seen=seen, time=pl.max_horizontal(known, first))
    return rows.drop_nulls().sort("time", maintain_order=True)


def _status() -> pl.Expr:
    paused, restarted = _since((*_PAUSES, ADD_PAUSED), (*_UNPAUSES, ADD)), _last(_KIND == RESTART)
    # A restart unpauses a member from queues.conf. One who was added stays paused, or is dropped.
    is_lifted = (paused < restarted) & _last(_KIND.is_in((ADD, ADD_PAUSED))).is_null()
    left = pl.max_horizontal(
        pl.when(~is_lifted.fill_null(False)).then(paused),
        _since((_REMOVE,), (ADD, ADD_PAUSED, "PAUSE", "UNPAUSE")),
        _since(_LOGOFFS, _LOGINS),
    )
    # An answer shows that the agent is back, unless the phone was already ringing when they left.
    rang = (pl.col("rang").fill_null(0).cast(pl.Int64) + _SLACK) * MICROSECONDS
    offered = _last(_KIND == CONNECT, _TIME - rang)
    came = _last(_KIND.is_in((ADD, *_UNPAUSES, *_LOGINS)))
    return (
        pl.when(left >= offered.fill_null(left))
        .then(AWAY)
        .when(came >= restarted.fill_null(came))
        .then(ON)
        .otherwise(PRESUMED)
    )


def _last(where: pl.Expr, value: pl.Expr = _TIME) -> pl.Expr:
    """The value at this agent's last such event in this queue, up to and including each row."""
    return pl.when(where).then(value).forward_fill().over(_PAIR)


def _since(begins: tuple[str, ...], ends: tuple[str, ...]) -> pl.Expr:
    """The time of the last event that begins something, or null if a later one has ended it."""
    is_begun = _last(_KIND.is_in((*begins, *ends)), _KIND.is_in(begins))
    return pl.when(is_begun).then(_last(_KIND.is_in(begins)))


def _under_member_names(events: pl.DataFrame, notes: list[Caveat]) -> pl.DataFrame:
    """Name each agent as their calls do, and add the time from which that name is `known`.

    `Local/101@agents` and `101` stand for the member `PJSIP/101`. An interface that stands for no
    member is a new one only if members have names of its form. Otherwise it is likely to be one of
    them under another name, who must not count twice.
    """
    extension = _AGENT.str.replace(r"^\w+/", "").str.replace(r"[@/].*", "")
    named = events.filter(_HAS_MEMBER_NAME).unique("server", keep="last", maintain_order=True)
    members = dict(named.select(extension.alias("extension"), "server").iter_rows())
    alias = extension.replace_strict(members, default=_AGENT, return_dtype=pl.String)
    is_member = _AGENT.is_in(named["server"].implode())
    events = events.with_columns(server=pl.when(is_member).then(_AGENT).otherwise(alias))
    form = _AGENT.str.extract(r"^(\w+)/").str.to_uppercase()
    events = events.with_columns(known=pl.when(_HAS_MEMBER_NAME).then(_TIME).min().over(form))
    is_strange = pl.col("known").is_null() | (~is_member & _KIND.is_in((*_LOGINS, *_LOGOFFS)))
    if len(strangers := events.filter(is_strange)["server"]):
        message = (
            f"{len(strangers):,} events add, remove or log in an agent such as "
            f"'{strangers[0][:60]}', whose name is like none that answers calls, and are not used. "
            "If members have names, set log_membername_as_agent = yes in queues.conf."
        )
        notes.append(Caveat("members_unmatched", message))
    return events.filter(~is_strange)
