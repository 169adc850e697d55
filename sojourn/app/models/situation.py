"""A followed site's model and live state, which a request overrides to ask "what if".

A number in the request replaces what the state lists of the same thing. `queue` at a station stands
for the orders that wait there, and `busy` for those in service, so neither is counted twice.
"""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

from sojourn.app.models.file import StoredModel
from sojourn.app.models.overlay import Document, Merged
from sojourn.app.routes.floor.staff_schema import Shift, weekly_head_count
from sojourn.app.schema.problems import FieldError, Problem
from sojourn.engine.refusal import Caveat

_AT_WORK = {"busy", "in_service"}
_LIVE_FIELDS = _AT_WORK | {"now", "orders", "queue", "ahead", "waiting", "in_wrap_up"}
_LIVE_FIELDS |= {"recent", "recent_waits", "held_orders", "stalled_for"}
_INSTANT = 1e-9  # in any time unit


@dataclass(frozen=True, eq=False)
class Situation:
    """It stands in for the store of models, while one request is answered."""

    model: StoredModel
    live: Document
    caveats: tuple[Caveat, ...] = ()

    @property
    def codes(self) -> str:
        """The codes of its warnings, with commas between."""
        return ",".join(caveat.code for caveat in self.caveats)

    def find(self, name: str) -> tuple[StoredModel, str | None]:
        """Any error of the model's file is among the `caveats` already."""
        return self.model, None

    def beneath(self, request: Document) -> tuple[Document, StoredModel]:
        """The request, and the model with as much of the state as the request leaves standing."""
        request = _without_live_nulls(request)
        if self.model.station_names:
            live = _floor(self.live, request)
            request = _with_listed_order(request, live)
        else:
            live = _agents(self.live, request)
            if "teams" in live:
                teams = [_agents(each, _given(request, "teams", each)) for each in live["teams"]]
                queue = request.get("queue", self.model.document.get("queue"))
                request, live = _in_place(request, live | {"teams": teams}, queue)
        document = Merged.of(live, self.model).document
        if "stations" in document and "orders" not in request:
            for field in ("stations", "crews"):
                request, document = _with_gentle_cuts(field, request, document)
        return request, replace(self.model, document=document)


def _without_live_nulls(request: Document) -> Document:
    """Many clients send null for what they leave out, and that must not empty the state."""
    kept = {k: v for k, v in request.items() if v is not None or k not in _LIVE_FIELDS}
    for field in ("stations", "queues", "teams"):
        if isinstance(items := kept.get(field), list):
            kept[field] = [_without_live_nulls(i) if isinstance(i, dict) else i for i in items]
    return kept


def _floor(live: Document, request: Document) -> Document:
    """A floor's state, less the orders that the request's numbers stand for."""
    orders, teams = live["orders"], dict[str, list[Document]]()
    if isinstance(own := request.get("orders"), list):
        orders, live = [], {name: v for name, v in live.items() if name != "held_orders"}
    if "arrivals" in request:  # the state's would override the request's own rate
        live = {name: value for name, value in live.items() if name != "arrivals"}
    for field in live.keys() & {"stations", "crews"}:
        teams[field] = []
        for team in live[field]:
            given, name = _given(request, field, team), team["name"]
            if given.keys() & {"servers", "shifts", "roster"}:
                # The log's head count is for some hours only, and would later undo the request's.
                team = {key: value for key, value in team.items() if key != "roster"}
            if "servers" in given and "roster" not in given:
                # It says who is at work now, so any stall is over.
                team = {key: value for key, value in team.items() if key != "stalled_for"}
            if "queue" in given:
                orders = [each for each in orders if each["station"] != name or "elapsed" in each]
            if given.keys() & _AT_WORK:
                orders = [each for each in orders if not _is_in_hand(each, name)]
            if isinstance(own, list) and "busy" in team:
                team = team | {"busy": len(_jobs([o for o in own if _is_in_hand(o, name)]))}
            teams[field].append(team)
    live = live | teams | {"orders": orders}
    if "recent" in live:
        counts = (_count(_given(request, "stations", each)) for each in live["stations"])
        listed = own if isinstance(own, list) else orders
        live["recent"] = live["recent"] | {"open_orders": len(listed) + sum(counts)}
    return live


