"""A PostgreSQL server of the tests' own, on a free loopback port."""

import os
import shutil
import socket
import subprocess
from pathlib import Path

import psycopg

PASSWORD = "p@ss/w0rd-of-the-reader"


class Postgres:
    def __init__(self, folder):
        found = [*Path("/usr/lib/postgresql").glob("*/bin/pg_ctl"), shutil.which("pg_ctl")]
        assert found[0], "Install PostgreSQL's server programs: apt-get install postgresql."
        self._program, self._folder = found[0], folder
        self._user = "postgres" if os.geteuid() == 0 else None  # the server refuses to run as root
        if self._user:
            shutil.chown(folder, self._user)
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        self._control("initdb", "-o", "-U owner -E UTF8 --no-sync --auth-host=scram-sha-256")
        self.start()
        self.execute(f"CREATE USER reader SUPERUSER PASSWORD '{PASSWORD}'")

    @property
    def url(self):
        return f"postgresql://reader@127.0.0.1:{self.port}/postgres"

    def start(self):
        options = f"-p {self.port} -h 127.0.0.1 -k {self._folder} -F"
        self._control("start", "-l", f"{self._folder}/log", "-o", options)

    def stop(self):
        if Path(self._folder, "data/postmaster.pid").exists():
            self._control("stop", "-m", "fast")

    def execute(self, statement, rows=None):
        address = {"host": self._folder, "port": self.port, "user": "owner", "dbname": "postgres"}
        with psycopg.connect(**address) as connection, connection.cursor() as cursor:
            cursor.execute(statement) if rows is None else cursor.executemany(statement, rows)
            return cursor.fetchall() if cursor.description else None

    def _control(self, *arguments):
        command = [self._program, "-D", f"{self._folder}/data", "--silent", *arguments]
        subprocess.run(command, check=True, user=self._user, cwd=self._folder, timeout=120)
