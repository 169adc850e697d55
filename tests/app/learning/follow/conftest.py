import pytest

from sojourn.app.learning.follow.sources.database import DatabaseSource
from tests.app.learning.follow.servers import MariaDB, Postgres, running


@pytest.fixture(scope="session")
def postgres():
    with running(Postgres) as server:
        yield server


@pytest.fixture(scope="session")
def mariadb():
    with running(MariaDB) as server:
        yield server


@pytest.fixture
def queries(monkeypatch):
    """Each query that a followed database is sent."""
    sent, fetch = [], DatabaseSource._fetch

    def noted(source, query):
        sent.append(query)
        return fetch(source, query)

    monkeypatch.setattr(DatabaseSource, "_fetch", noted)
    return sent
