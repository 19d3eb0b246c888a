"""The sparse embedding that shortens a matrix's columns, and keeps the subspace that they span."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from operator import call

import numpy as np

from tallymark import _native
from tallymark.core.arrays import Floats, Words
from tallymark.core.keys import fingerprint
from tallymark.core.threads import ordered_map, thread_count
from tallymark.linalg.operands import Matrix, is_sparse

_ADDITIONS_A_THREAD = 1 << 22


def numbered(count: int, seed: int) -> Words:
    """The hashes of rows whose ids are their positions."""
    return fingerprint(range(count), seed)


def column_hashes(count: int, seed: int) -> Words:
    """Hashes for an embedding of the transpose, unrelated to those of rows with the same ids."""
    return ~numbered(count, seed)


@dataclass(frozen=True)
class Embedding:
    """Each row is added, with a sign, to one of ``width`` buckets in each of ``blocks`` blocks.

    This is the block construction of Kane and Nelson, 2014, with a mixer in place of polynomial
    hashes. Sums are not divided by ``sqrt(blocks)``, so that whole numbers stay exact.
    """

    blocks: int
    width: int

    @property
    def size(self) -> int:
        return self.blocks * self.width

    def apply(self, hashes: Words, matrix: Matrix) -> Floats:
        cells = np.zeros((self.size, matrix.shape[1]))
        self.add(hashes, matrix, cells)
        return cells

    def add(self, hashes: Words, matrix: Matrix, cells: Floats, column: int = 0) -> None:
        """Add the matrix's sketch to ``cells``, from this column on."""
        threads = min(thread_count(), 1 + matrix.size * self.blocks // _ADDITIONS_A_THREAD)
        list(ordered_map(call, self.writes(hashes, matrix, cells, column, threads), threads))

    def writes(
        self, hashes: Words, matrix: Matrix, cells: Floats, column: int, shares: int = 1
    ) -> list[Callable[[], None]]:
        """Calls into the extension that together do ``add``. No two touch the same cell."""
        cube = cells.reshape(self.blocks, self.width, cells.shape[1])
        if is_sparse(matrix):
            entries = matrix.tocoo(copy=False)
            rows, columns = (np.ascontiguousarray(x, np.int64) for x in entries.coords)
            values = np.ascontiguousarray(entries.data, np.float64)
            add = partial(_native.sketch_entries, hashes, rows, columns, values, cube)
        else:
            add = partial(_native.sketch_rows, hashes, matrix, cube)
        # Threads take whole blocks. Sharing a bucket's columns would make their caches contend.
        shares = min(shares, self.blocks)
        edges = (self.blocks * share // shares for share in range(shares + 1))
        return [partial(add, first, last, column) for first, last in pairwise(edges)]
