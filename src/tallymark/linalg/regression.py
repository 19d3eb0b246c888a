"""Least squares: from a sketch alone, or to full precision with the sketch as a preconditioner."""

import math
import operator
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from tallymark.core.arrays import Floats
from tallymark.core.errors import CapacityError, InputError
from tallymark.core.shape import MAX_NBYTES, checked_goals, checked_seed
from tallymark.core.threads import ordered_map
from tallymark.linalg.operands import (
    Matrix,
    Reals,
    as_columns,
    as_matrix,
    as_result,
    dense,
    finite,
    is_sparse,
    largest,
    row_blocks,
    triangle_of,
)
from tallymark.linalg.subspace import Embedding, numbered
from tallymark.linalg.subspace_sizes import for_regression, with_rows

EPSILON = float(np.finfo(np.float64).eps)

_ROUNDS = 8
_STEPS = 100
_BLOCK_ENTRIES = 1 << 18
"""Entries in a block of rows: few enough to stay in cache, and for BLAS to use one thread.

Each block is multiplied twice, and the second product finds it still in cache.
"""
_BLOCKS_A_TASK = 8


def lstsq(
    A: Any,
    b: Any,
    error: float | None = None,
    *,
    confidence: float = 0.99,
    seed: int = 0,
    rcond: float | None = None,
) -> Reals:
    """The ``x`` that minimises ``norm(A @ x - b)``, for a vector ``b`` or each column of a matrix.

    With ``error``, one pass over ``A`` gives a residual within ``1 + error`` of the least. Without
    it, iteration goes on to full precision. As in NumPy, singular values below ``rcond`` times the
    largest count as zero, the default is ``eps * max(A.shape)``, and of several solutions the
    shortest is given. A matrix with too few rows to gain from a sketch goes straight to LAPACK.

    >>> A = np.vander(np.linspace(0, 1, 10_000), 3)
    >>> lstsq(A, A @ [3, 2, 1]).round(12)
    array([3., 2., 1.])

    Sarlós, 2006; Clarkson and Woodruff, 2009.
    """
    goals, seed = checked_goals(0.5 if error is None else error, confidence), checked_seed(seed)
    matrix, (given, is_vector) = as_matrix("A", A), as_columns("b", b)
    rows, columns = matrix.shape
    if given.shape[0] != rows:
        raise InputError(
            f"A has {rows:,} rows and b has {given.shape[0]:,}. Give b one entry for each row of A."
        )
    rcond = checked_rcond(rcond, max(rows, columns))
    largest("b", given)
    targets = dense(given)
    scales = _powers_of_two(np.abs(targets).max(axis=0, initial=0))
    targets = targets / scales
    embedding = _to_iterate(matrix) if error is None else for_regression(max(columns, 1), *goals)
    if is_sparse(matrix) and (nbytes := 8 * min(rows, embedding.size) * columns) > MAX_NBYTES:
        raise CapacityError(
            f"lstsq would need {nbytes / 2**30:,.1f} GiB for a dense sketch of {columns:,} "
            "columns, and the limit is 2 GiB. Use scipy.sparse.linalg.lsmr."
        )
    if rows <= embedding.size or not columns or not targets.size:
        x = np.linalg.lstsq(finite(dense(matrix), "A", matrix), targets, rcond)[0]
    else:
        hashes = numbered(rows, seed)
        cells = np.zeros((embedding.size, columns + targets.shape[1]))
        embedding.add(hashes, matrix, cells)
        embedding.add(hashes, targets, cells, columns)
        finite(cells, "A", matrix)
        solved = solve_sketch(cells / math.sqrt(embedding.blocks), columns, rcond)
        x = _refined(matrix, targets, solved) if error is None and len(solved.values) else solved.x
    with np.errstate(over="ignore"):
        result = as_result("the solution", x * scales, matrix, given)
    return result[:, 0] if is_vector else result


def checked_rcond(rcond: float | None, size: int) -> float:
    if rcond is not None and not (isinstance(rcond, Real) and 0 <= rcond < 1):
        raise InputError(f"rcond must be at least 0 and below 1, not {rcond!r}. Try 1e-12.")
    return EPSILON * size if rcond is None else max(float(rcond), EPSILON)


class Solved(NamedTuple):
    """A sketch's solution, and the SVD of its A, whose columns were divided by ``scales``."""

    x: Floats
    scales: Floats
    values: Floats
    basis: Floats
    """What A must be multiplied by to have nearly orthonormal columns."""


def solve_sketch(cells: Floats, columns: int, rcond: float) -> Solved:
    """Solve a sketch of ``[A, b]``."""
    A, b = np.hsplit(triangle_of(cells)[:columns], [columns])
    values = np.linalg.svdvals(A)
    rank = np.count_nonzero(values > rcond * values[0])
    if rank and values[rank - 1] < 1e-290:
        raise InputError(f"A has a singular value of {values[rank - 1]:.1e}. Scale it up.")
    # Scaling the columns to the same size preserves the digits of a small column. It would change
    # which solution is shortest, so it is done only at full rank, where there is just one.
    scales = _powers_of_two(np.abs(A).max(axis=0)) if rank == columns else np.ones(columns)
    left, values, right = np.linalg.svd(A / scales)
    basis = right[:rank].T / values[:rank] / scales[:, None]
    return Solved(basis @ (left[:, :rank].T @ b), scales[:, None], values[:rank], basis)


