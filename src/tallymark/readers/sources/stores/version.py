"""Reading one object, and seeing that it is still the one that was listed."""

import hashlib
import mmap
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from tallymark.core.errors import SourceError
from tallymark.core.stores import AbsentError, Store

_MARKS = "etag", "generation", "last-modified"


@dataclass(slots=True)
class Listed:
    """An object as it was listed, and the marks of the version that was first opened."""

    store: Store
    path: str
    size: int
    modified: int | None
    """In nanoseconds since 1970."""
    marks: list[str | None] | None = field(default=None, init=False)

    @property
    def url(self) -> str:
        return self.store.url(self.path)

    def open(self) -> Any:
        """An Arrow file, after one request which shows that the object is unchanged."""
        with self._failing():
            file = self.store.filesystem.open_input_file(self.path)
            said = {name.lower(): value.decode() for name, value in file.metadata().items()}
        marks = [said.get(name) for name in _MARKS]
        self.marks = self.marks or marks
        if file.size() != self.size or marks != self.marks or self._is_newer(marks[-1]):
            raise self._moved("changed")
        return file

    def read(self, file: Any, start: int, end: int) -> memoryview:
        """These bytes may be of a newer version, until a later ``open`` shows otherwise."""
        # The C allocator would keep some freed blocks for each thread. A map is given back.
        room = memoryview(mmap.mmap(-1, end - start or 1))[: end - start]
        try:
            with self._failing():
                data = room[: file.get_stream(start, end - start).readinto(room)]
            if len(data) != end - start:
                raise SourceError(
                    f"{self.url}: the store sent {len(data):,} bytes of {end - start:,}. Try again."
                )
        except SourceError:
            self.open()  # a change would be the better explanation
            raise
        return data

    def whole(self) -> bytes:
        data = self.read(self.open(), 0, self.size)
        # Most ETags are the MD5 of the bytes, which saves asking again.
        etag = f'"{hashlib.md5(data, usedforsecurity=False).hexdigest()}"'
        if etag not in (self.marks or ()):
            self.open()
        return bytes(data)

    def _is_newer(self, modified: str | None) -> bool:
        """A listing and a header may round the same time to different seconds."""
        try:
            seconds = datetime.fromisoformat(modified or "").timestamp()
        except ValueError:
            return False
        return self.modified is not None and seconds > self.modified / 1e9 + 1

    @contextmanager
    def _failing(self) -> Iterator[None]:
        try:
            with self.store.failing(self.path):
                yield
        except AbsentError:
            raise self._moved("vanished") from None

    def _moved(self, how: str) -> SourceError:
        return SourceError(
            f"{self.url}: the object {how} after it was listed. "
            "Run this again when nothing is writing there."
        )


class Version:
    """One pass's view of a large object. pyarrow cannot ask a store for just one version."""

    def __init__(self, listed: Listed) -> None:
        self.size, self._listed, self._file = listed.size, listed, listed.open()
        self._lock, self._confirmed = threading.Lock(), 0

    def fetch(self, start: int, end: int) -> tuple[memoryview, int]:
        """The bytes, and when they came. They must not be used before ``confirm``."""
        return self._listed.read(self._file, start, end), time.monotonic_ns()

    def confirm(self, came: int) -> None:
        """One request vouches for all that came before it."""
        with self._lock:
            if self._confirmed <= came:
                asked = time.monotonic_ns()
                self._listed.open()
                self._confirmed = asked
