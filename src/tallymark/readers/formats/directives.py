"""The lines that start with ``#`` in W3C and Zeek logs, and say how to read the rows below."""

import re
from codecs import BOM_UTF8

from tallymark.readers.formats.logs.directed import fits_w3c

_OPENING = re.compile(
    rb"(?:#.*\n|[ \t\r]*\n)*?(?:(?P<w3c>#Fields:[ \t])|(?P<zeek>#separator[ \t]))"
)
_KEPT = {
    "w3c": re.compile(rb"\n(#(Fields):.*)"),
    "zeek": re.compile(rb"\n(#(separator|set_separator|empty_field|unset_field|fields|types)\b.*)"),
}
_OPENING_SIZE = 1 << 14


def directed_format(start: bytes) -> str | None:
    """``w3c`` or ``zeek``, if a text opens with that format's directives."""
    found = _OPENING.match(start[:_OPENING_SIZE].removeprefix(BOM_UTF8))
    kind = found.lastgroup if found else None
    return None if kind == "w3c" and not fits_w3c(start) else kind


def replayed(context: bytes, block: bytes | memoryview) -> bytes:
    r"""What a reader must be given before the text that follows ``block``, to read on from there.

    ``block`` is whole lines of a file. ``context`` is what this gave for the lines before them, and
    is empty at the file's start. The result is empty for all formats but W3C and Zeek.

    >>> context = replayed(b"", b"#Version: 1.0\n#Fields: a b\n1 2\n")
    >>> replayed(context, b"3 4\n#Fields: a c\n5 6\n")
    b'#Fields: a c\n'
    """
    kind = directed_format(context or bytes(block[:_OPENING_SIZE]))
    if kind is None:
        return b""
    latest: dict[bytes, bytes] = {}
    text = b"".join((b"\n", context, block)).replace(b"\n" + BOM_UTF8, b"\n")
    for line, name in _KEPT[kind].findall(text):
        if name == b"separator":
            latest.clear()
        latest[name] = line + b"\n"
    return b"".join(latest.values())
