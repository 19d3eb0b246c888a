"""A pipe, which is read while it is still being written."""

import io
import select
from collections.abc import Callable
from typing import Any

_NAP = 0.25


class Pipe(io.RawIOBase):
    """A pipe whose reads return whatever has arrived, and do not wait for a full buffer.

    A read that has to wait calls ``idle`` a few times a second.
    """

    def __init__(self, name: str, descriptor: int, idle: Callable[[], None]) -> None:
        self.name, self._file, self._idle = name, io.FileIO(descriptor, closefd=False), idle

    def ready(self, seconds: float) -> bool:
        return bool(select.select([self._file], [], [], seconds)[0])

    def readinto(self, buffer: Any) -> int:
        while not self.ready(_NAP) or (count := self._file.readinto(buffer)) is None:
            self._idle()
        return count
