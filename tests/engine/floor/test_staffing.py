from collections import Counter
from itertools import product

import numpy as np
import pytest
from scipy import stats

from sojourn.engine.floor.order import Order
from sojourn.engine.floor.snapshot import Snapshot
from sojourn.engine.floor.staffing import Goal, Permit, Target, advise
from sojourn.engine.floor.staffing.plans import Plans
from sojourn.engine.refusal import TooMuchWork
from tests.floors import station

# Stated errors are two standard errors, so twice that is passed once in 16,000 comparisons.
MARGIN = 2


def apart(servers, queues, scv=1.0):
    """Stations that share nothing but their workers, who are all free now."""
    return tuple(
        station(f"s{n}", count, 1, scv, queue, busy=0, next={})
        for n, (count, queue) in enumerate(zip(servers, queues, strict=True))
    )


def all_due_by(deadline, stations):
    snapshot = Snapshot(stations)
    return Goal(snapshot, np.full(len(snapshot.all_places), float(deadline)))


def anywhere(size, most, time=0.0):
    return [Permit(n, tuple(set(range(size)) - {n}), time, most) for n in range(size)]


def staffed(servers, plan):
    change = Counter(move.target for move in plan)
    change.subtract(move.source for move in plan)
    return tuple(count + change[n] for n, count in enumerate(servers))


def left_at(time, servers, queue):
    """The law of the orders left at an exponential station: a pure death process."""
    rates = np.minimum(np.arange(queue + 1), servers)
    steps = np.eye(queue + 1) + (np.diag(rates[1:], -1) - np.diag(rates)) / max(servers, 1)
    chances, state = np.zeros(queue + 1), np.eye(queue + 1)[queue]
    for weight in stats.poisson.pmf(np.arange(200), time * max(servers, 1)):
        chances, state = chances + weight * state, state @ steps
    return chances


def expected_done(time, servers, queues):
    pairs = zip(servers, queues, strict=True)
    return sum(q - left_at(time, n, q) @ np.arange(q + 1) for n, q in pairs)


def staffings(servers, most_moved):
    for other in product(range(sum(servers) + 1), repeat=len(servers)):
        if (
            sum(other) == sum(servers)
            and np.abs(np.subtract(other, servers)).sum() <= 2 * most_moved
        ):
            yield other


@pytest.mark.parametrize("seed", range(4))
def test_moves_match_exhaustive_search_in_closed_form(seed):
    random = np.random.default_rng(seed)
    servers, queues = random.integers(0, 4, 3).tolist(), random.integers(1, 16, 3).tolist()
    exact = {other: expected_done(4, other, queues) for other in staffings(servers, 3)}
    goal = all_due_by(4, apart(servers, queues))
    moves = advise(goal, anywhere(3, 3), 3, tolerance=0.02, seed=seed).moves

    now = exact[tuple(servers)]
    assert moves.is_complete
    assert abs(moves.baseline.value - now) <= MARGIN * moves.baseline.error
    for plan, _, gain in moves.ranked:
        assert abs(exact[staffed(servers, plan)] - now - gain.value) <= MARGIN * gain.error
    chosen = moves.recommended.plan if moves.recommended else ()
    regret = max(exact.values()) - exact[staffed(servers, chosen)]
    assert regret <= MARGIN * max(outcome.gain.error for outcome in moves.ranked)


def test_each_staffing_is_tried_once():
    servers = (2, 0, 3, 1)
    plans = Plans(Snapshot(apart(servers, [1] * 4)), anywhere(4, 3), None)
    found, layer = [servers], [()]
    for _ in range(3):
        layer = list(plans.offspring(layer))
        found += [staffed(servers, plan) for plan in layer]
    assert sorted(found) == sorted(staffings(servers, 3))


def test_a_relay_is_used_where_the_direct_move_is_not_allowed():
    goal = all_due_by(4.5, apart([1, 1, 0], [0, 4, 4], scv=0))
    permits = [Permit(0, (1,), 0.0, 1), Permit(1, (2,), 0.0, 1)]
    best = advise(goal, permits, 2, tolerance=0.1).moves.recommended
    assert (staffed([1, 1, 0], best.plan), best.gain.value) == ((0, 1, 1), 4)


def test_equal_bottlenecks_are_relieved_together_on_a_floor_too_large_to_exhaust():
    line = [station(f"s{n}", 1, 1, 0, busy=0, queue=30 * (n == 0)) for n in range(3)]
    line[-1] = station("s2", 1, 1, 0, busy=0, next={})
    idle = [station(f"idle{n}", 1, 1, 0, busy=0, next={}) for n in range(27)]
    moves = advise(all_due_by(12.5, (*line, *idle)), anywhere(30, 3), 3, tolerance=0.1).moves
    assert not moves.is_complete
    # One order leaves at each of 3, 4, … 12, and two do if all three stations are doubled.
    assert (moves.baseline.value, moves.recommended.value.value) == (10, 20)
    assert all(outcome.gain.value <= 0 for outcome in moves.ranked if len(outcome.plan) < 3)


def test_one_orders_chance_is_found_beyond_a_plateau_of_zeros():
    snapshot = Snapshot(apart([1, 6], [23, 0], scv=0), (Order("s0"),))
    moves = advise(Goal(snapshot, np.array([6.5]), only=0), anywhere(2, 5), 5, tolerance=0.1).moves
    assert (moves.baseline.value, moves.recommended.value.value) == (0, 1)
    assert len(moves.recommended.plan) == 3  # 24 orders in 6 rounds, and more would gain nothing


def test_additions_match_exhaustive_search_in_closed_form():
    servers, queues = (1, 2), (9, 12)
    exact = {
        (a, b): left_at(6, servers[0] + a, queues[0])[0] * left_at(6, servers[1] + b, queues[1])[0]
        for a, b in product(range(9), repeat=2)
    }
    best = [max(p for added, p in exact.items() if sum(added) == size) for size in range(9)]
    target = Target((best[2] + best[3]) / 2, Permit(None, (0, 1), 0.0, 8))
    found = advise(all_due_by(6, apart(servers, queues)), [], 0, target, tolerance=0.02).additions
    assert found.is_reached
    assert exact[staffed((0, 0), found.plan)] == best[3]
    assert abs(found.probability.value - best[3]) <= MARGIN * found.probability.error


def test_work_beyond_the_limit_is_refused():
    goal = all_due_by(1e5, apart([5, 5], [90_000, 90_000]))
    with pytest.raises(TooMuchWork, match="limit"):
        advise(goal, anywhere(2, 10), 10)
