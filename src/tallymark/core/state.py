"""What an algorithm implements. ``Sketch`` adds keys, weights, threads, locks and files."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from enum import Flag, auto
from typing import ClassVar, Self

from tallymark.core.batch import Batch
from tallymark.core.shape import Shape
from tallymark.core.wire import Reader, Writer

Write = Callable[[], object] | None


class Law(Flag):
    """What a class promises. The contract suite holds it to each law that it declares."""

    MERGE = auto()
    """``a + b`` is a sketch of both streams."""
    FOLD = auto()
    """Sketches of different sizes merge, to the coarser size."""
    ORDER_FREE = auto()
    """For insertions, any order, batching or merge order gives the same bytes."""
    LINEAR = auto()
    """Weights may be negative, and ``(a + b) - b`` equals ``a``."""


class State(ABC):
    """The contents of a sketch."""

    shape: Shape
    seed: int

    independence: ClassVar[int] = 0
    """Where ``from_sizes`` can choose a hash family's independence: the usual degree."""
    least_independence: ClassVar[int] = 2
    """The least degree at which the intervals hold."""

    @property
    def degree(self) -> int:
        """The independence that this state's hash functions have."""
        return self.shape.independence or self.independence

    @classmethod
    def nbytes_for(cls, shape: Shape) -> int:
        """The memory that these sizes take. ``from_sizes`` needs it."""
        raise NotImplementedError

    @classmethod
    @abstractmethod
    def empty(cls, shape: Shape, seed: int) -> Self: ...

    @classmethod
    @abstractmethod
    def fits(cls, shape: Shape) -> bool:
        """Whether the algorithm can run at these sizes. Saved files are held to it."""

    @abstractmethod
    def plan(self, batch: Batch) -> tuple[Self, Write]:
        """Prepare an update, and change nothing.

        Returns the next state and, if that shares buffers with this one, the single call to the
        extension that writes the batch into them. All that can fail happens here, and a signal
        cannot split one such call, so a batch is applied wholly or not at all.
        """

    @abstractmethod
    def merged(self, other: Self, sign: int = 1) -> Self:
        """A new state of this plus ``sign`` times the other, which shares nothing writable."""

    @abstractmethod
    def copy(self) -> Self: ...

    @abstractmethod
    def same(self, other: Self) -> bool:
        """Whether a state of the same sizes has the same contents."""

    @property
    @abstractmethod
    def nbytes(self) -> int: ...

    @property
    def full_nbytes(self) -> int:
        """About the memory that an empty state will take once it has many keys."""
        return self.nbytes

    @property
    def listing_nbytes(self) -> int:
        """The memory that a group may spend on a list of its keys before it has this state."""
        return self.full_nbytes

    @abstractmethod
    def write(self, out: Writer) -> None: ...

    @classmethod
    @abstractmethod
    def read(cls, shape: Shape, seed: int, source: Reader) -> Self: ...

    @property
    def roomy(self) -> bool:
        """Whether counters are far enough from overflow for single keys to wait in a buffer."""
        return True

    def joined(self, other: Self) -> Self:
        """Like ``merged``, for a state that nothing else can see, which it may write to."""
        return self.merged(other)

    def absorbed(self, batch: Batch) -> Self:
        """Update a state that nothing else can see."""
        state, write = self.plan(batch)
        if write:
            write()
        return state
