"""A URL taken apart, so that its password is never printed."""

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from urllib.parse import unquote

_SCHEME = re.compile(r"([A-Za-z][\w+.-]*)://")
_HOST = r"(?:\[[^\]]*\]|[\w.%$-]*)(?::\d*)?"
_PLACE = re.compile(rf"{_HOST}(?:,{_HOST})*(?P<path>/[^@#?]*)?(?:\?[\w-]+=[^#]*)?(?:#|$)")
_LOGIN = re.compile(r"[^:/#?]*(?::.*)?", re.DOTALL)
_QUERY = re.compile(r"#\S*\s")
_OPTIONS = re.compile(rf"(?:^|@){_HOST}/[^@#?]*\?[\w-]+=")
_OTHER_LOGIN = re.compile(r"(?i)(?:^|[\s;?&])(?:password|pwd)\s*=|^\s*[\w.+-]+:\S+@|^jdbc:")
_SECRET_OPTION = re.compile(
    r"(?i)(?<=[?&;])(\w*(?:password|passwd|pwd|secret|token|sig|signature|_key)\w*=)([^&#]*)"
)


@dataclass(frozen=True)
class Address:
    """
    >>> address = Address.of("postgresql://ann:p#ss@db/shop#orders")
    >>> str(address), address.password
    ('postgresql://ann@db/shop#orders', 'p#ss')
    """

    scheme: str
    """In lower case. It is empty for a local file."""
    user: str
    """As written, or empty."""
    place: str = field(repr=False)
    """The host, the path and the options, as written."""
    fragment: str | None
    password: str | None = field(default=None, repr=False)

    @classmethod
    def of(cls, text: str) -> "Address | None":
        """``None`` if this is no URL. A password may hold ``@``, ``/`` and ``#`` unescaped."""
        if not (scheme := _SCHEME.match(text)):
            return None
        rest, user, password = text[scheme.end() :], "", None
        if (last := _end_of_login(rest)) >= 0:
            user, colon, secret = rest[:last].partition(":")
            rest, password = rest[last + 1 :], unquote(secret) if colon else None
        place, mark, fragment = rest.partition("#")
        return cls(scheme[1].lower(), user, place, fragment if mark else None, password)

    @property
    def url(self) -> str:
        """Without the password and the fragment. Its options may be secret, so do not print it."""
        start = f"{self.scheme}://" * bool(self.scheme) + f"{self.user}@" * bool(self.user)
        return start + self.place

    def __str__(self) -> str:
        fragment = "" if self.fragment is None else f"#{self.fragment}"
        return _SECRET_OPTION.sub(r"\1***", self.url) + fragment

    def scrubbed(self, message: str) -> str:
        """Another program's message, without this address's secrets."""
        secrets = [self.password, *(x[2] for x in _SECRET_OPTION.finditer(self.place))]
        for secret in filter(None, secrets):
            for spelling in secret, unquote(secret):
                message = re.sub(rf"(?<!\w){re.escape(spelling)}(?!\w)", "***", message)
        return message


def _end_of_login(rest: str) -> int:
    """Where the ``@`` before the host is, or -1.

    A user, a password, an option and a query may all hold one. The last that a well-formed place
    follows is taken, and one whose place has a path comes before one whose place has none.
    """
    marks = [x.start() for x in re.finditer("@", rest) if _LOGIN.fullmatch(rest, 0, x.start())]
    ranked: list[tuple[bool, bool, int]] = []
    for at in -1, *marks:
        if place := _PLACE.match(rest, at + 1):
            is_later = ranked and any(x.search(rest, 0, at) for x in (_QUERY, _OPTIONS))
            ranked.append((not is_later, bool(place["path"]), at))
    return max(ranked)[-1] if ranked else max(marks, default=-1)


def is_connection_string(name: str) -> bool:
    """Whether a name that is no URL looks like libpq's, JDBC's or ODBC's way to name a server."""
    return bool(_OTHER_LOGIN.search(name))


def printable(name: str) -> str:
    """A file's name as it is, or a URL without its password."""
    return str(Address.of(name) or name)


def without_passwords(message: str, arguments: Iterable[str]) -> str:
    """A message that may quote some of a command's arguments."""
    for argument in arguments:
        if found := _SCHEME.search(argument):
            url = argument[found.start() :]
            for spelling in url, repr(url)[1:-1], url.replace("'", "'\"'\"'"):
                message = message.replace(spelling, printable(url))
        elif is_connection_string(argument) and not os.path.lexists(argument):
            message = message.replace(argument, "***")
    return message
