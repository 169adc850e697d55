"""Which column plays each role.

What the user says comes first, and then the usual spellings. A role that is still open goes to a
column whose header hints at it and whose content fits. Last, content alone may decide, and then the
user is told.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from sojourn.app.logs.layouts import headers
from sojourn.app.logs.layouts.columns import Column, lend_dates
from sojourn.app.logs.options import ALL_ROLES, DETAIL_ROLES, TIME_ROLES, LogOptions, both_ways
from sojourn.engine.limits import MAX_STATIONS
from sojourn.engine.refusal import Caveat, Refusal, suggestion

_MOSTLY = 0.9
_FEWEST_ROWS = 20  # from which content alone can tell anything


class Table:
    """A log's columns, and the `roles` found for them so far. Layouts are recognised from this."""

    def __init__(self, columns: list[Column], line: int, options: LogOptions) -> None:
        self.columns, self.line = columns, line
        self.has_header = any(column.header is not None for column in columns)
        self.notes: list[Caveat] = []
        self.roles = {role: self._named(name) for role, name in options.columns.items()}
        self.chosen = set(self.roles)
        self.stages = [self._named(name) for name in options.stages]
        self.attributes = [self._named(name) for name in options.attributes]
        self._unused = [self._named(name) for name in options.unused]
        self._pair_dates()
        self._refuse_two_roles()
        self.rivals: dict[str, list[Column]] = {}
        open_times = () if "time" in self.roles else TIME_ROLES
        for role in ("id", "station", "server", *open_times, *DETAIL_ROLES):
            if role not in self.roles:
                self._by_spelling(role)
        self.take("deadline", (each for each in self.free if each.is_time), headers.DEADLINE)
        self.sure = set(self.roles)
        self._times_by_words()
        self._find_deadline()
        self.find_id(repeating=False)

    @property
    def free(self) -> list[Column]:
        """The columns that have no role yet."""
        taken = {*self.roles.values(), *self.stages, *self._unused}
        taken |= {
            column.date for column in self.columns if column.date and column.date.kind != "time"
        }
        return [column for column in self.columns if column not in taken]

    @property
    def free_times(self) -> list[Column]:
        """Those that may be steps of the work."""
        aside = f"{headers.ASIDE}|{headers.DEADLINE}"
        return [each for each in self.free if each.is_time and not each.says(aside)]

    @property
    def times(self) -> list[Column]:
        """With or without a role, in the order of the columns."""
        held = [self.roles[role] for role in TIME_ROLES if role in self.roles]
        return sorted({*held, *self.free_times}, key=lambda column: column.place)

    @property
    def rows_by_id(self) -> list[list[int]]:
        """The sample's rows for each id."""
        rows = defaultdict(list)
        for row, name in enumerate(self.roles["id"].cells if "id" in self.roles else ()):
            if name:
                rows[name].append(row)
        return list(rows.values())

    @property
    def is_about_calls(self) -> bool:
        return (
            ("id" in self.roles and self.roles["id"].says(headers.CALL))
            or any(each.says(headers.ANSWER) for each in in_time_order(self.times)[:-1])
            or any("answered" in each.values for each in self.columns)
        )

    def guess(self, role: str, column: Column) -> None:
        self.roles[role] = column
        message = (
            f"From its content, {column.label} was taken as `{role}`. If it is not, give "
            f"{both_ways('column', f'unused={column.option}')}."
        )
        self.notes.append(Caveat("column_guessed", message))

    def find_id(self, *, repeating: bool) -> None:
        """`repeating` says that an order has several rows."""
        if "id" in {*self.chosen, *self.rivals} or not self.has_header:
            return
        current = self.roles.get("id")
        if current and (not repeating or len(current.values) < len(current.filled)):
            return
        others = (
            f"{headers.PARTY}|{headers.SERVER}|{headers.ITEM}|{headers.STATION}|{headers.QUEUE}"
        )
        able = [
            each
            for each in self.free
            if each.kind in ("text", "number")
            and len(each.filled) >= _MOSTLY * len(each.cells)
            and len(each.values) >= len(each.filled) / 50
            and (not repeating or len(each.values) < len(each.filled))
        ]
        able = [each for each in able if each.says(headers.ID) or not each.says(headers.LASTING)]
        # An id has more values than a station does.
        many = [each for each in able if len(each.values) > len(each.filled) ** 0.5]
        named = [
            each
            for each in able
            if each.says(headers.ID) or (each in many and each.says(headers.SUBJECT))
        ]
        if found := [each for each in named if not each.says(others)] or [
            each for each in named if each.says("^(work|shipment|order|call|contact)|process ?inst")
        ]:
            self.roles["id"] = found[0]
        elif not current:
            others += f"|{headers.STATUS}"
            leftmost = [each for each in many if each.place < 2]
            if able := [each for each in leftmost if not each.says(others)] or [
                each for each in leftmost if each.says(headers.STATION) and each.repeats
            ]:
                self.guess("id", max(able, key=lambda column: len(column.values)))

    def find_station(self) -> None:
        """A log of one row for each id has no steps, so there only a queue is a station."""
        few = [
            each
            for each in self.free
            if each.repeats and len(each.values) <= MAX_STATIONS and not each.says(headers.SERVER)
        ]
        self.take("station", (each for each in few if each.kind == "text"), headers.QUEUE)
        steps = [each for each in few if self.changes_within_orders(each)]
        self.take("station", steps + [each for each in few if _is_sorted(each)], headers.STATION)
        # One picker goes through many locations, but at stations the order changes hands.
        is_handed_on = any(
            each.repeats and each.says(headers.SERVER) and self.changes_within_orders(each)
            for each in self.columns
        )
        people = [each for each in steps if self._serves(each)]
        steps = [each for each in steps if each not in people]
        steps = [each for each in steps if is_handed_on or people or not each.says(headers.ITEM)]
        if "station" not in self.roles and steps and len(steps[0].cells) >= _FEWEST_ROWS:
            self.guess("station", min(steps, key=lambda column: len(column.values)))

    def find_server(self) -> None:
        names = [each for each in self.free if each.repeats and not each.says(headers.GROUP)]
        # Customers have names too, but there are far more of them than work at once.
        most = 10 * self._most_at_work() + 10
        names = [each for each in names if len(each.values) <= most]
        durations = f"{headers.DURATION}|time|sec"
        self.take("server", (each for each in names if not each.says(durations)), headers.SERVER)
        if "server" not in self.roles and (found := next(filter(self._serves, names), None)):
            self.guess("server", found)

    def find_arrival(self) -> None:
        """The last time before the start, unless it is the same for all of an order's visits."""
        if "arrived" in self.roles or not (started := self.roles.get("started")):
            return
        earlier = [
            each
            for each in self.free_times
            if each.kind == "time"
            and len(each.filled) >= _MOSTLY * len(each.cells)
            and each.share_not_after(started) >= _MOSTLY
            and not ("station" in self.roles and self.is_fixed_for_orders(each))
        ]
        if marked := [each for each in earlier if each.marker in ("arrive", "start")]:
            self.roles["arrived"] = in_time_order(marked)[-1]
        elif earlier and len(started.cells) >= _FEWEST_ROWS:
            latest = in_time_order(earlier)[-1]
            waits = started.seconds - latest.seconds
            # Some find a server free. A date of joining, say, is always long before.
            if (waits[~np.isnan(waits)] < 3600).any():
                self.guess("arrived", latest)

    def find_three_times(self) -> None:
        """Three times, in words that are not known, may be an arrival, a start and an end."""
        if len(self.times) != len(TIME_ROLES) or not self.has_header or self.rivals:
            return
        times = in_time_order(self.times)
        wanted, before = dict(zip(TIME_ROLES, times, strict=True)), dict(self.roles)
        if any(before.get(role, column) is not column for role, column in wanted.items()):
            return
        self.roles |= wanted
        people = [each for each in (*self.free, before.get("server")) if each and each.repeats]
        fits = self.is_about_calls or any(map(self._serves, people)) or not self.has_row_per_id
        self.roles = before
        for role in TIME_ROLES if fits else ():
            if role == "arrived" and wanted[role].marker in ("arrive", "start"):
                self.roles[role] = wanted[role]
            elif role not in before:
                self.guess(role, wanted[role])

    @property
    def has_row_per_id(self) -> bool:
        """Rows that repeat an order's times, or reuse its id on another day, do not count."""
        times = in_time_order(self.times)
        if not times:
            return True
        first, groups = times[0].seconds, self.rows_by_id
        several = sum(
            len({*moments}) > len({*(moments // 86_400)})
            for moments in (first[rows][~np.isnan(first[rows])] for rows in groups if rows[1:])
        )
        station = self.roles.get("station")
        return several <= 0.05 * len(groups) and not (
            station and self.changes_within_orders(station)
        )

    def missing(self, role: str) -> Refusal:
        """Why the log cannot be read without this role, and what to do."""
        fix = f"Name it with {both_ways('column', f'{role}=HEADER')}."
        if rivals := self.rivals.get(role):
            names = " and ".join(column.label for column in rivals[:5])
            return Refusal(f"On line {self.line}, {names} could each be `{role}`. {fix}", "column")
        if not self.has_header:
            return Refusal(f"No column is `{role}`. {self._advice_by_position()}", "column")
        seen = ", ".join(column.label for column in self.columns[:20])
        times = ", ".join(column.label for column in in_time_order(self.times)[:8])
        hint = f" Its times, earliest first, are {times}." if times and role in TIME_ROLES else ""
        if len(self.times) == 1 and role in TIME_ROLES:
            hint = (
                f" Its only time is {times}. If each row is a change of status, name that as "
                "`time` and the status as `station`. If rows have durations, name those as `wait` "
                "and `talk`."
            )
        header = f"The header, on line {self.line}, has {seen}."
        return Refusal(f"No column is `{role}`. {fix}{hint} {header}", "column")

    def _advice_by_position(self) -> str:
        """No cell is quoted, since a row of data may hold a caller's number."""
        times = in_time_order(self.times)
        for role, column in zip(TIME_ROLES[::-1], times[::-1], strict=False):
            self.roles.setdefault(role if times[1:] else "time", column)
        names = [each for each in self.free if each.kind in ("text", "number")]
        if names:
            self.roles.setdefault("id", max(names[:2], key=lambda column: len(column.values)))
        self.find_station()
        self.find_server()
        roles = sorted(self.roles.items(), key=lambda item: item[1].place)
        likely = " ".join(f"--column {role}={each.option}" for role, each in roles)
        kinds = ", ".join(f"{each.place + 1} {each.kind}" for each in self.columns[:30])
        return (
            "The log has no header, so name its columns by position, from 1"
            + (f", perhaps as {likely}" if times else "")
            + f" (over HTTP, column=id=1 and so on). They hold: {kinds}."
        )

    def _named(self, name: str) -> Column:
        key = headers.key_of(name)
        found = [each for each in self.columns if headers.key_of(each.header or "") == key != ""]
        if name.startswith("#") and key.isdecimal():
            found = []  # a position, even where a header is a number
        if len(found) > 1:
            found = [each for each in found if (each.header or "").strip() == name] or found
        if len(found) == 1:
            return found[0]
        if found:
            places = " and ".join(str(each.place + 1) for each in found[:5])
            raise Refusal(f"Columns {places} could each be '{name}'. Give a position.", "column")
        if key.isdecimal() and 1 <= int(key) <= len(self.columns):
            return self.columns[int(key) - 1]
        advice = f"Give a position from 1 to {len(self.columns)}."
        if self.has_header and not key.isdecimal():
            advice = suggestion(
                name, filter(None, ((c.header or "").strip()[:60] for c in self.columns))
            )
        raise Refusal(f"Line {self.line} has no column '{name}'. {advice}", "column")

    def _pair_dates(self) -> None:
        lengths = [self.roles.get(role) for role in ("wait", "talk", "duration")]
        moment = r"start|end|exit|answered|arriv|ent(ry|er)|join|queued|enqueue|\bat\b"
        clocks = [
            each
            for each in self.columns
            if each.kind == "clock"
            and each not in (*lengths, self.roles.get("date"), *self._unused)
            and (each in self.roles.values() or not each.says(headers.LASTING) or each.says(moment))
        ]
        dates = [each for each in self.columns if each.kind == "date" and each not in self._unused]
        if not dates and "date" not in self.roles:
            # Only the first time may be written in full.
            dates = [each for each in self.columns if each.kind == "time"][:1]
            clocks = [each for each in clocks if each.marker or each in self.roles.values()]
        lend_dates(clocks, [self.roles.pop("date")] if "date" in self.roles else dates)
        # To name a date is to name it with its time of day.
        whole = {
            clock.date: clock for clock in clocks[::-1] if clock.date and clock.date.kind != "time"
        }
        self.roles = {role: whole.get(column, column) for role, column in self.roles.items()}
        self.stages = [whole.get(column, column) for column in self.stages]

    def _refuse_two_roles(self) -> None:
        for column in dict.fromkeys(self.roles.values()):
            roles = [role for role in ALL_ROLES if self.roles.get(role) is column]
            roles += ["stage"] * (column in self.stages) + ["unused"] * (column in self._unused)
            if roles == ["arrived", "started"]:
                message = f"{column.label} is both `arrived` and `started`, so nobody ever waits."
                self.notes.append(Caveat("arrival_assumed", message))
            elif roles[1:]:
                advice = "Give each role a column of its own."
                if {*roles} <= {*TIME_ROLES}:
                    once = both_ways("column", f"time={column.option}")
                    advice = f"If each row is one event with one time, give only {once}."
                both = f"both `{roles[0]}` and `{roles[1]}`"
                raise Refusal(f"{column.label} cannot be {both}. {advice}", "column")

    def _by_spelling(self, role: str) -> None:
        free = self.free
        if role in TIME_ROLES and self.times:
            # An "Answered" that says yes or no, or a "Queued" that counts seconds, is no time.
            free = [each for each in free if each.key == role or not _is_flag_or_count(each)]
        found = [free[at] for at in headers.spelled_as(role, [each.key for each in free])]
        if role == "started" and {each.marker for each in found} == {"start", "answer"}:
            found = [each for each in found if each.marker == "answer"]
        # Exports often say one thing twice, as "Activity" and "concept:name" do.
        if found and (
            role in DETAIL_ROLES or all(_are_alike(found[0], each) for each in found[1:])
        ):
            self.roles[role] = found[0]
        elif found:
            self.rivals[role] = found

    def _times_by_words(self) -> None:
        def marked(marker: str) -> list[Column]:
            return [each for each in self.free_times if each.marker == marker]

        answers, started = marked("answer"), self.roles.get("started")
        # Beside an answer, a call's "start" is its arrival.
        if started and "started" not in self.chosen and started.marker == "start" and answers[:1]:
            ended = self.roles.get("ended")
            if in_time_order([started, answers[0], *filter(None, [ended])])[1] is answers[0] and (
                started.share_not_after(answers[0]) >= _MOSTLY
            ):
                self.roles["started"] = answers[0]
        if "ended" not in self.roles:
            ends = self.rivals.get("ended") or marked("end")
            if len(ends) == 1 or (len(ends) == 2 and _exclude_each_other(*ends)):
                self.roles |= zip(("ended", "abandoned"), ends, strict=False)
                self.rivals.pop("ended", None)
        starts = marked("answer") or marked("start")
        if "started" not in {*self.roles, *self.rivals} and len(starts) == 1:
            ended = self.roles.get("ended")
            if not ended or starts[0].share_not_after(ended) > 0.5:
                self.roles["started"] = starts[0]
        if "abandoned" not in self.roles:
            gone = [each for each in self.free if each.is_time and each.marker == "abandon"]
            if ended := self.roles.get("ended"):
                gone += [each for each in marked("end") if _exclude_each_other(ended, each)]
            self.take("abandoned", gone, "")
        service = [self.roles.get(role) for role in ("started", "ended")]
        for each in self.free_times if "abandoned" not in self.roles else ():
            if all(other and _exclude_each_other(other, each) for other in service):
                self.guess("abandoned", each)
                break

    def _find_deadline(self) -> None:
        """No event comes whole hours after an order's first, to the second, time after time."""
        if "deadline" in self.roles or len(self.times) < 3:
            return
        first = in_time_order(self.times)[0].seconds
        for column in self.free_times:
            gaps = (column.seconds - first)[first % 3600 > 0]
            gaps = gaps[~np.isnan(gaps)].round()
            if gaps.size >= _FEWEST_ROWS and np.mean((gaps > 0) & (gaps % 3600 == 0)) >= _MOSTLY:
                self.guess("deadline", column)
                break

    def take(self, role: str, columns: Iterable[Column], words: str) -> None:
        if role not in self.roles and role not in self.rivals:
            found = next((each for each in columns if each.says(words)), None)
            self.roles |= {role: found} if found else {}

    def changes_within_orders(self, column: Column) -> bool:
        """Whether most orders with several rows on one day have several of its values."""
        times = self.times
        days = times[0].seconds // 86_400 if times else np.zeros(len(column.cells))
        groups = [rows for rows in self.rows_by_id if rows[1:]]
        near = [rows for rows in groups if len({*days[rows]}) < len(rows)]
        groups = (
            near if len(near) > len(groups) / 10 or not column.says(headers.STATION) else groups
        )
        changing = sum(len({column.cells[row] for row in rows}) > 1 for rows in groups)
        return changing > len(groups) / 2 and changing >= len(self.rows_by_id) / 10

    def is_fixed_for_orders(self, column: Column) -> bool:
        groups = [rows for rows in self.rows_by_id if rows[1:]]
        fixed = sum(len({column.cells[row] for row in rows}) == 1 for rows in groups)
        return fixed > len(groups) / 2

    def _jobs(self) -> list[tuple[float, float, int]]:
        """The start, end and row of each of the sample's services, in order."""
        if "started" not in self.roles or "ended" not in self.roles:
            return []
        times = (self.roles[role].seconds.tolist() for role in ("started", "ended"))
        rows = enumerate(zip(*times, strict=True))
        return sorted((start, end, row) for row, (start, end) in rows if end > start)

    def _most_at_work(self) -> float:
        if not (jobs := self._jobs()):
            return np.inf
        starts, ends, _ = np.transpose(jobs)
        return float(
            np.max(np.arange(1, len(jobs) + 1) - np.sort(ends).searchsorted(starts, "right"))
        )

    def _serves(self, column: Column) -> bool:
        """Whether jobs often overlap, but hardly ever those that share a value in this column."""
        jobs = [job for job in self._jobs() if column.cells[job[2]]]
        by_name = defaultdict(list)
        for job in jobs:
            by_name[column.cells[job[2]]].append(job)

        def overlaps(jobs: list[tuple[float, float, int]]) -> int:
            return sum(after[0] < before[1] for before, after in pairwise(jobs))

        # Among many names, overlaps would be rare by chance.
        by_chance = overlaps(jobs) / max(len(by_name), 1)
        return by_chance >= 5 and sum(map(overlaps, by_name.values())) <= by_chance / 10


def in_time_order(columns: Sequence[Column]) -> list[Column]:
    """By how many of the others usually come first, and then as given."""

    def rank(column: Column) -> int:
        return sum(
            other.share_not_after(column) > column.share_not_after(other) for other in columns
        )

    if len(columns) > 2 * MAX_STATIONS + 1:
        raise Refusal(f"The log has over {2 * MAX_STATIONS + 1} times in a row. Export fewer.")
    return sorted(columns, key=rank)


def check_roles(roles: Iterable[str]) -> None:
    for role in roles:
        if role not in ALL_ROLES:
            message = f"'{role}' is not a column's role. {suggestion(role, ALL_ROLES)}"
            raise Refusal(message, "column")


def _are_alike(one: Column, other: Column) -> bool:
    """Whether each value of one goes with one value of the other, as a name does with its id."""
    if one.is_time or other.is_time or not one.repeats:
        return one.cells == other.cells and bool(one.filled)
    return (
        len({*zip(one.cells, other.cells, strict=True)}) == len({*one.cells}) == len({*other.cells})
    )


def _exclude_each_other(one: Column, other: Column) -> bool:
    has_one, has_other = (~np.isnan(column.seconds) for column in (one, other))
    return bool(has_one.any() and has_other.any() and not (has_one & has_other).any())


def _is_flag_or_count(column: Column) -> bool:
    return (
        bool(column.filled)
        and not column.is_time
        and all(len(value) <= 5 and ":" not in value for value in column.values)
    )


def _is_sorted(column: Column) -> bool:
    """Whether the log is sorted by it, so that the sample cannot follow one order through."""
    changes = sum(before != after for before, after in pairwise(column.cells))
    return 0 < changes < len(column.values) and len(column.cells) >= _FEWEST_ROWS
