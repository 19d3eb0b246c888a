"""The parts of a zipped document, their XML, and the relationships that lead to them."""

import posixpath
import struct
from collections.abc import Iterator
from functools import cache
from typing import IO, NamedTuple
from urllib.parse import unquote
from xml.parsers import expat
from zipfile import ZipFile

from tallymark.readers.limits import MAX_LINE

Attributes = dict[str, str]


class Link(NamedTuple):
    kind: str
    """The last word of its type, which the strict and the transitional namespaces share."""
    part: str


class Handler:
    """Takes the tags of one part."""

    def __init__(self) -> None:
        self.texts: list[str] = []
        """The parser adds text to this, and the handler clears it."""

    def start(self, tag: str, attributes: Attributes) -> None:
        self.texts.clear()

    def end(self, tag: str) -> None:
        pass

    def waiting(self) -> int:
        """How many characters are held for a cell that has not ended."""
        return sum(map(len, self.texts))


class Package:
    """Part names match whatever their case, slashes and percent signs."""

    def __init__(self, archive: ZipFile) -> None:
        self._archive = archive
        self._members = {_plain(member.filename): member for member in archive.infolist()}

    def __contains__(self, part: str) -> bool:
        return _plain(part) in self._members

    def size(self, part: str) -> int:
        return self._archive.getinfo(self._member(part)).file_size

    def open(self, part: str) -> IO[bytes]:
        return self._archive.open(self._member(part))

    def check(self, part: str) -> None:
        """Raise unless a part, its own header and the zip's index all agree."""
        member, file = self._archive.getinfo(self._member(part)), self._archive.fp
        with self.open(part) as contents:
            size = sum(map(len, iter(lambda: contents.read(1 << 20), b"")))
        assert file is not None
        file.seek(member.header_offset + 6)
        flags, method, time, date, *own = struct.unpack("<HHHHIII", file.read(20))
        day = 1980 + (date >> 9), date >> 5 & 15, date & 31
        clock = time >> 11, time >> 5 & 63, 2 * (time & 31)
        listed = member.CRC, member.compress_size, member.file_size
        # A header has zeros where the part was streamed, and all ones where it is in Zip64.
        agree = all(x in (y, 0, 0xFFFFFFFF) for x, y in zip(own, listed, strict=True))
        indexed = member.file_size, member.flag_bits, member.compress_type, member.date_time
        if not agree or (size, flags, method, day + clock) != indexed:
            raise ValueError(f"its part {part} does not match the index")

    def _member(self, part: str) -> str:
        if part not in self:
            raise ValueError(f"its part {part} is missing")
        return self._members[_plain(part)].filename

    def links(self, part: str = "") -> dict[str, Link]:
        """The relationships of a part, or of the whole package, by their ids."""
        folder, name = posixpath.split(part)
        listing = posixpath.join(folder, "_rels", f"{name}.rels")
        if not part and listing not in self:
            return {}
        return {
            link["Id"]: Link(
                link["Type"].rpartition("/")[2],
                posixpath.normpath(
                    posixpath.join("/", folder, link["Target"].replace("\\", "/"))
                ).lstrip("/"),
            )
            for link in self.elements(listing).get("Relationship", ())
        }

    def root(self, part: str) -> str | None:
        """The name of a part's outermost element."""
        elements = _Elements()
        for _ in self.parse(part, elements):
            if elements.found:
                break
        return next(iter(elements.found), None)

    def elements(self, part: str) -> dict[str, list[Attributes]]:
        """A small part's elements, by name and by ``parent/name``. Their text is under ``""``."""
        if self.size(part) > MAX_LINE:
            raise ValueError(f"{part} is larger than {MAX_LINE >> 20} MiB")
        elements = _Elements()
        self.read(part, elements)
        return elements.found

    def read(self, part: str, handler: Handler) -> None:
        for _ in self.parse(part, handler):
            pass

    def parse(self, part: str, handler: Handler) -> Iterator[None]:
        """Pauses after each block."""
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = handler.start, handler.end
        parser.CharacterDataHandler = handler.texts.append
        parser.StartDoctypeDeclHandler = _refuse_doctype
        with self.open(part) as file:
            while block := file.read(1 << 16):
                parser.Parse(block)
                if max(file.tell() - parser.CurrentByteIndex, handler.waiting()) > MAX_LINE:
                    raise ValueError(f"one cell is larger than {MAX_LINE >> 20} MiB")
                yield
        parser.Parse(b"", True)
        yield


@cache
def local(name: str) -> str:
    """A tag or an attribute without its namespace's prefix."""
    return name.rpartition(":")[2]


def _plain(part: str) -> str:
    return unquote(part).replace("\\", "/").lstrip("/").casefold()


def _refuse_doctype(*_: object) -> None:
    raise ValueError("it has a document type declaration")


class _Elements(Handler):
    def __init__(self) -> None:
        super().__init__()
        self.found: dict[str, list[Attributes]] = {}
        self._open: list[tuple[str, Attributes]] = [("", {})]

    def start(self, tag: str, attributes: Attributes) -> None:
        self.texts.clear()
        plain = {local(name): value for name, value in attributes.items()}
        for key in local(tag), f"{self._open[-1][0]}/{local(tag)}":
            self.found.setdefault(key, []).append(plain)
        self._open.append((local(tag), plain))

    def end(self, tag: str) -> None:
        self._open.pop()[1][""] = "".join(self.texts)
        self.texts.clear()
