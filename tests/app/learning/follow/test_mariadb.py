"""A followed table on a real MariaDB, whose own time zone is Berlin's."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from tests.app.learning.follow.servers import PASSWORD, MariaDB, running
from tests.app.learning.follow.shop import (
    DAY,
    HEADER,
    HOUR,
    OPENING,
    Followed,
    expected,
    lines,
    table,
)
from tests.serving import eventually

pytestmark = pytest.mark.slow

T = 2 * DAY
REPLACE = f"REPLACE INTO visits VALUES ({', '.join(['%s'] * 9)})"


def create(server, rows, time_type="DATETIME"):
    server.execute(f"""CREATE OR REPLACE TABLE visits (id bigint, station varchar(9),
        arrived {time_type} NULL, started {time_type} NULL, ended {time_type} NULL, server text,
        class text, size int, deadline {time_type} NULL, PRIMARY KEY (id, station))""")
    server.execute(REPLACE, rows)


def state_in(zone, time, folder):
    """From a file whose times carry their offset."""
    rows = table(time, write=lambda time: datetime.fromtimestamp(OPENING + time, UTC))
    (log := folder / f"{time}.csv").write_text(HEADER + lines(rows))
    return Followed(log, timezone=zone).state(time)


@pytest.mark.parametrize("zone", [None, "Europe/Berlin", "America/Chicago"])
@pytest.mark.parametrize("time_type", ["TIMESTAMP", "DATETIME"])
def test_times_are_right_whatever_the_servers_zone(mariadb, tmp_path, time_type, zone):
    # The owner's session is in UTC, and a DATETIME holds what the site's clock showed.
    written_in = ZoneInfo(zone) if zone and time_type == "DATETIME" else UTC

    def write(time):
        return datetime.fromtimestamp(OPENING + time, written_in).replace(tzinfo=None)

    create(mariadb, table(T, write=write), time_type)
    site = Followed(mariadb.url, password=PASSWORD, timezone=zone, lookback=0)
    assert site.state(T) == state_in(zone, T, tmp_path)
    mariadb.execute(REPLACE, table(T + HOUR, write=write))
    assert site.state(T + HOUR) == state_in(zone, T + HOUR, tmp_path)
    site.site.close()


def test_a_query_may_count_on_a_server_that_keeps_the_sites_time(mariadb, tmp_path):
    create(mariadb, table(T, write=lambda time: OPENING + time), "bigint")
    times = (f"FROM_UNIXTIME({c}) AS {c}" for c in ("arrived", "started", "ended", "deadline"))
    query = f"SELECT id, station, server, class, size, {', '.join(times)} FROM visits"
    site = Followed(mariadb.url, password=PASSWORD, timezone="Europe/Berlin", query=query)
    assert site.state(T) == site.state(T) == state_in("Europe/Berlin", T, tmp_path)
    site.site.close()


def test_the_server_ends_a_query_that_takes_too_long(mariadb):
    create(mariadb, table(T))
    query = """SELECT a.* FROM visits a WHERE a.size > (SELECT sum(b.size * c.size * d.size)
        FROM visits b, visits c, visits d WHERE b.id + c.id + d.id > a.id)"""
    site = Followed(f"{mariadb.url}?read_timeout=2", password=PASSWORD, query=query)
    assert "max_statement_time" in site.refreshed(T).source_error
    running = "SELECT 1 FROM information_schema.processlist WHERE user = 'reader' AND info > ''"
    assert eventually(lambda: not mariadb.execute(running), 5)


def test_a_query_cannot_write(mariadb):
    create(mariadb, table(T))
    mariadb.execute("""CREATE OR REPLACE FUNCTION wipe() RETURNS bool
        BEGIN DELETE FROM notes; RETURN true; END""")
    mariadb.execute("CREATE OR REPLACE TABLE notes AS SELECT 1 AS note")
    site = Followed(mariadb.url, password=PASSWORD, query="SELECT * FROM visits WHERE wipe()")
    assert "READ ONLY" in site.refreshed(T).source_error
    assert mariadb.execute("SELECT * FROM notes") == ((1,),)
    mariadb.execute("DROP TABLE notes")


@pytest.mark.parametrize(("user", "password"), [("anna", "pässwort"), ("bank", "geld€")])
def test_a_password_may_have_any_character(mariadb, user, password):
    create(mariadb, table(T))
    mariadb.add_user(user, password)
    url = mariadb.url.replace("reader", user)
    assert Followed(url, password=password).state(T) == expected(T)
    assert Followed(f"{url}?password={password}").state(T) == expected(T)
    error = Followed(url, password=f"{password}ő").refreshed(T).source_error
    assert "Access denied" in error
    assert error.isascii()
    assert "\\" not in error


def test_each_ssl_mode_means_what_it_does_to_mysql(mariadb):
    create(mariadb, table(T))
    mariadb.add_user("careful", PASSWORD, "REQUIRE SSL")

    def error(options, url=mariadb.url.replace("reader", "careful")):  # noqa: B008
        return Followed(f"{url}?{options}", password=PASSWORD).refreshed(T).source_error

    assert error("ssl-mode=REQUIRED") is error("sslmode=preferred") is None
    assert error(f"ssl-mode=VERIFY_CA&ssl-ca={mariadb.ca}") is None
    assert "mismatch" in error(f"ssl-mode=VERIFY_IDENTITY&ssl-ca={mariadb.ca}")
    assert "Access denied" in error("ssl-mode=DISABLED")
    with running(MariaDB, False) as plain:
        assert "SSL is required" in error("ssl-mode=REQUIRED", plain.url)
