"""Database servers of the tests' own, each on a free loopback port."""

import os
import shutil
import socket
import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import psycopg
import pymysql

from tests.serving import eventually

PASSWORD = "p@ss/w0rd-of-the-reader"


@contextmanager
def running(kind, *arguments):
    with TemporaryDirectory() as folder:  # pytest's own are closed to other users
        server = kind(folder, *arguments)
        try:
            yield server
        finally:
            server.stop()


def _free_port():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return free.getsockname()[1]


def _program(name, package):
    found = shutil.which(name) or shutil.which(name, path="/usr/sbin")
    assert found, f"Install {name}: apt-get install {package}."
    return found


class Postgres:
    def __init__(self, folder):
        found = [*Path("/usr/lib/postgresql").glob("*/bin/pg_ctl"), shutil.which("pg_ctl")]
        assert found[0], "Install PostgreSQL's server programs: apt-get install postgresql."
        self._program, self._folder = found[0], folder
        self._user = "postgres" if os.geteuid() == 0 else None  # the server refuses to run as root
        if self._user:
            shutil.chown(folder, self._user)
        self.port = _free_port()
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

    def connect(self, **more):
        address = {"host": self._folder, "port": self.port, "user": "owner", "dbname": "postgres"}
        return psycopg.connect(**address, **more)

    def execute(self, statement, rows=None):
        with self.connect() as connection, connection.cursor() as cursor:
            cursor.execute(statement) if rows is None else cursor.executemany(statement, rows)
            return cursor.fetchall() if cursor.description else None

    def _control(self, *arguments):
        command = [self._program, "-D", f"{self._folder}/data", "--silent", *arguments]
        subprocess.run(command, check=True, user=self._user, cwd=self._folder, timeout=120)


class _Process:
    def _start(self, command, user=None):
        quiet = dict.fromkeys(("stdout", "stderr"), subprocess.DEVNULL)
        self._process = subprocess.Popen(command, user=user, **quiet)
        eventually(lambda: self._process.poll() is not None or self._listens(), 60)
        assert self._process.poll() is None, f"{command[0]} did not start."

    def _listens(self):
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
            return True
        return False

    def stop(self):
        self._process.terminate()
        self._process.wait(60)


class PgBouncer(_Process):
    """In transaction mode, with one connection to the server that all its clients share."""

    def __init__(self, folder, postgres):
        self.port, user = _free_port(), "postgres" if os.geteuid() == 0 else None
        Path(folder, "users").write_text(f'"reader" "{PASSWORD}"\n')
        Path(folder, "pool.ini").write_text(f"""[databases]
postgres = host=127.0.0.1 port={postgres.port}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = {self.port}
unix_socket_dir =
auth_type = scram-sha-256
auth_file = {folder}/users
pool_mode = transaction
default_pool_size = 1
""")
        if user:
            shutil.chown(folder, user)
        self._start([_program("pgbouncer", "pgbouncer"), f"{folder}/pool.ini"], user)
        self.url = f"postgresql://reader@127.0.0.1:{self.port}/postgres"


class MariaDB(_Process):
    """Its own time zone is Berlin's. With `tls`, it has a certificate for localhost in `ca`."""

    def __init__(self, folder, tls=True):
        self.port, self._socket, self.ca = _free_port(), f"{folder}/socket", f"{folder}/ca.pem"
        options = ["--no-defaults", f"--datadir={folder}/data", "--innodb-log-file-size=16M"]
        options += ["--user=root"] if os.geteuid() == 0 else []
        install = _program("mariadb-install-db", "mariadb-server")
        open_root = "--auth-root-authentication-method=normal", "--skip-test-db"
        subprocess.run([install, *options, *open_root], check=True, capture_output=True)
        if tls:
            signing = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost".split()  # noqa: SIM905
            files = "-keyout", f"{folder}/key.pem", "-out", self.ca
            subprocess.run([*signing, *files], check=True, capture_output=True)
            options += [f"--ssl-cert={self.ca}", f"--ssl-key={folder}/key.pem"]
        options += [f"--port={self.port}", "--bind-address=127.0.0.1", f"--socket={self._socket}"]
        options += ["--skip-name-resolve", "--innodb-flush-log-at-trx-commit=0"]
        self._start(["env", "TZ=Europe/Berlin", _program("mariadbd", "mariadb-server"), *options])
        self.url = f"mysql://reader@127.0.0.1:{self.port}/shop"
        with self.connect(database=None) as connection:
            connection.query("CREATE DATABASE shop")
        self.add_user("reader", PASSWORD)

    def add_user(self, name, password, more=""):
        self.execute(f"CREATE USER {name}@'%' IDENTIFIED BY '{password}' {more}")
        self.execute(f"GRANT ALL ON shop.* TO {name}@'%'")

    def connect(self, **more):
        usual = {"database": "shop", "autocommit": True, "init_command": "SET time_zone = '+00:00'"}
        return pymysql.connect(unix_socket=self._socket, user="root", **usual | more)

    def execute(self, statement, rows=None):
        with self.connect() as connection, connection.cursor() as cursor:
            cursor.execute(statement) if rows is None else cursor.executemany(statement, rows)
            return cursor.fetchall()
