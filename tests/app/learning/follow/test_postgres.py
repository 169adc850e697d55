"""A followed table on a real server, which is stopped and started again under load."""

import json
import re
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from itertools import groupby
from threading import Event
from time import monotonic
from urllib.parse import quote
from uuid import UUID

import httpx
import psycopg
import pytest
import sqlalchemy as sa
from pydantic import SecretStr

from sojourn.app.learning.follow.sources import database
from sojourn.app.learning.follow.sources.address import parsed
from sojourn.app.learning.follow.sources.connection import Server
from tests.app.learning.follow import shop
from tests.app.learning.follow.servers import PASSWORD, PgBouncer, running
from tests.app.learning.follow.shop import DAY, HEADER, HOUR, Followed, lines, state_of, table
from tests.requests import ROOT
from tests.serving import eventually, served

pytestmark = pytest.mark.slow

T = 2 * DAY
DIALECT = sa.make_url("postgresql+psycopg://").get_dialect()()
SESSIONS = "SELECT pid FROM pg_stat_activity WHERE application_name = 'sojourn'"
UPSERT = """INSERT INTO visits VALUES (%s, %s, %s, %s, %s, %s, %s, %s, %s) ON CONFLICT (id, station)
DO UPDATE SET started = excluded.started, ended = excluded.ended, server = excluded.server"""


def create(postgres, rows, id_type="bigint", time_type="timestamp"):
    postgres.execute(f"""SET TIME ZONE 'UTC'; DROP TABLE IF EXISTS visits;
        CREATE TABLE visits (id {id_type}, station text, arrived {time_type}, started {time_type},
        ended {time_type}, server text, class text, size numeric, deadline {time_type},
        PRIMARY KEY (id, station))""")
    postgres.execute(UPSERT, rows)


@pytest.mark.parametrize(
    ("id_type", "as_id", "time_type"),
    [
        ("bigint", int, "timestamp"),
        ("uuid", lambda n: UUID(int=n), "timestamptz"),
        ("text", str, "text"),
    ],
)
def test_rows_are_updated_come_late_and_are_deleted(postgres, id_type, as_id, time_type):
    def rows_at(time):
        found = table(time, write=lambda time: f"{shop.stamp(time)}+00")
        return [(as_id(row[0]), *row[1:]) for row in found]

    create(postgres, rows_at(T), id_type, time_type)
    query = "SELECT * FROM visits WHERE size::int < 1000 AND station LIKE 'p%';"
    site = Followed(postgres.url, password=PASSWORD, query=query)
    assert site.state(T) == state_of(HEADER + lines(rows_at(T)), T)
    rows = rows_at(T + HOUR)
    gone = next(row[0] for row in rows if row[4] is None)
    rows.append(
        (as_id(9999), "pick", f"{shop.stamp(T - 5 * HOUR)}+00", *[None] * 3, "express", 1, None)
    )
    postgres.execute(UPSERT, rows)
    assert site.state(T + HOUR) == state_of(HEADER + lines(rows), T + HOUR)
    postgres.execute("DELETE FROM visits WHERE id = %s", [[gone]])
    left = [row for row in rows if row[0] != gone]
    assert site.state(T + HOUR) == state_of(HEADER + lines(left), T + HOUR)
    site.site.close()


def test_even_a_superusers_query_cannot_write(postgres):
    create(postgres, table(T))
    postgres.execute("""CREATE OR REPLACE FUNCTION purge() RETURNS bool
        AS 'DELETE FROM visits; SELECT true' LANGUAGE sql""")
    site = Followed(postgres.url, password=PASSWORD, query="SELECT * FROM visits WHERE purge()")
    assert "read-only" in site.refreshed(T).source_error
    assert postgres.execute("SELECT count(*) FROM visits") == [(len(table(T)),)]


def test_a_wrong_password_is_reported_and_not_shown(postgres):
    error = Followed(postgres.url, password="hunter2").refreshed(T).source_error
    assert "authentication failed" in error
    assert "hunter2" not in error


