"""Real servers on loopback, which the tests and the benchmarks start and stop."""

import glob
import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path


class NotInstalledError(Exception):
    """A server's package is lacking."""


def plain_environment():
    """Without the sanitizers' runtime, under which a server's programs can hang."""
    return {name: value for name, value in os.environ.items() if name != "LD_PRELOAD"}


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@dataclass(frozen=True)
class PostgresServer:
    """The user ``postgres`` needs no password. Every other user needs one."""

    port: int

    def url(self, user="postgres", database="postgres"):
        return f"postgresql://{user}@127.0.0.1:{self.port}/{database}"

    def connect(self, database="postgres"):
        import psycopg

        return psycopg.connect(self.url(database=database), autocommit=True)

    def run(self, sql, database="postgres"):
        """The rows, if the SQL gives any."""
        with self.connect(database) as connection:
            cursor = connection.execute(sql)
            return cursor.fetchall() if cursor.description else None


@contextmanager
def postgres_server():
    found = shutil.which("initdb") or max(glob.glob("/usr/lib/postgresql/*/bin/initdb"), default="")
    if not found:
        raise NotInstalledError("PostgreSQL's server is not installed (Debian's postgresql)")
    programs, port = Path(found).resolve().parent, free_port()
    owner = "postgres" if os.geteuid() == 0 else None  # the server refuses to run as root
    with tempfile.TemporaryDirectory(prefix="tallymark-postgres-") as folder:
        if owner:
            shutil.chown(folder, owner)

        def run(program, *arguments):
            command = [programs / program, "-D", "data", *arguments]
            done = subprocess.run(
                command,
                cwd=folder,
                user=owner,
                env=plain_environment(),
                capture_output=True,
                text=True,
            )
            assert not done.returncode, done.stdout + done.stderr

        run("initdb", "-U", "postgres", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync")
        Path(folder, "data/pg_hba.conf").write_text(
            "host all postgres 127.0.0.1/32 trust\nhost all all 127.0.0.1/32 scram-sha-256\n"
        )
        settings = f"-h 127.0.0.1 -p {port} -k '' -F -c wal_level=minimal -c max_wal_senders=0"
        run("pg_ctl", "-w", "-l", "log", "-o", settings, "start")
        try:
            yield PostgresServer(port)
        finally:
            run("pg_ctl", "-w", "-m", "immediate", "stop")
