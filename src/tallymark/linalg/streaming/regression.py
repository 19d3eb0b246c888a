"""Least squares on a streamed matrix."""

from collections.abc import Iterable
from typing import Any

from tallymark.core.arrays import Floats
from tallymark.core.shape import Shape, checked_goals
from tallymark.linalg.operands import checked_count
from tallymark.linalg.regression import checked_rcond, solve_sketch
from tallymark.linalg.streaming.sketch import MatrixSketch
from tallymark.linalg.subspace_sizes import for_regression


class StreamingRegression(MatrixSketch):
    """Least squares in one pass, in memory that does not grow with the rows.

    ``norm(A @ x - b)`` is within ``1 + error`` of the least. Rows and single entries come in any
    order and can be taken away. The order of updates and merges affects only rounding.

    >>> sketch = StreamingRegression(2)
    >>> sketch.update(["mon", "tue", "wed"], [[1, 1], [1, 2], [1, 9]], [5, 7, 9])
    >>> sketch.update_entries(["wed"], [1], [-6])
    >>> sketch.solve().round(9)
    array([3., 2.])

    Clarkson and Woodruff, 2009, with the sparse embedding of Kane and Nelson, 2014.
    """

    _size_names = ("columns",)

    def __init__(
        self, columns: int, *, error: float = 0.1, confidence: float = 0.99, seed: int = 0
    ) -> None:
        columns, goals = checked_count("columns", columns), checked_goals(error, confidence)
        embedding = for_regression(columns, *goals)
        self._start(Shape(*goals, (embedding.blocks, embedding.width, columns)), seed)

    @property
    def columns(self) -> int:
        return self._shape.sizes[2]

    def update(self, ids: Iterable[Any], A: Any = None, b: Any = None) -> None:
        """Add to the rows with these ids, in ``A``, in ``b`` or in both."""
        self._add_rows(ids, 1, ("A", A, 0, self.columns), ("b", b, self.columns, 1))

    def remove(self, ids: Iterable[Any], A: Any = None, b: Any = None) -> None:
        """Take away what ``update`` added with the same arguments."""
        self._add_rows(ids, -1, ("A", A, 0, self.columns), ("b", b, self.columns, 1))

    def update_entries(self, ids: Iterable[Any], columns: Any, changes: Any) -> None:
        """Add each change to ``A`` at its id and column. ``update(ids, b=changes)`` changes b."""
        self._add_entries(ids, columns, changes, 0, self.columns)

    def solve(self, *, rcond: float | None = None) -> Floats:
        """The coefficients. If several solutions fit equally well, this gives the shortest.

        Singular values below ``rcond`` times the largest count as zero. The default is 1e-12.
        """
        rcond = checked_rcond(1e-12 if rcond is None else rcond, 0)
        with self._lock:
            return solve_sketch(self._cells, self.columns, rcond).x[:, 0]

    @staticmethod
    def _breadth(sizes: tuple[int, ...]) -> int:
        blocks, width, columns = sizes
        return columns + 1 if 0 < columns < blocks * width else 0

    def _arguments(self) -> dict[str, object]:
        return {"columns": self.columns}