def test_infinity_means_never(postgres):
    create(postgres, table(T))
    postgres.execute("""ALTER TABLE visits ADD archived timestamptz DEFAULT 'infinity',
        ADD born date DEFAULT '0044-03-15 BC', ADD closes time DEFAULT '24:00';
        UPDATE visits SET ended = 'infinity' WHERE ended IS NULL;
        UPDATE visits SET started = '-infinity' WHERE started IS NULL""")
    site = Followed(postgres.url, password=PASSWORD)
    assert site.state(T) == site.state(T) == shop.expected(T)
    assert site.site.view.set_aside == 0
    site.site.close()


def test_a_time_beyond_the_calendar_costs_one_row(postgres):
    create(postgres, [*table(T), (9999, "pick", shop.stamp(T), "20260-03-04", *[None] * 5)])
    site = Followed(postgres.url, password=PASSWORD)
    assert site.state(T) == site.state(T) == shop.expected(T)
    assert site.site.view.set_aside == 1
    site.site.close()


def test_no_transaction_is_open_while_rows_are_parsed(postgres, monkeypatch):
    create(postgres, table(T))
    read, open_ones = database.read_query_rows, []

    def parse(*arguments, **more):
        open_ones.extend(postgres.execute(f"{SESSIONS} AND xact_start IS NOT NULL"))
        return read(*arguments, **more)

    monkeypatch.setattr(database, "read_query_rows", parse)
    site = Followed(postgres.url, password=PASSWORD)
    assert site.state(T) == site.state(T) == shop.expected(T)
    assert postgres.execute(SESSIONS)
    assert open_ones == []
    site.site.close()


@pytest.mark.parametrize(("given", "kept"), [("0", "2min"), ("1h", "2min"), ("30s", "30s")])
def test_a_stricter_time_limit_is_kept(postgres, given, kept):
    server = reader(f"{postgres.url}?options=-cstatement_timeout%3D{given}")
    assert server.fetch(sa.text("SHOW statement_timeout"), UTC).rows == [(kept,)]
    server.close()


def test_behind_pgbouncer_every_start_works_and_leaves_nothing_behind(postgres):
    create(postgres, table(T))
    with running(PgBouncer, postgres) as pool:
        for _ in range(12):
            site = Followed(pool.url, password=PASSWORD)
            assert [site.state(T) for _ in range(7)] == [shop.expected(T)] * 7
            site.site.close()
        with psycopg.connect(pool.url, password=PASSWORD) as other:
            left = """SELECT name FROM pg_prepared_statements
                UNION SELECT name FROM pg_settings WHERE source = 'session'"""
            assert other.execute(left).fetchall() == [("application_name",)]  # PgBouncer's own


def reader(url):
    return Server(parsed(url, SecretStr(PASSWORD)))


def rows_read(node):
    """From tables and indexes, in a plan that EXPLAIN has run."""
    own = node["Actual Rows"] + node.get("Rows Removed by Filter", 0)
    below = sum(map(rows_read, node.get("Plans", ())))
    return below + ("Relation Name" in node) * own * node["Actual Loops"]


