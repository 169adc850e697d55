"""Writes twenty times a second until its input closes. Give a URL, and statements to run first."""

import json
import select
import sys
import time
from datetime import UTC, datetime

import sqlalchemy as sa

_MOST_WRITES = 12_000


def main(url, *settings):
    # SQLite gets a connection for each write, so that its WAL comes and goes.
    engine = sa.create_engine(url, poolclass=sa.NullPool if "sqlite" in url else None)
    waits, failures = [], []
    insert = sa.text("INSERT INTO visits VALUES (:id, 'pack', :at, :at, :at)")
    print("Writing.", flush=True)
    while len(waits) < _MOST_WRITES:
        if select.select([sys.stdin], [], [], -time.time() % 0.05)[0]:
            break
        row = {"id": -1 - len(waits), "at": f"{datetime.now(UTC):%F %T}"}
        with engine.connect() as connection:
            began = time.monotonic()
            try:
                for statement in settings:
                    connection.exec_driver_sql(statement)
                connection.execute(insert, row)
                connection.commit()
            except sa.exc.DBAPIError as error:
                failures.append(str(error.orig))
            waits.append(time.monotonic() - began)
    print(json.dumps({"writes": len(waits), "longest": max(waits), "failures": failures}))


if __name__ == "__main__":
    main(*sys.argv[1:])
