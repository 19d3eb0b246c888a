"""Low-rank approximation of a matrix in one, two or three passes over its rows."""

from typing import Any

import numpy as np

from tallymark.core.arrays import Floats
from tallymark.core.errors import InputError
from tallymark.core.shape import check_room, checked_goals, checked_seed
from tallymark.linalg.operands import (
    Matrix,
    Reals,
    as_matrix,
    as_result,
    checked_count,
    dense,
    finite,
    is_sparse,
    row_blocks,
)
from tallymark.linalg.subspace import Embedding, column_hashes, numbered
from tallymark.linalg.subspace_sizes import for_range, leading

Factors = tuple[Floats, Floats, Floats]

_BLOCK_ROWS = 4096
_CACHED_CELLS, _LEAST_ROWS = 1 << 19, 128
"""A block that is multiplied twice should still be in the cache the second time."""


def low_rank(
    A: Any,
    rank: int,
    error: float = 0.1,
    passes: int = 2,
    *,
    confidence: float = 0.99,
    seed: int = 0,
) -> tuple[Reals, Reals, Reals]:
    """``U, s, Vt`` of this rank, with a Frobenius error within ``1 + error`` of the least.

    ``passes=2`` is the fastest. ``passes=1`` reads each row once, which suits a memory-mapped file.
    ``passes=3`` gives the same answer as two passes in less memory: it holds ``rank`` numbers for
    each row, not as many as the sketch is wide. A matrix too small to gain from a sketch gets its
    truncated SVD.

    >>> A = np.outer(np.ones(900), np.ones(400))
    >>> U, s, Vt = low_rank(A, 1)
    >>> U.shape, s.round(6), Vt.shape
    ((900, 1), array([600.]), (1, 400))

    Clarkson and Woodruff, 2009, with the sparse embedding of Kane and Nelson, 2014. Their second
    pass projects the rows on the sketch's row space. This one takes the leading part of that space,
    and multiplies each block of rows twice, for a step of power iteration with no more reads.
    """
    (error, confidence), seed = checked_goals(error, confidence), checked_seed(seed)
    matrix, rank = as_matrix("A", A), checked_count("rank", rank)
    rows, columns = matrix.shape
    if passes not in (1, 2, 3):
        raise InputError(f"passes must be 1, 2 or 3, not {passes!r}.")
    if rank > min(rows, columns):
        raise InputError(
            f"rank is {rank:,}, and A has only {rows:,} rows and {columns:,} columns. "
            f"Ask for at most {min(rows, columns):,}."
        )
    embedding = for_range(rank, error, confidence)
    if is_sparse(matrix):
        width = min(embedding.size, rows, columns)
        held = columns if passes == 3 and width == embedding.size else max(rows, columns)
        check_room("low_rank", error, confidence, 8 * width * held)
    if min(rows, columns) <= embedding.size:
        U, s, Vt = truncated(finite(dense(matrix), "A", matrix), rank)
    elif passes == 1:
        U, s, Vt = _in_one_pass(matrix, rank, embedding, seed)
    else:
        sketch = finite(embedding.apply(numbered(rows, seed), matrix), "A", matrix)
        U, s, Vt = _refined(matrix, rank, truncated(sketch, leading(rank, embedding)), passes == 2)
    left, values, right = (as_result("a singular value", x, matrix) for x in (U, s, Vt))
    return left, values, right


def truncated(matrix: Floats, rank: int) -> Factors:
    U, s, Vt = np.linalg.svd(matrix, full_matrices=False)
    return np.ascontiguousarray(U[:, :rank]), s[:rank], Vt[:rank].copy()


def _in_one_pass(matrix: Matrix, rank: int, embedding: Embedding, seed: int) -> Factors:
    """Sketch each row, and keep ``Q.T @ A`` for the Q of a running QR of those sketches.

    The paper keeps the sketch times A, which holds the same information but squares the condition
    number.
    """
    hashes = column_hashes(matrix.shape[1], seed)
    triangle, projected = np.empty((0, embedding.size)), np.empty((0, matrix.shape[1]))
    rotations = []
    for span, block in row_blocks(matrix, max(_BLOCK_ROWS, embedding.size)):
        sketch, held = finite(embedding.apply(hashes, block.T).T, "A", matrix), len(triangle)
        rotation, triangle = np.linalg.qr(np.vstack([triangle, sketch]))
        old, new = rotation[:held], rotation[held:]
        projected = old.T @ projected + new.T @ block
        rotations.append((span, old, new))
    inner, s, Vt = truncated(projected, rank)
    U = np.empty((matrix.shape[0], rank))
    for span, old, new in reversed(rotations):
        U[span], inner = new @ inner, old @ inner
    return U, s, Vt


def _refined(matrix: Matrix, rank: int, sketch: Factors, hold: bool) -> Factors:
    """The best approximation within the span of ``A @ basis``, for the sketch's leading vectors.

    One pass gives that image's Gram matrix and its product with A. The image itself is held, or
    else the part that is wanted takes one more pass.
    """
    (rows, columns), (_, values, vectors) = matrix.shape, sketch
    # The step of power iteration damps what lies far below the last value that is wanted.
    kept = max(rank + 2, int((values > values[rank - 1] / 2).sum()))
    basis = np.ascontiguousarray(vectors[:kept].T)
    # Over these, the image's columns are nearly orthonormal, so their Gram matrix loses nothing.
    scales = np.maximum(values[:kept], max(1e-15 * values[0], np.finfo(float).tiny))
    image = np.empty((rows if hold else 0, kept))
    gram, product = np.zeros((kept, kept)), np.zeros((kept, columns))
    step = max(_CACHED_CELLS // columns, _LEAST_ROWS, kept)
    for span, block in row_blocks(matrix, max(_BLOCK_ROWS, columns) if is_sparse(matrix) else step):
        block = block.astype(np.float64, copy=False)
        part = block @ basis / scales
        gram += part.T @ part
        product += part.T @ block
        if hold:
            image[span] = part
    whitening = _whitening(gram)
    inner, s, Vt = truncated(whitening.T @ product, rank)
    mix = whitening @ inner
    if hold:
        return _factors(image @ mix * s, Vt.T)
    return _factors(_times(matrix, basis @ (mix * (s / scales[:, None]))), Vt.T)


def _whitening(gram: Floats) -> Floats:
    """What makes columns with this Gram matrix orthonormal, by Gram-Schmidt done twice.

    A column that adds nothing to those before it becomes zero. The order matters: the last columns
    can be mere rounding, and must not stand in for the first.
    """
    found = np.eye(len(gram))
    for at, column in enumerate(found):
        for _ in range(2):
            column -= found[:at] @ (gram @ column) @ found[:at]
        left = column @ gram @ column
        column *= left**-0.5 if left > 1e-6 * gram[at, at] + 1e-30 else 0
    return found.T


def _times(matrix: Matrix, basis: Floats) -> Floats:
    if is_sparse(matrix) or matrix.dtype == np.float64:
        return np.asarray(matrix @ basis)
    image = np.empty((matrix.shape[0], basis.shape[1]))
    for span, block in row_blocks(matrix, _BLOCK_ROWS):  # so that float32 is never copied whole
        np.matmul(block, basis, out=image[span])
    return image


def _factors(image: Floats, directions: Floats) -> Factors:
    """The SVD of ``image @ directions.T``, where the directions are orthonormal."""
    U, s, turn = np.linalg.svd(image, full_matrices=False)
    return U, s, turn @ directions.T