@pytest.mark.parametrize("never_closed", [0, 3000])
def test_a_refresh_costs_what_is_new_and_open(postgres, queries, never_closed):
    """With the guide's query and indexes, on a year's 600,000 orders."""
    guide = (ROOT / "docs/how-to/follow.md").read_text()
    query = re.search(r'query = """(.*?)"""', guide, re.DOTALL)[1]
    postgres.execute(f"""DROP TABLE IF EXISTS orders, tasks;
        CREATE TABLE orders AS SELECT n AS order_no, 'standard' AS service, 1 + n % 5 AS lines,
            n % 50 = 0 AS cancelled FROM generate_series(1, 600000) n;
        CREATE TABLE tasks AS SELECT n AS order_no, zone, at AS queued_at,
            at + interval '10 s' AS started_at, at + interval '100 s' AS done_at, n % 3 AS worker
        FROM generate_series(1, 600000) n, (VALUES ('pick', 0), ('pack', 100)) z(zone, later),
            LATERAL (SELECT timestamp '{shop.stamp(T)}'
                - (50 * (600003 - n) - later) * interval '1 s' AS at) t ORDER BY at;
        UPDATE tasks SET started_at = NULL, done_at = NULL WHERE zone = 'pack' AND
            (order_no > 599980 OR order_no % 20 = 1 AND order_no > 600000 - 20 * {never_closed});
        ALTER TABLE orders ADD PRIMARY KEY (order_no);
        {re.search(r"```sql(.*?)```", guide, re.DOTALL)[1]}
        ANALYZE""")
    site = Followed(postgres.url, password=PASSWORD, query=query)
    site.state(T)
    queries.clear()
    site.state(T)
    server, read = reader(postgres.url), 0
    for sent in queries:
        sql = sent.compile(dialect=DIALECT, compile_kwargs={"render_postcompile": True})
        with server._transaction() as connection:
            explained = f"EXPLAIN (ANALYZE, FORMAT JSON) {sql}"
            plan = connection.exec_driver_sql(explained, sql.params).scalar()[0]["Plan"]
        assert "Seq Scan" not in json.dumps(plan)
        read += rows_read(plan)
    assert 0 < read < 5 * len(site.site.view.known.rows.current) + never_closed
    server.close()
    site.site.close()
    postgres.execute("DROP TABLE orders, tasks")


def test_the_database_stops_and_starts_again_under_load(postgres, tmp_path):
    create(postgres, shop.until_now())
    source = postgres.url.replace("@", f":{quote(PASSWORD, safe='')}@")
    environment = shop.following(tmp_path, source, every=0.5, max_age=4, score_days=0)
    done, deadline = Event(), monotonic() + 300

    def shopper(size):
        """What each answer was, and its text."""
        heard, query = [], {"model": "shop", "class": "express", "size": size, "tolerance": 0.02}
        with httpx.Client(base_url=server.url, trust_env=False, timeout=60) as client:
            while not done.wait(0.01) and monotonic() < deadline:
                response = client.get("/promise", params=query)
                kind = response.status_code, response.headers.get("X-State-Warnings")
                heard.append((kind, response.text))
        return heard

    with (
        served(**environment) as server,
        httpx.Client(base_url=server.url, trust_env=False, timeout=60) as client,
        ThreadPoolExecutor(6) as pool,
    ):

        def site():
            return client.get("/models/shop").json()["following"]

        shoppers = [pool.submit(shopper, 1 + n % 3) for n in range(6)]
        try:
            done.wait(2)
            postgres.stop()
            eventually(lambda: site()["status"] == "stale", 60)
            shown = [client.get(path).text for path in ("/models", "/metrics", "/state?model=shop")]
            done.wait(1)
            postgres.start()
            new = (9999, "pick", datetime.now(UTC).replace(tzinfo=None), *[None] * 6)
            postgres.execute(UPSERT, [new])
            eventually(lambda: client.get("/promise?model=shop&id=9999").is_success, 60)
            done.wait(2)
        finally:
            done.set()
        log = server.log.read_text()

    for heard in (each.result() for each in shoppers):
        phases = [kind for kind, _ in groupby(kind for kind, _ in heard)]
        assert phases == [(200, None), (200, "source_unreachable"), (503, None), (200, None)]
        shown += [text for _, text in heard]
        ages = (json.loads(text)["state_age_seconds"] for kind, text in heard if kind[0] == 200)
        assert max(ages) < 4 + 1  # an answer may take a moment after its state was judged
    assert "cannot be read" in log
    assert "can be read again" in log
    assert "w0rd" not in "".join([*shown, log])
