"""A source that is held open, so that every pass over it sees the same rows."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

from tallymark.readers.formats.opener import Opener
from tallymark.readers.formats.table import Table


class Held(ABC):
    """A table in a database or a lake, or some objects in a store. One pass runs at a time."""

    name: str
    """For messages. It has no password in it."""
    typed = True
    """Whether every cell comes with Arrow's types, as it does not from a CSV in a store."""
    rereadable = True
    takes_where = False
    """Whether ``--where`` filters it."""
    files = 1
    """How many tables it may give."""
    size: int | None = None
    """How many bytes a pass reads, where that is known."""
    position = 0
    """How many of those the current pass has read."""

    @abstractmethod
    def tables(self, opener: Opener) -> Iterator[Table]: ...

    def interrupt(self) -> None:  # noqa: B027
        """Make a pass that another thread is running fail soon."""

    def close(self) -> None:  # noqa: B027
        """Let go of connections. This must not raise."""
