"""The product of two streamed matrices."""

from collections.abc import Iterable
from typing import Any, Literal

from tallymark.core.arrays import Floats
from tallymark.core.errors import InputError
from tallymark.core.shape import Shape, checked_goals
from tallymark.linalg.operands import checked_count
from tallymark.linalg.streaming.sketch import MatrixSketch
from tallymark.linalg.subspace_sizes import for_product


class StreamingProduct(MatrixSketch):
    """``A.T @ B`` for two matrices with the same row ids, in memory independent of the rows.

    The Frobenius norm of the error is at most ``error * norm(A) * norm(B)``. Rows are matched by
    id, so A and B may come at different times or on different machines. The order of updates and
    merges affects only rounding.

    >>> sketch = StreamingProduct(2, 1)
    >>> sketch.update(["ann", "bo"], A=[[1, 0], [0, 2]])
    >>> sketch.update(["bo", "ann"], B=[[10], [30]])
    >>> sketch.product().round(-1)
    array([[30.],
           [20.]])

    Clarkson and Woodruff, 2009, with the sparse embedding of Kane and Nelson, 2014.
    """

    _size_names = ("a_columns", "b_columns")

    def __init__(
        self,
        a_columns: int,
        b_columns: int,
        *,
        error: float = 0.1,
        confidence: float = 0.99,
        seed: int = 0,
    ) -> None:
        widths = checked_count("a_columns", a_columns), checked_count("b_columns", b_columns)
        goals = checked_goals(error, confidence)
        embedding = for_product(*goals)
        self._start(Shape(*goals, (embedding.blocks, embedding.width, *widths)), seed)

    def update(self, ids: Iterable[Any], A: Any = None, B: Any = None) -> None:
        """Add to the rows with these ids, in either matrix or both."""
        self._change(ids, A, B, 1)

    def remove(self, ids: Iterable[Any], A: Any = None, B: Any = None) -> None:
        """Take away what ``update`` added with the same arguments."""
        self._change(ids, A, B, -1)

    def update_entries(
        self, ids: Iterable[Any], columns: Any, changes: Any, *, of: Literal["A", "B"]
    ) -> None:
        """Add each change at its id and column, in the matrix that ``of`` names."""
        if of not in ("A", "B"):
            raise InputError(f'of must be "A" or "B", not {of!r}.')
        left, right = self._shape.sizes[2:]
        self._add_entries(ids, columns, changes, *((0, left) if of == "A" else (left, right)))

    def product(self) -> Floats:
        """The estimate of ``A.T @ B``."""
        left = self._shape.sizes[2]
        with self._lock:
            return self._cells[:, :left].T @ self._cells[:, left:] / self._embedding.blocks

    def _change(self, ids: Iterable[Any], A: Any, B: Any, sign: int) -> None:
        left, right = self._shape.sizes[2:]
        self._add_rows(ids, sign, ("A", A, 0, left), ("B", B, left, right))

    @staticmethod
    def _breadth(sizes: tuple[int, ...]) -> int:
        return sum(sizes[2:]) if all(sizes) else 0

    def _arguments(self) -> dict[str, object]:
        return dict(zip(self._size_names, self._shape.sizes[2:], strict=True))
