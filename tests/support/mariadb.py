"""A MariaDB server on loopback, with TLS, which the tests and the benchmarks start and stop."""

import datetime as dt
import getpass
import os
import shutil
import subprocess
import tempfile
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from support.servers import NotInstalledError, free_port, plain_environment


@dataclass(frozen=True)
class MariaDBServer:
    """The user ``root`` needs no password. The certificate is for the name ``localhost``."""

    port: int
    socket: Path
    certificate: Path

    def url(self, user="root", options=""):
        return f"mysql://{user}@127.0.0.1:{self.port}/shop{options}"

    def connect(self, database="shop"):
        import pymysql

        place = {"host": "127.0.0.1", "port": self.port, "database": database}
        return pymysql.connect(**place, user="root", autocommit=True, ssl_disabled=True)

    def run(self, *statements, database="shop"):
        """The rows of the last statement."""
        with self.connect(database) as connection, connection.cursor() as cursor:
            for statement in statements:
                cursor.execute(statement)
            return list(cursor.fetchall())


def write_certificate(path):
    """A self-signed certificate, with its key beside it."""
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes
    from cryptography.hazmat.primitives import serialization as forms
    from cryptography.hazmat.primitives.asymmetric import ec

    key, now = ec.generate_private_key(ec.SECP256R1()), dt.datetime.now(dt.UTC)
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "localhost")])
    days = now - dt.timedelta(1), now + dt.timedelta(1)
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, *days)
    path.write_bytes(builder.sign(key, hashes.SHA256()).public_bytes(forms.Encoding.PEM))
    path.with_suffix(".key").write_bytes(
        key.private_bytes(forms.Encoding.PEM, forms.PrivateFormat.PKCS8, forms.NoEncryption())
    )
    return path


@contextmanager
def mariadb_server():
    """Its defaults are awkward on purpose: a far zone, padded text, and no snapshots."""
    import pymysql

    daemon = shutil.which("mariadbd", path=os.environ["PATH"] + os.pathsep + "/usr/sbin")
    if not daemon:
        raise NotInstalledError("MariaDB's server is not installed (Debian's mariadb-server)")
    with tempfile.TemporaryDirectory(prefix="tallymark-mariadb-") as name:
        folder = Path(name)
        server = MariaDBServer(free_port(), folder / "socket", write_certificate(folder / "a.pem"))
        shared = ["--no-defaults", f"--datadir={folder}/data", f"--user={getpass.getuser()}"]
        shared += ["--innodb-log-file-size=16M", "--innodb-flush-log-at-trx-commit=0"]
        accounts = ["--auth-root-authentication-method=normal", "--skip-name-resolve"]
        install = ["mariadb-install-db", *shared, *accounts, "--skip-test-db"]
        subprocess.run(install, env=plain_environment(), check=True, capture_output=True)
        settings = {
            "bind-address": "127.0.0.1",
            "port": server.port,
            "socket": server.socket,
            "log-error": folder / "log",
            "ssl-cert": server.certificate,
            "ssl-ca": server.certificate,
            "ssl-key": server.certificate.with_suffix(".key"),
            "character-set-server": "utf8mb4",
            "default-time-zone": "+09:30",
            "sql-mode": "PAD_CHAR_TO_FULL_LENGTH",
            "transaction-isolation": "READ-COMMITTED",
        }
        command = [daemon, *shared, *(f"--{name}={value}" for name, value in settings.items())]
        with subprocess.Popen(
            command, env=plain_environment(), stderr=subprocess.DEVNULL
        ) as process:
            try:
                while True:
                    assert process.poll() is None, (folder / "log").read_text()
                    try:
                        server.run("CREATE DATABASE shop", database=None)
                        break
                    except pymysql.OperationalError:
                        time.sleep(0.05)
                yield server
            finally:
                process.kill()
