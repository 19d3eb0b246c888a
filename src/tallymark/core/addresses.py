"""A URL taken apart, so that its password is never printed."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from urllib.parse import unquote

_SCHEME = re.compile(r"([A-Za-z][\w+.-]*)://")
_HOST_AND_PORT = re.compile(r"[^/@#?:]*(:\d+)?(/[^@]*?)?([#?]|$)")
_WITH_FRAGMENT = re.compile(r"([^:/@#\s]*:\S*)@[^@/#\s&]*/[^@#\s]*#")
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
        first = rest.find("@")
        plainly = _WITH_FRAGMENT.match(rest)
        has_user = first >= 0 and not _HOST_AND_PORT.match(rest)
        if plainly or (has_user and "/" not in rest[:first].partition(":")[0]):
            # The host follows the last @ that comes before the options or the fragment.
            last = rest.rfind("@", 0, first + len(re.split(r"[#?]", rest[first:])[0]))
            last = plainly.end(1) if plainly else last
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
    return message
