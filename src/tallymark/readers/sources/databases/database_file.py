"""A database that is a local file."""

from collections.abc import Iterator

from tallymark.core.addresses import Address
from tallymark.readers.formats.opener import Opener
from tallymark.readers.formats.table import Table
from tallymark.readers.notes import Notes
from tallymark.readers.sources.databases.guarded import Guarded


class DatabaseFile(Guarded):
    """Its transaction begins with its first pass.

    On Unix, a process that closes a file loses every lock that it has on it. The other side of a
    comparison may be this file too, which is then opened to see what it is. So no lock is relied
    on until all names are known.
    """

    def __init__(self, address: Address, where: str | None, notes: Notes) -> None:
        super().__init__(address, where, notes)
        self.close()
        self._has_begun = False

    def tables(self, opener: Opener) -> Iterator[Table]:
        if not self._has_begun:
            with self.failing("Run this again"):
                self.connect()
            self._has_begun = True
        return super().tables(opener)
