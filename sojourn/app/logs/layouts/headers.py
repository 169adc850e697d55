"""Which row is the header, and which of its columns plays each role."""

import re
import unicodedata
from collections.abc import Mapping, Sequence

from sojourn.app.logs.options import ROLES, both_ways
from sojourn.engine.refusal import Refusal, suggestion

REQUIRED = ("id", "started", "ended")


def _times(stems: str) -> str:
    return f"(time|date)?({stems})(at|on|time|timestamp|ts|date|datetime)?(utc)?"


# For each role, patterns from the surest to the loosest. The first that matches anything decides.
_SPELLINGS = {
    "id": (
        "(case|order|call|job|ticket)id|caseconceptname",
        "(case|order|call|job|ticket)(no|nr|number)?|uniqueid",
    ),
    "station": (
        "(station|activity|queue)(name)?|conceptname",
        "(station|activity|queue)id|step|stage|task|operation|skill|workcent(er|re)",
    ),
    "arrived": (_times("arrived?|arrival|(en)?queued|enqueue|entered|enabled"), _times("created")),
    "started": (_times("(service)?(start|started|begin)|answer|answered|connected"),),
    "ended": (
        _times("(service)?(end|ended)|completed?|completion|finish|finished"),
        _times("hangup|closed|departure|exit") + "|timetimestamp",
    ),
    "server": ("(server|resource|agent)(id|name)?|orgresource", "(operator|worker|machine)(id)?"),
}


def likeness(cells: Sequence[str], chosen: Mapping[str, str]) -> int:
    """How many roles this row would fill as the header."""
    keys = [_key(cell) for cell in cells]
    return sum(bool(_candidates(role, keys, chosen)) for role in ROLES)


def find_columns(header: Sequence[str], line: int, chosen: Mapping[str, str]) -> dict[str, int]:
    """The position of each role that the header has."""
    keys = [_key(cell) for cell in header]
    names = [cell.strip()[:60] for cell in header]
    positions = {}
    for role in ROLES:
        found = _candidates(role, keys, chosen)
        if len(found) > 1 and role in chosen:
            found = [place for place in found if header[place].strip() == chosen[role]] or found
        if len(found) == 1:
            positions[role] = found[0]
            continue
        fix = f"Name it with {both_ways('column', f'{role}=HEADER')}."
        if found:
            rivals = " and ".join(f"'{names[place]}'" for place in found[:5])
            raise Refusal(f"On line {line}, {rivals} could each be `{role}`. {fix}", "column")
        if role in chosen:
            advice = suggestion(chosen[role], filter(None, names))
            raise Refusal(f"Line {line} has no column '{chosen[role]}'. {advice}", "column")
        if role in REQUIRED:
            seen = ", ".join(f"'{name}'" for name in names[:20])
            raise Refusal(
                f"No column is `{role}`. {fix} The header, on line {line}, has {seen}.", "column"
            )
    return positions


def check_roles(chosen: Mapping[str, str]) -> None:
    for role in chosen:
        if role not in ROLES:
            raise Refusal(f"'{role}' is not a column's role. {suggestion(role, ROLES)}", "column")


def _candidates(role: str, keys: Sequence[str], chosen: Mapping[str, str]) -> list[int]:
    if role in chosen:
        wanted = _key(chosen[role])
        return [place for place, key in enumerate(keys) if key == wanted]
    taken = {_key(header) for header in chosen.values()}
    # A bare "id" beside a "case id" numbers the rows, not the orders.
    patterns = (*_SPELLINGS[role], role) if role == "id" else (role, *_SPELLINGS[role])
    for pattern in map(re.compile, patterns):
        found = [at for at, key in enumerate(keys) if key not in taken and pattern.fullmatch(key)]
        if found:
            return found
    return []


def _key(header: str) -> str:
    """A header without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", header[:200]).casefold())
