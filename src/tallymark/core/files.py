"""Small files, local or in a store. A failure to write one leaves the old one whole."""

import contextlib
import io
import os
import stat
from collections.abc import Callable, Iterator
from typing import IO

from tallymark.core.errors import InputError
from tallymark.core.stores import is_stored, locate
from tallymark.core.threads import uninterrupted

Path = str | os.PathLike[str]
PAGE = b"<!doctype html>"
"""How the pages of ``--html`` start."""
_FIRST_REQUEST = 1 << 16


def read_if_marked(path: Path, mark: bytes) -> bytes:
    """The whole file if it starts with the mark, or else just as many bytes as the mark has."""
    with _reading(path) as read:
        head = read(len(mark))
        return head + read(None) if head == mark else head


def start_of(path: Path, size: int) -> bytes:
    """The first bytes of a plain file or an object. Anything else has none."""
    if is_stored(path):
        with contextlib.suppress(FileNotFoundError), _reading(path) as read:
            return read(size)
    elif os.path.isfile(path):
        with _reading(path) as read:
            return read(size)
    return b""


@contextlib.contextmanager
def _reading(path: Path) -> Iterator[Callable[[int | None], bytes]]:
    if not is_stored(path):
        with open(path, "rb") as file:
            yield file.read
        return
    store, key = locate(os.fspath(path))
    if key.endswith("/") or key == store.bucket:
        raise store.absent(key)
    with store.failing(key), store.filesystem.open_input_file(key) as file:
        start = io.BytesIO(file.read(_FIRST_REQUEST))
        yield lambda size: start.read(size) + (file.read() if size is None else b"")


def _upload(url: str, data: bytes) -> None:
    """A store shows an object just when it is whole."""
    store, key = locate(url)
    if key.endswith("/") or key == store.bucket:
        raise InputError(f"{url}: this is a folder. Name a file to write.")
    kind = {"Content-Type": "text/html"} if data.startswith(PAGE) else None
    # Ctrl-C would close the stream, which would put an empty object in the old one's place.
    with (
        uninterrupted(),
        store.failing(key),
        store.filesystem.open_output_stream(key, compression=None, metadata=kind) as file,
    ):
        file.write(data)


def write_atomically(path: Path, data: bytes) -> None:
    """Write beside the target, flush to the disk, and rename over it. A device is just written."""
    if is_stored(path):
        _upload(os.fspath(path), data)
        return
    try:
        mode = os.stat(path).st_mode
    except FileNotFoundError:
        if not os.path.basename(path):
            raise
        mode = None
    try:
        if mode is None or stat.S_ISREG(mode):
            with _replacing(os.path.realpath(path), mode) as file:
                file.write(data)
        else:
            with open(path, "wb") as device:
                device.write(data)
    except OSError as error:
        raise type(error)(error.errno, error.strerror, os.fspath(path)) from None


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """``write_atomically`` for more than fits in memory. A failure in the block writes nothing."""
    mode = os.stat(path).st_mode if os.path.exists(path) else None
    try:
        if mode is None or stat.S_ISREG(mode):
            with _replacing(os.path.realpath(path), mode) as file:
                yield file
        else:
            with open(path, "wb") as device:
                yield device
    except OSError as error:
        if error.errno is None:
            raise
        raise type(error)(error.errno, error.strerror, os.fspath(path)) from None


@contextlib.contextmanager
def _replacing(target: str, mode: int | None) -> Iterator[IO[bytes]]:
    folder = os.path.dirname(target)
    scratch = os.path.join(folder, f".tallymark-{os.urandom(6).hex()}.tmp")
    access = 0o666 if mode is None else stat.S_IMODE(mode)
    try:
        with open(scratch, "xb", opener=lambda name, flags: os.open(name, flags, access)) as file:
            if mode is not None:
                with contextlib.suppress(OSError):  # some file systems have no modes
                    os.chmod(scratch, access)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(scratch, target)
    finally:
        with contextlib.suppress(OSError):
            os.unlink(scratch)
    # This lets the new name outlast a power cut. The save is done, so it must not fail here.
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
