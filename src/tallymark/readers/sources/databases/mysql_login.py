"""Where a MySQL server is and how to log in: from the URL, then option files, then variables."""

import os
import re
import ssl
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from tallymark.core.addresses import Address
from tallymark.core.errors import InputError, SourceError
from tallymark.readers.notes import quoted

_SYSTEM_FILES = "/etc/my.cnf", "/etc/mysql/my.cnf"
_GROUPS = "client", "client-server", "client-mariadb", "tallymark"
_VARIABLES = {
    "password": "MYSQL_PWD",
    "host": "MYSQL_HOST",
    "port": "MYSQL_TCP_PORT",
    "socket": "MYSQL_UNIX_PORT",
}
_URL_OPTIONS = (
    *("socket", "user", "password", "defaults-file", "connect-timeout", "charset"),
    *("ssl-mode", "ssl-ca", "ssl-capath", "ssl-cert", "ssl-key"),
)
_SSL_MODES = "DISABLED", "PREFERRED", "REQUIRED", "VERIFY_CA", "VERIFY_IDENTITY"
_ESCAPES = {"b": "\b", "t": "\t", "n": "\n", "r": "\r", "s": " ", "\\": "\\", '"': '"', "'": "'"}
_DEEPEST_INCLUDE = 10


def login(address: Address) -> dict[str, Any]:
    """Keywords for PyMySQL's ``connect``."""
    given = _of_url(address)
    found = {name: os.environ[x] for name, x in _VARIABLES.items() if x in os.environ}
    for path in _option_files(address, given.get("defaults-file")):
        found |= _options_in(path)
    found |= given
    host = found.get("host") or "localhost"
    # As in the mysql client, localhost means the socket, unless a port is asked for.
    by_socket = "socket" in given or (host == "localhost" and "port" not in given)
    socket = found.get("socket") if by_socket else None
    if socket and not os.path.exists(socket):
        raise SourceError(
            f"{address}: there is no socket at {socket}. Check that the server is up, "
            "or name its host and port."
        )
    return {
        "host": host,
        "port": _number(address, "port", found.get("port") or "3306"),
        "unix_socket": socket,
        "user": found.get("user"),
        "password": os.fsencode(found.get("password", "")),
        "database": found.get("database"),
        "connect_timeout": _number(address, "connect-timeout", found.get("connect-timeout", "10")),
        **_encryption(address, found),
    }


def _number(address: Address, name: str, text: str) -> int:
    if not text.isdecimal() or not 0 < int(text) < 2**16:
        raise InputError(f"{address}: the {name} must be a number from 1 to 65,535.")
    return int(text)


def _option_name(text: str) -> str:
    return text.strip().lower().replace("_", "-").removeprefix("loose-").removeprefix("unix-")


def _of_url(address: Address) -> dict[str, str]:
    place, _, query = address.place.partition("?")
    server, _, database = place.partition("/")
    host, port = server.rsplit(":", 1) if re.search(r":[^\]]*$", server) else (server, "")
    parts = {"host": host.strip("[]"), "port": port, "user": address.user, "database": database}
    given = {name: unquote(text) for name, text in parts.items() if text}
    if address.password is not None:
        given["password"] = address.password
    for option in filter(None, query.split("&")):
        name, _, value = option.partition("=")
        if _option_name(name) not in _URL_OPTIONS:
            raise InputError(
                f"{address}: there is no option {quoted(name)}. "
                f"Choose from {', '.join(_URL_OPTIONS)}."
            )
        given[_option_name(name)] = unquote(value)
    return given


def _option_files(address: Address, named: str | None) -> list[Path]:
    if named is None:
        home = [f"{os.environ['MYSQL_HOME']}/my.cnf"] if "MYSQL_HOME" in os.environ else []
        return [Path(os.path.expanduser(x)) for x in (*_SYSTEM_FILES, *home, "~/.my.cnf")]
    if not os.access(path := os.path.expanduser(named), os.R_OK):
        raise InputError(f"{address}: {named} cannot be read. Check defaults-file.")
    return [Path(path)]


def _options_in(path: Path, depth: int = 0) -> Iterator[tuple[str, str]]:
    """PyMySQL's own reader stops at ``!include``, and quotes the lines that it cannot read."""
    try:
        lines = os.fsdecode(path.read_bytes()).split("\n") if depth <= _DEEPEST_INCLUDE else []
    except OSError:
        return
    group = ""
    for line in map(str.strip, lines):
        if included := re.fullmatch(r"!include(dir)?\s+(.*)", line):
            named = Path(included[2])
            for inner in sorted(named.glob("*.cnf")) if included[1] else [named]:
                yield from _options_in(inner, depth + 1)
        elif line.startswith("["):
            group = line[1:].partition("]")[0].strip().lower()
        elif group in _GROUPS and (option := re.match(r"([\w-]+)\s*(?:=\s*(.*))?", line)):
            name = _option_name(option[1])
            if option[2] is not None:
                yield name, _value(option[2])
            elif name.startswith("ssl"):
                yield name, "1"


def _value(text: str) -> str:
    r"""
    >>> _value('"a#b" # a comment'), _value(r"a\sb # a comment")
    ('a#b', 'a b')
    """
    within = re.fullmatch(r"""(["'])((?:\\.|.)*?)\1\s*(#.*)?""", text)
    text = within[2] if within else text.partition("#")[0].strip()
    return re.sub(r"\\(.)", lambda found: _ESCAPES.get(found[1], found[0]), text)


def _encryption(address: Address, found: dict[str, str]) -> dict[str, Any]:
    def is_on(name: str) -> bool:
        return found.get(name, "0").lower() not in ("0", "off", "false")

    ca, folder, certificate, key = (
        os.path.expanduser(found.get(f"ssl-{x}", "")) or None
        for x in ("ca", "capath", "cert", "key")
    )
    implied = {
        "VERIFY_IDENTITY": is_on("ssl-verify-server-cert"),
        "VERIFY_CA": ca or folder,
        "REQUIRED": certificate or is_on("ssl"),
    }
    mode = found.get("ssl-mode") or next((x for x in implied if implied[x]), "PREFERRED")
    if (mode := mode.upper().replace("-", "_")) not in _SSL_MODES:
        raise InputError(f"{address}: ssl-mode must be one of {', '.join(_SSL_MODES)}.")
    if mode == "DISABLED" or (mode == "PREFERRED" and not certificate):
        return {"ssl_disabled": mode == "DISABLED"}
    for path in filter(None, (ca, folder, certificate, key)):
        if not os.access(path, os.R_OK):
            raise InputError(f"{address}: {path} cannot be read. Check the ssl options.")
    context = ssl.create_default_context(cafile=ca, capath=folder)
    # The certificates that MySQL makes for itself do not pass the strict checks.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    context.check_hostname = mode == "VERIFY_IDENTITY"
    if not mode.startswith("VERIFY"):
        context.verify_mode = ssl.CERT_NONE
    if certificate:
        context.load_cert_chain(certificate, key)
    return {"ssl": context}
