"""The files inside zip and tar archives."""

import io
import stat
from collections.abc import Iterator
from typing import IO, TYPE_CHECKING, Any

from tallymark.core.errors import InputError
from tallymark.readers.notes import Notes
from tallymark.readers.streams import lakes
from tallymark.readers.streams.hidden import HIDDEN, is_hidden
from tallymark.readers.streams.stream import Stream, damaged, joined

if TYPE_CHECKING:
    from zipfile import ZipFile

_LINKS = "skipped {count:,} link{s} or special file{s} in archives"
_NOTHING = "the archive has no files to read"


def is_zip(head: bytes) -> bool:
    return head.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def is_tar(head: bytes) -> bool:
    return head[257:263] in (b"ustar\0", b"ustar ") and b"\0" in head[:157]


def open_zip(name: str, file: IO[bytes]) -> "ZipFile":
    import zipfile

    try:
        archive = zipfile.ZipFile(file)
    except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError) as error:
        raise damaged(name, error) from None
    # A zip's index is at its end. If several zips were joined, just the last would be read.
    if min((member.header_offset for member in archive.infolist()), default=archive.start_dir) > 0:
        raise joined(name, "zip")
    return archive


def zip_members(name: str, archive: "ZipFile", notes: Notes) -> Iterator[Stream]:
    import zipfile

    empty = True
    for member in archive.infolist():
        path = f"{name}/{member.filename}"
        is_file = not stat.S_ISLNK(member.external_attr >> 16)
        is_folder = member.filename.endswith("/") and not member.file_size
        if is_folder or not _wanted(path, member.filename, is_file, notes):
            continue
        try:
            contents = archive.open(member)
        except (zipfile.BadZipFile, RuntimeError, ValueError, OSError) as error:
            if member.flag_bits & 1:
                raise InputError(f"{name}: it needs a password. Unpack it first.") from None
            if isinstance(error, NotImplementedError):  # Windows packs large files with Deflate64
                raise InputError(f"{path}: {str(error).lower()}. Unpack it first.") from None
            raise damaged(name, error) from None
        with contents:
            empty = False
            yield (inner := Stream(path, contents))
            inner.drain()  # the checksum is checked at the end
    if empty:
        notes.about(name, _NOTHING)


def tar_members(stream: Stream, notes: Notes) -> Iterator[Stream]:
    """Archives laid end to end are read as one."""
    import tarfile

    ended, empty = False, True

    class Header(tarfile.TarInfo):
        """Reports a damaged header, which ``tarfile`` would take for the archive's end."""

        @classmethod
        def fromtarfile(cls, archive: Any) -> Any:
            nonlocal ended
            try:
                header = super().fromtarfile(archive)
            except tarfile.HeaderError as error:
                cause = type(error).__name__
                if cause not in ("EOFHeaderError", "EmptyHeaderError"):  # zeros, and no bytes
                    raise tarfile.ReadError(str(error)) from None
                ended = ended or cause == "EOFHeaderError"
                raise
            ended = False
            return header

    try:
        with tarfile.open(
            fileobj=io.BufferedReader(stream), mode="r|", tarinfo=Header, ignore_zeros=True
        ) as archive:
            for member in archive:
                path = f"{stream.name}/{member.name}"
                if not member.isdir() and _wanted(path, member.name, member.isfile(), notes):
                    contents, empty = archive.extractfile(member), False
                    assert contents is not None
                    yield Stream(path, contents)
            if not ended:
                raise tarfile.ReadError("its end mark is missing")
    except tarfile.TarError as error:
        raise damaged(stream.name, error) from None
    if empty:
        notes.about(stream.name, _NOTHING)


def _wanted(path: str, member: str, is_file: bool, notes: Notes) -> bool:
    if kind := lakes.lake_of_member(member):
        raise lakes.refusal(path, kind)
    hidden = any(map(is_hidden, member.split("/")))
    notes.count(HIDDEN if hidden else _LINKS, hidden or not is_file, path)
    return is_file and not hidden
