"""A simulated Asterisk: its queue_log, and who was really at work."""

import heapq
import random
from bisect import bisect_left
from itertools import count

OPENING = 1_772_409_600  # Monday 2026-03-02, in UTC
HOUR = 3600
TALK = 120


class Asterisk:
    """Agents log in, pause in one queue or in all, and leave. `skills` has each one's queues.

    Each starts outside the queues, but for the `static` ones, who are never added or removed.
    """

    def __init__(self, seed, skills, hours, *, gap=60, static=()):
        self._random, self._skills, self._static = random.Random(seed), skills, static
        self._due, self._numbers, self._now = [], count(), 0
        self._members = {(agent, queue) for agent in static for queue in skills[agent]}
        self._paused, self._talking, self._waiting = set(), {}, {}
        self.events, self._truths = [], []
        self._log("NONE", "NONE", "NONE", "QUEUESTART|")
        self._queues = sorted({queue for own in skills.values() for queue in own})
        self._after(gap, self._arrive, gap)
        for agent in skills:
            self._after(60, self._move, agent)
        while self._due[0][0] < hours * HOUR:
            self._now, _, step, arguments = heapq.heappop(self._due)
            step(*arguments)
            self._connect()
            self._truths.append(
                (self._now, self._members - self._paused, [*self._waiting.values()])
            )

    def text(self, start=0, end=float("inf")):
        """The lines written from the start until before the end."""
        return "".join(f"{OPENING + t}|{rest}\n" for t, rest in self.events if start <= t < end)

    def at_work(self, time, queue):
        return sum(each == queue for _, each in self._truth(time)[1])

    def waiting(self, time, queue):
        return self._truth(time)[2].count(queue)

    def _truth(self, time):
        return self._truths[bisect_left(self._truths, time, key=lambda truth: truth[0]) - 1]

    def _after(self, mean, step, *arguments):
        time = self._now + 1 + int(self._random.expovariate(1 / mean))
        heapq.heappush(self._due, (time, next(self._numbers), step, arguments))

    def _log(self, *fields):
        self.events.append((self._now, "|".join(fields)))

    def _arrive(self, gap):
        call, queue = f"{self._now}.{next(self._numbers)}", self._random.choice(self._queues)
        self._waiting[call] = queue
        self._log(call, queue, "NONE", "ENTERQUEUE||555|1")
        self._after(300, self._hang_up, call)
        self._after(gap, self._arrive, gap)

    def _hang_up(self, call):
        if queue := self._waiting.pop(call, None):
            self._log(call, queue, "NONE", "ABANDON|1|1|")

    def _connect(self):
        """The longest idle agent takes the call, at once."""
        for call, queue in [*self._waiting.items()]:
            able = [agent for agent, own in self._members - self._paused if own == queue]
            if free := [agent for agent in able if self._talking.get(agent, 0) is not None]:
                agent = min(free, key=lambda agent: (self._talking.get(agent, 0), agent))
                self._talking[agent] = None
                del self._waiting[call]
                self._log(call, queue, agent, "CONNECT||x|0")
                self._after(TALK, self._complete, call, queue, agent)

    def _complete(self, call, queue, agent):
        self._talking[agent] = self._now
        self._log(call, queue, agent, "COMPLETECALLER|||1")

    def _move(self, agent):
        own, chance = [(agent, queue) for queue in self._skills[agent]], self._random.random()
        if own[0] not in self._members:
            self._members.update(own)
            self._set_paused(own, chance < 0.2, "ADDMEMBER|PAUSED", "ADDMEMBER|", "MANAGER")
        elif chance < 0.2 and agent not in self._static:
            self._members.difference_update(own)
            self._set_paused(own, False, "", "REMOVEMEMBER|", f"{self._now}.0")
        elif chance < 0.6:
            pair = self._random.choice(own)
            self._set_paused([pair], pair not in self._paused, "PAUSE|lunch", "UNPAUSE|", "NONE")
        else:
            pauses = self._paused.isdisjoint(own)
            self._log("NONE", "NONE", agent, "PAUSEALL|" if pauses else "UNPAUSEALL|")
            self._set_paused(own, pauses, "PAUSE|", "UNPAUSE|", "NONE")
        self._after(HOUR / 2, self._move, agent)

    def _set_paused(self, pairs, is_paused, if_so, if_not, call):
        self._paused = self._paused | {*pairs} if is_paused else self._paused - {*pairs}
        for agent, queue in pairs:
            self._log(call, queue, agent, if_so if is_paused else if_not)
