"""A database whose driver hangs if it is closed while another thread waits on a query."""

import threading
from abc import abstractmethod
from collections.abc import Generator, Iterator
from contextlib import closing

from tallymark.core.addresses import Address
from tallymark.readers.notes import Notes
from tallymark.readers.sources.databases.database import Batch, Column, Database

_SECONDS_BETWEEN_CANCELS = 0.05


class Guarded(Database):
    """``close`` cancels whatever is running, and waits for the driver to return."""

    def __init__(self, address: Address, where: str | None, notes: Notes) -> None:
        self._in_use = threading.Lock()
        super().__init__(address, where, notes)

    @abstractmethod
    def fetch(self, query: str, columns: list[Column]) -> Generator[Batch]:
        """As ``batches``."""

    def batches(self, query: str, columns: list[Column]) -> Iterator[Batch]:
        with closing(self.fetch(query, columns)) as fetched:
            while True:
                with self._in_use:
                    batch = next(fetched, None)
                if batch is None:
                    return
                yield batch

    def _described(self, asked: str) -> tuple[str, list[Column]]:
        with self._in_use:
            return super()._described(asked)

    def close(self) -> None:
        while not self._in_use.acquire(timeout=_SECONDS_BETWEEN_CANCELS):
            self.interrupt()
        try:
            super().close()
        finally:
            self._in_use.release()
