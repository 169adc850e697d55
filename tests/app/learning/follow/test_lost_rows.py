"""A source that is emptied and loaded again, or purged."""

import random
from concurrent.futures import Future

import pytest

from sojourn.app.learning.follow import nightly
from sojourn.app.models.file import model_of
from tests.app.learning.follow.shop import (
    DAY,
    HEADER,
    HOUR,
    MODEL,
    Followed,
    at_once,
    expected,
    lines,
    slow,
    stamp,
    state_of,
    store,
    table,
)

T = 2 * DAY
ORDERS = {
    "oldest first": table(T),
    "newest first": table(T)[::-1],
    "by station": sorted(table(T), key=lambda row: row[1]),
    "at random": random.Random(1).sample(table(T), len(table(T))),
}


def load(path, rows):
    """Leave only these rows."""
    if path.suffix == ".db":
        store(path, [], "DELETE FROM visits")
        store(path, rows)
    else:
        (draft := path.with_name("draft")).write_text(HEADER + lines(rows))
        draft.replace(path)


def status(shop, time):
    found = shop.refreshed(time).following(shop.now)
    return found.status, [each.code for each in found.warnings if each.code.startswith("source_")]


IN_DOUBT, LIVE = ("doubtful", ["source_incomplete"]), ("live", [])


@pytest.fixture(params=["shop.db", "shop.csv"])
def path(tmp_path, request):
    load(path := tmp_path / request.param, table(T))
    return path


@pytest.mark.parametrize("order", ["oldest first", "at random", *map(slow, [*ORDERS][1:3])])
def test_no_promise_comes_from_a_half_loaded_source(path, order):
    shop, rows = Followed(path, max_age=3600), ORDERS[order]
    shop.state(T)
    known = shop.site.view.known
    load(path, [])
    assert shop.refreshed(T + 5).source_error in ("The source has no rows yet.", None)
    # It takes longer than a purge is waited for.
    for time, share in ((100, 0.3), (300, 0.5), (500, 0.7), (700, 0.97)):
        load(path, rows[: int(share * len(rows))])
        assert status(shop, T + time) == IN_DOUBT
        assert shop.site.view.known is known
    load(path, table(T + 720))
    assert status(shop, T + 720) == LIVE
    assert shop.state(T + 720) == expected(T + 720)


def test_a_reload_is_noticed_though_the_source_is_never_seen_empty(path):
    shop = Followed(path)
    shop.state(T)
    load(path, ORDERS["at random"][: len(table(T)) // 2])
    assert status(shop, T + 5) == IN_DOUBT
    assert "rows have gone" in shop.site.view.source_error
    load(path, table(T + 10))
    assert shop.state(T + 10) == expected(T + 10)


def test_an_empty_table_says_so_for_as_long_as_it_lasts(tmp_path):
    load(path := tmp_path / "shop.db", [])
    shop = Followed(path)
    assert shop.refreshed(T - 5).source_error == "The source has no rows yet."
    load(path, table(T))
    shop.state(T)
    load(path, [])
    assert (status(shop, T + 5), status(shop, T + HOUR)[0]) == (IN_DOUBT, "stale")
    assert shop.site.view.source_error == "The source has no rows yet."
    load(path, table(T))
    assert shop.state(T + HOUR + 5) == state_of(HEADER + lines(table(T)), T + HOUR + 5)
    assert len(shop.site.view.known.rows) == len(table(T))


def test_old_open_rows_do_not_hide_the_loss_of_the_newest(tmp_path):
    old = [(9000 + n, "pack", stamp(n), *[None] * 3, "express", 1, None) for n in range(2000)]
    load(path := tmp_path / "shop.db", [*old, *table(T)])
    shop = Followed(path)
    shop.state(T)
    load(path, [*old, *table(T)[:-80]])
    assert status(shop, T + 5) == IN_DOUBT


def test_a_purge_is_believed_though_new_rows_keep_coming(path):
    def left(time):
        return [row for row in table(time) if row[0] % 2]

    shop, seen = Followed(path), []
    shop.state(T)
    for time in range(T + 5, T + 300, 40):
        load(path, left(time))
        seen.append(status(shop, time))
    assert (seen[:6], seen[-1]) == ([IN_DOUBT] * 6, LIVE)
    assert shop.state(time) == state_of(HEADER + lines(left(time)), time)


def test_a_few_cancelled_orders_are_no_reason_for_doubt(path):
    shop = Followed(path)
    shop.state(T)
    load(path, [row for row in table(T) if row[0] % 10])
    assert status(shop, T + 5) == LIVE


def test_the_nightly_fit_never_learns_from_half_of_the_history(path):
    learned = []

    def submit(work, job, *_):
        learned.append(len(job.log.events))
        return at_once(model_of, MODEL) if work is nightly.refit else Future()

    shop = Followed(path, None, submit, fit_at="00:01")
    shop.refreshed(T)
    shop.state(T)
    # The newest half is all there, and the load pauses for so long that it looks like a purge.
    load(path, table(T)[len(table(T)) // 2 :])
    assert [status(shop, T + time) for time in (60, 65, 310, 315)] == [*[IN_DOUBT] * 2, *[LIVE] * 2]
    load(path, table(T + 2 * HOUR))
    assert len(learned) == 1
    shop.state(T + 2 * HOUR)
    assert learned[1] >= len(table(T))
