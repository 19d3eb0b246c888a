"""Low-rank approximation of a streamed matrix."""

from collections.abc import Iterable
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from tallymark.core.arrays import Floats, Words
from tallymark.core.errors import InputError, UnsupportedError
from tallymark.core.shape import Shape, checked_goals
from tallymark.core.wire import Reader, Writer
from tallymark.linalg.approximation import Factors, truncated
from tallymark.linalg.operands import Matrix, checked_count, dense, triangle_of
from tallymark.linalg.streaming.row_table import RowTable, distinct_rows
from tallymark.linalg.streaming.sketch import MatrixSketch, Write, read_sums
from tallymark.linalg.streaming.updates import row_hashes
from tallymark.linalg.subspace import Embedding, column_hashes
from tallymark.linalg.subspace_sizes import for_turnstile


class StreamingLowRank(MatrixSketch):
    """A low-rank approximation in one pass, with Frobenius error within ``1 + error`` of the least.

    Rows and single entries come in any order and can be taken away. ``factors`` needs a short
    sketch of every row. With ``keep_rows=False`` memory does not grow with the rows, and
    ``components`` still answers. The order of updates and merges affects only rounding.

    >>> sketch = StreamingLowRank(3, rank=1)
    >>> sketch.update(["ann", "bo"], [[1, 2, 2], [2, 4, 0]])
    >>> sketch.update_entries(["bo"], [2], [4])
    >>> U, s, Vt = sketch.factors(["bo", "ann"])
    >>> (U * s @ Vt).round(9)
    array([[2., 4., 4.],
           [1., 2., 2.]])

    Clarkson and Woodruff, 2009, with the sparse embedding of Kane and Nelson, 2014.
    """

    _size_names = ("columns", "rank", "keep_rows", "row_blocks", "row_width")

    def __init__(
        self,
        columns: int,
        rank: int,
        *,
        error: float = 0.1,
        confidence: float = 0.99,
        seed: int = 0,
        keep_rows: bool = True,
    ) -> None:
        columns, rank = checked_count("columns", columns), checked_count("rank", rank)
        if rank > columns:
            raise InputError(
                f"rank is {rank:,}, and there are only {columns:,} columns. "
                f"Ask for at most {columns:,}."
            )
        goals = checked_goals(error, confidence)
        down, across = for_turnstile(rank, *goals)
        shortens = keep_rows and across.size < columns
        row_sizes = (across.blocks, across.width) if shortens else (0, 0)
        sizes = down.blocks, down.width, columns, rank, int(bool(keep_rows)), *row_sizes
        self._start(Shape(*goals, sizes), seed)

    def _start(self, shape: Shape, seed: int) -> None:
        super()._start(shape, seed)
        self._across = Embedding(*shape.sizes[5:])
        """The embedding that shortens each row. If its size is 0, rows are kept as they are."""
        self._row_size = self._across.size or self.columns
        self._rows = RowTable(np.empty(0, np.uint64), np.empty((0, self._row_size)))

    @property
    def columns(self) -> int:
        return self._shape.sizes[2]

    @property
    def rank(self) -> int:
        return self._shape.sizes[3]

    @property
    def keep_rows(self) -> bool:
        return bool(self._shape.sizes[4])

    def update(self, ids: Iterable[Any], A: Any) -> None:
        """Add to the rows with these ids."""
        self._add_rows(ids, 1, ("A", A, 0, self.columns))

    def remove(self, ids: Iterable[Any], A: Any) -> None:
        """Take away what ``update`` added with the same arguments."""
        self._add_rows(ids, -1, ("A", A, 0, self.columns))

    def update_entries(self, ids: Iterable[Any], columns: Any, changes: Any) -> None:
        """Add each change at its id and column."""
        self._add_entries(ids, columns, changes, 0, self.columns)

    def factors(self, ids: Iterable[Any], *, exact_rank: bool = True) -> Factors:
        """``U, s, Vt``, where U has a row for each of ``ids``. An id never seen has zeros.

        ``exact_rank=False`` gives the bi-criteria form: the same bound on the error, with a rank
        as high as a row's sketch is long.
        """
        if not self.keep_rows:
            raise UnsupportedError(
                "this StreamingLowRank was built with keep_rows=False, so it has no U. "
                "Use components(), and multiply rows by Vt.T."
            )
        asked = row_hashes(ids, self._seed)
        with self._lock:
            hashes, vectors = self._rows.settled()
            basis, triangle = np.linalg.qr(vectors)
            fitted = np.zeros((self._row_size, self.columns))
            fitted[: len(triangle)] = self._fit(hashes, basis) if self._across.size else triangle
        inner, s, Vt = truncated(fitted, self.rank if exact_rank else self._row_size)
        U, seen = np.zeros((len(asked), len(s))), np.isin(asked, hashes)
        U[seen] = basis[np.searchsorted(hashes, asked[seen])] @ inner[: len(triangle)]
        return U, s, Vt

    def components(self) -> tuple[Floats, Floats]:
        """``s, Vt``, such that ``A @ Vt.T @ Vt`` is within the bound. This uses no row's sketch."""
        with self._lock:
            tall = len(self._cells) > self.columns
            _, s, Vt = truncated(triangle_of(self._cells) if tall else self._cells, self.rank)
        return s / np.sqrt(self._embedding.blocks), Vt

    def _fit(self, hashes: Words, basis: Floats) -> Floats:
        """The X for which ``basis @ X`` is nearest to A, estimated from the sketch of A."""
        rotation, triangle = np.linalg.qr(self._embedding.apply(hashes, basis))
        return np.asarray(np.linalg.pinv(triangle) @ (rotation.T @ self._cells))

    @cached_property
    def _column_hashes(self) -> Words:
        return column_hashes(self.columns, self._seed)

    def _also_added(self, hashes: Words, matrix: Matrix) -> list[Write]:
        if not self.keep_rows or not len(hashes):
            return []
        if self._across.size:
            vectors = self._across.apply(self._column_hashes, matrix.T).T
        else:
            vectors = dense(matrix).copy()
        return self._appending(*distinct_rows(hashes, vectors))

    def _also_combined(self, other: Self, sign: int) -> list[Write]:
        hashes, vectors = other._rows.settled()
        return self._appending(hashes, vectors if sign > 0 else -vectors)

    def _appending(self, hashes: Words, vectors: Floats) -> list[Write]:
        rows = self._rows
        rows.make_room()
        return [
            partial(rows.parts.append, (hashes, vectors)),
            partial(setattr, rows, "waiting", rows.waiting + max(len(hashes), 1)),
        ]

    def _arrays(self) -> list[Floats | Words]:
        return [self._cells, *self._rows.settled()]

    @staticmethod
    def _breadth(sizes: tuple[int, ...]) -> int:
        blocks, width, columns, rank, keep_rows, row_blocks, row_width = sizes
        shortens = keep_rows == 1 and rank <= row_blocks * row_width < min(columns, blocks * width)
        whole = keep_rows <= 1 and row_blocks == row_width == 0
        whole &= not keep_rows or columns <= blocks * width
        return columns if 0 < rank <= min(columns, blocks * width) and (shortens or whole) else 0

    def _arguments(self) -> dict[str, object]:
        return {"columns": self.columns, "rank": self.rank, "keep_rows": self.keep_rows}

    def _write(self, out: Writer) -> None:
        with self._lock:
            super()._write(out)
            hashes, vectors = self._rows.settled()
            out.fingerprints(hashes)
            out.array(vectors)

    @classmethod
    def _read(cls, source: Reader) -> Self:
        sketch = super()._read(source)
        hashes = source.fingerprints(source.left if sketch.keep_rows else 0)
        vectors, reach = read_sums(source, len(hashes), sketch._row_size)
        source.check(vectors.any(axis=1).all(), "a row is all zero")
        sketch._rows, sketch._reach = RowTable(hashes, vectors), max(sketch._reach, reach)
        return sketch
