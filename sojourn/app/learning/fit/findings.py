"""What a floor's model says, in plain sentences."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from sojourn.app.learning.words import listed
from sojourn.app.models.overlay import Document
from sojourn.app.schema.calendar import DAYS, in_seconds, seconds_into_day
from sojourn.app.time.clock import span
from sojourn.engine.learning.correction.terms import ATTRIBUTE

_DAY_NAMES = dict(zip(DAYS, ("Mon", "Tues", "Wednes", "Thurs", "Fri", "Satur", "Sun"), strict=True))
_INPUTS = {
    "class": "the class",
    "size": "the size",
    "due": "the deadline",
    "station": "where an order enters",
    "hour": "the hour",
    "weekday": "the weekday",
    "open_orders": "the number of open orders",
    **dict.fromkeys(("typical_time", "pace"), "recent outcomes"),
    "queue": "the queue",
    **dict.fromkeys(("recent_waits", "queue_waits"), "recent waits"),
}
_RULES = {
    "deadline": "the earliest deadline goes first",
    "random": "orders are taken in no clear order",
}


def findings(model: Document) -> Iterator[str]:
    """`model` is in seconds."""
    stations, crews = model["stations"], model.get("crews", [])
    if delays := [_delay(each) for each in stations if each.get("servers") == "unlimited"]:
        yield f"{listed(delays)} {'are delays' if delays[1:] else 'is a delay'}, with no queue."
    for station in stations:
        yield from _of_station(station)
    for crew in crews:
        posts = quoted(crew["stations"])
        yield f"The crew '{crew['name']}' serves {posts}, in that order of preference."
    yield from _of_classes(model.get("classes", []), stations)
    yield from _of_the_week(model)
    if entry := model["arrivals"].get("entry"):
        shares = sorted(entry.items(), key=lambda item: -item[1])
        yield f"Orders enter at {listed([f'{name!r} ({share:.0%})' for name, share in shares])}."
    yield from corrected_for(model)


def corrected_for(model: Document) -> Iterator[str]:
    terms = model.get("calibration", {}).get("correction", {}).get("terms", [])
    inputs = (_INPUTS.get(t["input"], f"'{t['input'].removeprefix(ATTRIBUTE)}'") for t in terms)
    if used := [*dict.fromkeys(inputs)]:
        yield f"Forecasts are corrected for {listed(used, 30)}."


def _of_station(station: Document) -> Iterator[str]:
    name, own = f"'{station['name']}'", station.get("by_class", {})
    if batch := station.get("batch"):
        text = f"{name} works in batches of up to {batch['most']}"
        if "least" in batch:
            text += f", and waits up to {span(batch['longest_wait'])} for {batch['least']}"
        yield f"{text}."
    if waves := station.get("waves"):
        yield f"Orders are released to {name} in waves, {_waves(waves)}."
    if per_unit := station.get("per_unit"):
        yield f"At {name}, each unit of size adds {span(per_unit)}."
    if rule := _RULES.get(station.get("discipline", "")):
        yield f"At {name}, {rule}."
    for field, what in (("service", "time"), ("next", "route onward")):
        if classes := [each for each, rules in own.items() if field in rules]:
            yield f"At {name}, the {what} differs for {quoted(classes)}."


def _delay(station: Document) -> str:
    law = station["service"]
    middle = (point["duration"] for point in law.get("quantiles", ()) if point["percent"] == 50)
    usual = "" if "per_unit" in station else f" (about {span(next(middle, law.get('mean')))})"
    return f"'{station['name']}'{usual}"


def _waves(waves: Document) -> str:
    if "every" in waves:
        return f"every {span(waves['every'])}"
    times = [*map(seconds_into_day, waves["times"])]
    steps = {
        later - earlier
        for earlier, later in zip(times, [*times[1:], times[0] + 86_400], strict=True)
    }
    if len(steps) == 1 and len(times) > 3:
        return f"every {span(steps.pop())} from {waves['times'][0]}"
    return f"at {listed(waves['times'], 12)}"


def _of_classes(classes: list[Document], stations: list[Document]) -> Iterator[str]:
    ranked = sorted(classes, key=lambda each: -each.get("priority", 0))
    levels = [
        [c["name"] for c in level] for _, level in groupby(ranked, lambda c: c.get("priority"))
    ]
    if levels[1:]:
        then = "".join(f", then {quoted(level)}" for level in levels[1:-1])
        in_turn = [station["name"] for station in stations if "discipline" in station]
        but = f", except at {quoted(in_turn)}" if in_turn else ""
        yield f"{quoted(levels[0])} {'go' if levels[0][1:] else 'goes'} first{then}{but}."


def _of_the_week(model: Document) -> Iterator[str]:
    teams = [*model["stations"], *model.get("crews", [])]
    zone, days = model.get("timezone") or model["calendar"]["timezone"], set[str]()
    for team in teams:
        if shifts := team.get("shifts"):
            counts = [shift["servers"] for shift in shifts]
            people = f"{min(counts)} to {max(counts)}" if min(counts) < max(counts) else counts[0]
            first, last = min(s["from"] for s in shifts), max(s["to"] for s in shifts)
            yield f"'{team['name']}' has {people} at work, between {first} and {last} ({zone})."
            days.update(day for shift in shifts for day in shift["days"])
        elif team.get("servers") not in (0, "unlimited"):
            yield f"'{team['name']}' has {team['servers']} at work, whenever the site is open."
            days.update(DAYS)
    if hours := model.get("calendar", {}).get("hours"):
        spans = [ends for day in hours.values() for ends in day]
        weekly = sum(end - start for start, end in in_seconds(spans))
        yield f"Orders move for {weekly / 3600:.3g} hours a week: see 'calendar' ({zone})."
        days = set(hours) & (days or set(DAYS))
    if closed := [f"{_DAY_NAMES[day]}days" for day in DAYS if days and day not in days]:
        yield f"Nobody works on {listed(closed).replace(' and ', ' or ')}."
    if weekly := model["arrivals"].get("weekly"):
        rate, day, hour = max((r, d, h) for d in weekly for h, r in enumerate(weekly[d]))
        peak = f"{3600 * rate:.3g} an hour on {_DAY_NAMES[day]}days at {hour:02}:00"
        yield f"Orders come in a weekly pattern, with up to {peak}."
    if model["arrivals"].get("while_closed"):
        yield "Orders come while the site is closed too, and wait for it to open."


def quoted(names: Sequence[str]) -> str:
    return listed([f"'{name}'" for name in names])