def _powers_of_two(sizes: Floats) -> Floats:
    """A power of two near each size. Dividing by a power of two causes no rounding."""
    return np.ldexp(0.5, np.frexp(sizes)[1])


def _to_iterate(matrix: Matrix) -> Embedding:
    """The embedding with the least estimated cost for solving to full precision.

    A taller sketch takes longer to factor but needs fewer steps, since each step divides the error
    by sqrt(rows / columns) of the sketch.
    """
    columns = max(matrix.shape[1], 1)

    def cost(ratio: int) -> float:
        steps = 2 * math.log(EPSILON) / -math.log(ratio)
        return float(ratio * columns**3 + steps * matrix.size * (30 if is_sparse(matrix) else 4))

    fitting = [ratio for ratio in (8, 16, 32, 64) if 8 * ratio * columns**2 <= MAX_NBYTES]
    return with_rows(max(min([4, *fitting], key=cost) * columns, 512))


def _refined(matrix: Matrix, b: Floats, start: Solved) -> Floats:
    """Iterate until ``x`` solves a problem that differs from this one by rounding alone.

    ``A @ basis`` has nearly orthonormal columns, so conjugate gradients on its normal equations
    converge fast, whatever A's condition. Their residual drifts from the true one, so each round
    starts from the data again. The test is an estimate of the backward error.
    """
    x, scales, values, basis = start
    relative = (values / values[0])[:, None]
    step = max(_BLOCK_ENTRIES // matrix.shape[1], 64)
    blocks = [(slice(None), matrix)] if is_sparse(matrix) else list(row_blocks(matrix, step))
    tasks = [blocks[at : at + _BLOCKS_A_TASK] for at in range(0, len(blocks), _BLOCKS_A_TASK)]

    def sweep(vectors: Floats, targets: Floats | None) -> tuple[Floats, Floats]:
        """``(A @ basis).T @ r`` and each column's sum of squares of ``r``, in one pass.

        Here ``r = A @ vectors - targets``.
        """
        threads = None if vectors.shape[1] == 1 else 1  # BLAS threads a product of matrices itself
        parts = ordered_map(partial(_there_and_back, vectors, targets), tasks, threads)
        totals, squares = zip(*parts, strict=True)
        return basis.T @ np.sum(totals, axis=0), np.sum(squares, axis=0)

    def backward_error(gradient: Floats, x: Floats, misfit: Floats) -> Floats:
        weights = np.sqrt(relative**2 * _squares(values[0] * scales * x) + misfit)
        return np.sqrt(_squares(_ratio(relative * gradient, weights)))

    before = np.full(b.shape[1], np.inf)
    for _ in range(_ROUNDS):
        gradient, misfit = sweep(x, b)
        found = backward_error(gradient, x, misfit)
        unsolved = (found > 2 * EPSILON) & (found < before / 2)
        if not unsolved.any():
            break
        before = np.where(unsolved, found, 0)
        gradient *= unsolved
        change, heading, size = np.zeros_like(gradient), -gradient, _squares(gradient)
        for _ in range(_STEPS):
            image, curvature = sweep(basis @ heading, None)
            length = _ratio(size, curvature)
            change += length * heading
            gradient += length * image
            unsolved &= backward_error(gradient, x + basis @ change, misfit) > EPSILON / 2
            if not unsolved.any():
                break
            previous, size = size, _squares(gradient)
            heading = (_ratio(size, previous) * heading - gradient) * unsolved
        x = x + basis @ change
    if not found.max() <= 1e4 * EPSILON:
        raise InputError(
            f"lstsq stalled at a backward error of {found.max():.1e}, since A is singular to "
            "rounding. Pass a larger rcond."
        )
    return x


def _there_and_back(
    vectors: Floats, targets: Floats | None, blocks: list[tuple[slice, Matrix]]
) -> tuple[Floats, Floats]:
    total, images = np.zeros_like(vectors), []
    for span, block in blocks:
        block = block.astype(np.float64, copy=False)
        # Prefer np.dot, because the @ operator holds the GIL when its result is small.
        times = np.dot if not is_sparse(block) and block.flags.forc else operator.matmul
        images.append(times(block, vectors))
        if targets is not None:
            images[-1] -= targets[span]
        total += times(block.T, images[-1])
    return total, _squares(np.concatenate(images))


def _squares(vectors: Floats) -> Floats:
    squares: Floats = np.einsum("ij,ij->j", vectors, vectors)
    return squares


def _ratio(top: Floats, bottom: Floats) -> Floats:
    ratio: Floats = np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0)
    return ratio
