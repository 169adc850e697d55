"""What a centre's model says, in plain sentences."""

from collections import defaultdict
from collections.abc import Iterator

from sojourn.app.learning.fit.findings import corrected_for, quoted
from sojourn.app.learning.words import listed
from sojourn.app.models.overlay import Document
from sojourn.app.time.clock import span


def centre_findings(model: Document) -> Iterator[str]:
    """`model` is in seconds."""
    queues, members = model["queues"], model["from_log"].get("members", {})
    for team in model["teams"]:
        count = len(members.get(team["name"], ()))
        who = f" ({count} {'agents' if count > 1 else 'agent'})" if count else ""
        takes = "every queue" if 1 < len(team["queues"]) == len(queues) else quoted(team["queues"])
        yield f"'{team['name']}'{who} takes {takes}."
    if not members:
        yield "The log tells no agents apart, so queues that wait together are taken to share them."
    taken = {name for team in model["teams"] for name in team["queues"]}
    if untaken := [queue["name"] for queue in queues if queue["name"] not in taken]:
        yield f"Nobody has answered a call in {quoted(untaken)}."
    yield from _of_order(queues)
    for field, what in (("service", "Talk time"), ("patience", "Patience")):
        for queue in queues:
            if own := [each["name"] for each in queue.get("classes", ()) if field in each]:
                yield f"{what} in '{queue['name']}' differs for class {quoted(own)}."
    if holding := [(q["patience"]["mean"], q["name"]) for q in queues if "patience" in q]:
        ends = (f"{span(mean)} in '{name}'" for mean, name in (min(holding), max(holding)))
        yield f"On average, callers hold on for {' to '.join(dict.fromkeys(ends))}."
    yield from corrected_for(model)


def _of_order(queues: list[Document]) -> Iterator[str]:
    ranks: dict[tuple[float, float], list[tuple[str, str | None]]] = defaultdict(list)
    for queue in queues:
        for each in queue.get("classes", [{}]):
            level, start = (queue.get(f, 0) + each.get(f, 0) for f in ("priority", "head_start"))
            ranks[level, float(f"{start:.3g}")].append((queue["name"], each.get("name")))
    if len(ranks) == 1:
        yield "The caller who has waited longest goes first."
    levels = [
        _callers(
            [line for (own, _), lines in ranks.items() if own == level for line in lines], queues
        )
        for level in sorted({level for level, _ in ranks}, reverse=True)
    ]
    if levels[1:]:
        yield f"Callers {levels[0]} go first{''.join(f', then those {n}' for n in levels[1:-1])}."
    for (_, start), lines in sorted(ranks.items(), reverse=True):
        if start:
            yield f"Callers {_callers(lines, queues)} have a head start of {span(start)}."


def _callers(lines: list[tuple[str, str | None]], queues: list[Document]) -> str:
    """Such as "of class 'gold'", or "in 'sales'"."""
    places: dict[tuple[str, ...], list[str]] = defaultdict(list)
    for queue in queues:
        if classes := [kind for name, kind in lines if name == queue["name"]]:
            is_whole = len(classes) >= len(queue.get("classes", ()))
            places[() if is_whole else tuple(map(str, classes))].append(queue["name"])
    phrases = []
    for kinds, names in places.items():
        where = [f"in {quoted(names)}"] if len(names) < len(queues) else []
        phrases.append(" ".join([f"of class {quoted(kinds)}", *where] if kinds else where))
    return listed(phrases)
