"""A stream of bytes that can be looked into before it is read."""

import io
import time
from collections.abc import Iterable
from typing import IO, Any, Protocol

from tallymark.core.errors import InputError, SourceError

PATIENCE = 0.2
"""How many seconds a live stream is waited on for more, once it has given a whole line."""


Ranges = list[tuple[int, int]]
"""Where some runs of bytes start and end."""


class Remote(Protocol):
    """Bytes that are far away, so that it pays to ask for them early and in few requests."""

    def expect(self, stages: Iterable[Ranges]) -> None:
        """Say what will be read next, once each. The ranges of a stage are read side by side."""

    def arrow_file(self) -> Any:
        """An Arrow file that fetches what is read, and which several threads can read at once."""


class Stream(io.RawIOBase):
    """Reads a file, a pipe or a decompressor, and names the file in every error."""

    def __init__(
        self, name: str, source: IO[bytes], path: str | None = None, remote: Remote | None = None
    ) -> None:
        self.name, self.remote = name, remote
        self.path = path
        """Where the very same bytes can be opened again, if anywhere."""
        self.position = 0
        self.unseen_lines = 0
        """How many of its file's lines are left out, where it takes up from an offset."""
        self._source: Any = source
        self._head = b""
        self._ready = getattr(source, "ready", None)
        """A live source can say whether it will give something within so many seconds."""

    @property
    def live(self) -> bool:
        return self._ready is not None

    def pauses(self, deadline: float) -> bool:
        """Whether this is a live stream, and reading on would wait past a ``time.monotonic``."""
        return not self._head and self._waits_past(deadline)

    def _waits_past(self, deadline: float) -> bool:
        if self._ready is None:
            return False
        return (left := deadline - time.monotonic()) <= 0 or not self._ready(left)

    def readable(self) -> bool:
        return True

    def peek(self, size: int) -> bytes:
        """The next bytes, which are fewer than ``size`` just at the end or at a live pause."""
        deadline = time.monotonic() + PATIENCE / 4
        while len(self._head) < size:
            if b"\n" in self._head and self._waits_past(deadline):
                break
            buffer = bytearray(size - len(self._head))
            if not (count := self._fill(memoryview(buffer))):
                break
            self._head += buffer[:count]
        return self._head[:size]

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        if self._head:
            count = min(len(view), len(self._head))
            view[:count], self._head = self._head[:count], self._head[count:]
        else:
            count = self._fill(view)
        self.position += count
        return count

    def drain(self) -> None:
        buffer = memoryview(bytearray(1 << 16))
        while self._fill(buffer):
            pass

    def seekable_copy(self) -> IO[bytes]:
        """The same bytes in a file that can seek. A pipe is copied to a temporary file."""
        if self.path is not None:
            return open(self.path, "rb")
        import shutil
        import tempfile

        copy = tempfile.TemporaryFile()  # noqa: SIM115
        try:
            shutil.copyfileobj(self, copy)
            copy.seek(0)
        except BaseException:
            copy.close()
            raise
        return copy

    def random_access(self) -> Any:
        """The same bytes as an Arrow file, which several threads can read at once."""
        import pyarrow as pa

        with self.seekable_copy() as file:
            return pa.OSFile(f"/dev/fd/{file.fileno()}")

    def _fill(self, view: memoryview) -> int:
        try:
            if hasattr(self._source, "readinto"):
                return int(self._source.readinto(view))
            data = self._source.read(len(view))
            view[: len(data)] = data
            return len(data)
        except (InputError, SourceError, MemoryError):
            raise
        except Exception as error:  # each decompressor has errors of its own
            if isinstance(error, OSError) and error.errno:
                raise OSError(error.errno, error.strerror, self.name) from None
            raise damaged(self.name, error) from None


def joined(name: str, kind: str) -> InputError:
    return InputError(
        f"{name}: this is several {kind} files laid end to end, as cat leaves them. "
        "Name each file, or their folder."
    )


def damaged(name: str, error: BaseException | str) -> InputError:
    cause = str(error).partition("\n")[0].rstrip(". ") or type(error).__name__
    return InputError(
        f"{name}: the file is cut short or damaged ({cause}). Fetch or write it again."
    )
