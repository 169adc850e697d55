"""Logs of working floors whose rules are known, from a simulator that shares no code with ours.

A site is written much as a request is. Times are in minutes from a Monday midnight, in UTC.
"""

import heapq
from collections import defaultdict
from itertools import count
from math import inf

import numpy as np

OPENING = 1772409600  # 2026-03-02, a Monday
DAY, WEEK = 1440, 7 * 1440
HEADER = "id,station,arrived,started,ended,server,class,size,deadline"
WEEKDAYS = range(5)


def shift(days, start, end, servers):
    """From and to these hours. One that ends before it starts runs past midnight."""
    return [
        (day * DAY + 60 * start, day * DAY + 60 * end + DAY * (end < start), servers)
        for day in days
    ]


ALL_WEEK = shift(range(7), 0, 24, 1)


class Site:
    """`teams` maps a name to (its stations, its shifts). A station with no team is a delay."""

    def __init__(self, stations, teams, classes, rate, entry=None, seed=1):
        self.stations, self.teams, self.classes, self.rate = stations, teams, classes, rate
        self.entry = entry or {next(iter(stations)): 1}
        self.random, self.agenda, self.ticket = np.random.default_rng(seed), [], count()
        self.queues, self.held, self.busy = defaultdict(list), defaultdict(list), defaultdict(set)
        self.rows, self.now, self.stopped, self.extra = [], 0.0, set(), count(10**6)

    def log(self, days, *, without=()):
        """As it stands after so many days. `without` names columns to leave empty."""
        end = days * DAY
        peak = max(map(self.rate, range(0, WEEK, 30)))
        for number, time in enumerate(
            np.sort(self.random.uniform(0, end, int(peak * end))).tolist()
        ):
            if self.random.random() < self.rate(time) / peak:
                self.at(time, self.arrive, number)
        for minute in range(0, end, 5):
            self.at(minute, self.tick)
        while self.agenda and self.agenda[0][0] < end:
            self.now, _, action, arguments = heapq.heappop(self.agenda)
            action(*arguments)
            if not self.agenda or self.agenda[0][0] > self.now:
                self.dispatch()
        return "\n".join([HEADER, *(_line(row, without) for row in self.rows)])

    def stop(self, name, start, end):
        """Nothing starts at this station in between. Work in hand is finished."""
        self.at(start, self.stopped.add, name)
        self.at(end, self.stopped.discard, name)

    def rush(self, time, orders):
        for _ in range(orders):
            self.at(time, self.arrive, next(self.extra))

    def drop(self, time, name, orders, *, cancelled=False):
        """The newest orders leave this queue. Unless they are cancelled, their rows stay open."""

        def leave():
            queue = self.queues[name]
            queue.sort(key=lambda row: row["arrived"])
            for row in [queue.pop() for _ in range(min(orders, len(queue)))]:
                row |= {"ended": self.now} if cancelled else {"is_lost": True}

        self.at(time, leave)

    def lose(self, time, orders):
        """Orders that are written to the log, and that nobody ever sees."""
        self.rush(time, orders)
        self.drop(time, next(iter(self.entry)), orders)

    def at(self, time, action, *arguments):
        heapq.heappush(self.agenda, (time, next(self.ticket), action, arguments))

    def choose(self, shares):
        draw = self.random.random()
        return next((name for name, share in shares.items() if (draw := draw - share) < 0), None)

    def arrive(self, number):
        name = self.choose({name: each["share"] for name, each in self.classes.items()})
        kind = self.classes[name]
        order = {"id": number, "class": name, "size": self.random.choice(kind.get("sizes", [1]))}
        order["deadline"] = self.now + kind["due"] if "due" in kind else None
        self.join(order, self.choose(self.entry))

    def join(self, order, name):
        station, row = self.stations[name], order | {"station": name, "arrived": self.now}
        if not station.get("unlogged"):
            self.rows.append(row)
        if not any(name in posts for posts, _ in self.teams.values()):
            self.start([row], name, None, None)
        else:
            (self.held if "waves" in station else self.queues)[name].append(row)
            if "longest_wait" in station:
                self.at(self.now + station["longest_wait"], lambda: None)

    def tick(self):
        for name, station in self.stations.items():
            if self.now % DAY in station.get("waves", ()):
                self.queues[name] += self.held.pop(name, [])

    def dispatch(self):
        for team, (posts, shifts) in self.teams.items():
            there = sum(n for a, b, n in shifts if (self.now - a) % WEEK < b - a)
            while len(self.busy[team]) < there and (
                name := next(filter(self.is_ready, posts), None)
            ):
                station = self.stations[name]
                self.queues[name].sort(key=self.turn(station.get("discipline")))
                most, server = station.get("most", 1), min(set(range(99)) - self.busy[team])
                taken, self.queues[name] = self.queues[name][:most], self.queues[name][most:]
                self.busy[team].add(server)
                self.start(taken, name, team, server)

    def is_ready(self, name):
        queue, station = name not in self.stopped and self.queues[name], self.stations[name]
        waited = queue and self.now - min(row["arrived"] for row in queue) + 1e-9
        return queue and (
            len(queue) >= station.get("least", 1) or waited >= station["longest_wait"]
        )

    def turn(self, discipline):
        return {
            None: lambda row: (-self.classes[row["class"]].get("priority", 0), row["arrived"]),
            "fifo": lambda row: row["arrived"],
            "deadline": lambda row: (row["deadline"] or inf, row["arrived"]),
            "random": lambda row: self.random.random(),
        }[discipline]

    def start(self, rows, name, team, server):
        station = self.stations[name] | self.stations[name].get(rows[0]["class"], {})
        mean = station["mean"] + station.get("per_unit", 0) * sum(row["size"] for row in rows)
        for row in rows:
            row |= {"started": self.now, "server": team and f"{team}-{server}"}
        self.at(self.now + self.random.gamma(4, mean / 4), self.end, rows, team, server)

    def end(self, rows, team, server):
        self.busy[team].discard(server)
        for row in rows:
            row["ended"], station = self.now, self.stations[row["station"]]
            if onward := self.choose((station | station.get(row["class"], {})).get("next", {})):
                self.join({key: row[key] for key in ("id", "class", "size", "deadline")}, onward)