def _with_gentle_cuts(field: str, request: Document, state: Document) -> tuple[Document, Document]:
    """Fewer servers than are at work means that the others leave once their orders are done.

    A request says that with all of them as `servers`, and a roster that cuts them at once.
    """
    if not (isinstance(request.get(field), list) and field in state):
        return request, state
    teams, items = {team["name"]: team for team in state[field]}, []
    # A station says how many are busy. A crew's count is in the orders.
    in_hand = Counter(crew for crew, _ in _jobs(state["orders"] if field == "crews" else []))
    for given in request[field]:
        name = given.get("name") if isinstance(given, dict) else None
        if isinstance(name, str) and name in teams and not given.keys() & {*_AT_WORK, "shifts"}:
            team, servers = teams[name], given.get("servers")
            at_work = team.get("busy", in_hand[name])
            is_count = type(servers) in (int, float) and servers >= 0 and not servers % 1
            if is_count and servers < at_work and _most_in_shifts(team) < at_work:
                # With shifts, a change at 0 would be taken for the present head count.
                cut = {"at": _INSTANT if team.get("shifts") else 0, "servers": servers}
                given = given | {"servers": at_work}
                # The model's roster stays in the model, whose time unit may not be the request's.
                teams[name] = team | {"roster": [*team.get("roster", ()), cut]}
                if isinstance(roster := given.get("roster", False), list | None):
                    given["roster"] = [*(roster or ()), cut]
        items.append(given)
    return request | {field: items}, state | {field: [*teams.values()]}


def _most_in_shifts(team: Document) -> float:
    """So many may be at work with no cut, since a shift may just have ended."""
    shifts = [*map(Shift.model_validate, team.get("shifts", ()))]
    return max((count for _, count in weekly_head_count(shifts)), default=0)


def _jobs(orders: list[Document]) -> set[tuple[str | None, str]]:
    """The crew and a label of each job in hand. The orders of a batch are one job."""
    return {
        (order.get("crew"), str([number] if order.get("batch") is None else order["batch"]))
        for number, order in enumerate(orders)
    }


def _with_listed_order(request: Document, live: Document) -> Document:
    """A log's ids are text, and one that is not open must not be taken for a new order."""
    order = request.get("order")
    if not (isinstance(order, dict) and type(order.get("id")) in (str, int)) or "orders" in request:
        return request
    name = str(order["id"])
    is_alone = sum(value is not None for value in order.values()) == 1
    listed = (*live["orders"], *live.get("held_orders", ()))
    if is_alone and "held_orders" not in request and all(e.get("id") != name for e in listed):
        detail = "No open order has this id. It is done or cancelled, or not in the source yet."
        raise Problem(404, FieldError.at(["order", "id"], detail))
    return request | {"order": order | {"id": name}}


def _agents(live: Document, given: Document) -> Document:
    """With fewer agents than are at work, those who began first are taken to have left."""
    room, changed = given.get("servers"), dict(live)
    if given.keys() & _AT_WORK:
        changed.pop("in_wrap_up", None)
    elif isinstance(room, int | float) and 0 <= room < live.get("servers", 0):
        for field in ("in_service", "in_wrap_up"):
            if field in changed:
                changed[field] = sorted(changed[field], key=_age)[: int(room)]
                room -= len(changed[field])
        if "busy" in changed:
            changed["busy"] = min(changed["busy"], int(room))
    return changed


def _in_place(request: Document, live: Document, queue: object) -> tuple[Document, Document]:
    """With `ahead`, the caller is the one whom the state lists behind so many of that queue.

    If it lists too few, the caller is new, and `ahead` stands for its list.
    """
    ahead, queues = request.get("ahead"), live["queues"]
    own = next((each for each in queues if queue in (None, each["name"])), None)
    if not isinstance(ahead, int | float) or not own or "waiting" in _given(request, "queues", own):
        return request, live
    others: list[Any] = []
    if 0 <= ahead <= len(own["waiting"]) and not ahead % 1:
        others, request = [*own["waiting"]], request | {"ahead": None}
        if ahead < len(others):
            caller = others.pop(int(ahead))
            live = live | (caller if isinstance(caller, dict) else {"waited": caller})
    queues = [each | {"waiting": others} if each is own else each for each in queues]
    return request, live | {"queues": queues}


def _age(call: Any) -> float:
    return float((call.get("elapsed") or 0) if isinstance(call, dict) else call)


def _given(request: Document, field: str, team: Document) -> Document:
    """What the request says of this station, crew or team. It is not checked yet."""
    items = request.get(field)
    for item in items if isinstance(items, list) else ():
        if isinstance(item, dict) and item.get("name") == team.get("name"):
            return {name: value for name, value in item.items() if value is not None}
    return {}


def _is_in_hand(order: Any, station: str) -> bool:
    is_here = isinstance(order, dict) and order.get("station") == station
    return is_here and order.get("elapsed") is not None and order.get("crew") is None


def _count(given: Document) -> int:
    queue, ages = given.get("queue"), given.get("in_service")
    numbers = [*(queue.values() if isinstance(queue, dict) else [queue]), given.get("busy")]
    counted = (n for n in numbers if isinstance(n, int | float) and 0 <= n < 1e9)
    return int(sum(counted)) + (len(ages) if isinstance(ages, list) else 0)