def _line(row, without):
    times = ("arrived", "started", "ended", "deadline")
    cells = ((key, None if key in without else row.get(key)) for key in HEADER.split(","))
    return ",".join(
        "" if v is None else str(int(OPENING + 60 * v) if key in times else v) for key, v in cells
    )


def by_day(rate, by_night=0.2):
    return lambda time: rate * (1 if 8 <= time % DAY / 60 < 17 else by_night)


def line(seed=1):
    """Pick and then pack, with express orders, from 06:00 to 22:00 but for lunch."""

    def people(count):
        return shift(range(7), 6, 13, count) + shift(range(7), 13.5, 22, count)

    return Site(
        {"pick": {"mean": 6, "next": {"pack": 1}}, "pack": {"mean": 3}},
        {"picker": (["pick"], people(5)), "packer": (["pack"], people(3))},
        {
            "standard": {"share": 0.8, "due": DAY},
            "express": {"share": 0.2, "priority": 1, "due": 120},
        },
        by_day(0.6, 0.1),
        seed=seed,
    )


def shop(seed=1):
    """Carts, express orders, a walk that is not logged, lunch, and no work on Sundays."""
    days = range(6)
    return Site(
        {
            "pick": {"mean": 8, "per_unit": 1, "most": 4, "next": {"walk": 1}},
            "walk": {"mean": 5, "unlogged": True, "next": {"pack": 1}},
            "pack": {"mean": 3, "per_unit": 0.8},
        },
        {
            "picker": (["pick"], shift(days, 7.5, 12, 2) + shift(days, 12.5, 18, 2)),
            "packer": (["pack"], shift(days, 8, 19, 2)),
        },
        {
            "standard": {"share": 0.75, "sizes": [1, 1, 2, 8]},
            "express": {"share": 0.25, "sizes": [1, 2], "priority": 1},
        },
        by_day(0.15),
        seed=seed,
    )


def depot(seed=1):
    """Uneven waves, deadlines, floaters, an oven that waits to fill, and a night shift."""
    return Site(
        {
            "pick": {
                "mean": 12,
                "waves": [420, 600, 870],
                "discipline": "deadline",
                "next": {"pack": 1},
            },
            "pack": {"mean": 7, "export": {"mean": 14, "next": {"seal": 1}}},
            "seal": {"mean": 20, "most": 6, "least": 3, "longest_wait": 45},
        },
        {
            "picker": (["pick"], shift(WEEKDAYS, 7, 17, 2)),
            "packer": (["pack"], shift(WEEKDAYS, 14, 2, 1)),
            "sealer": (["seal"], ALL_WEEK),
            "floater": (["pack", "pick"], shift(WEEKDAYS, 9, 16, 2)),
        },
        {"home": {"share": 0.6, "due": 2 * DAY}, "export": {"share": 0.4, "due": DAY / 2}},
        by_day(0.11),
        entry={"pick": 0.85, "pack": 0.15},
        seed=seed,
    )
