"""Approximate matrix products."""

from typing import Any

import numpy as np

from tallymark.core.errors import InputError
from tallymark.core.shape import check_room, checked_goals, checked_seed
from tallymark.linalg.operands import (
    Reals,
    as_columns,
    as_matrix,
    as_result,
    dense,
    finite,
    is_sparse,
    largest,
)
from tallymark.linalg.subspace import numbered
from tallymark.linalg.subspace_sizes import for_product


def matmul(A: Any, B: Any, error: float = 0.1, *, confidence: float = 0.99, seed: int = 0) -> Reals:
    """``A @ B`` as a dense array, to within ``error * norm(A) * norm(B)`` in Frobenius norms.

    The shared dimension is cut to a size that depends only on ``error`` and ``confidence``. Where
    it is that small already, the product is exact.

    >>> A = np.ones((2, 50_000))
    >>> bool(np.linalg.norm(matmul(A, A.T, error=0.1) - A @ A.T) <= 0.1 * 100_000)
    True

    Sarlós, 2006, with the sparse embedding of Kane and Nelson, 2014.
    """
    (error, confidence), seed = checked_goals(error, confidence), checked_seed(seed)
    left, (right, is_vector) = as_matrix("A", A), as_columns("B", B)
    shared = left.shape[1]
    if right.shape[0] != shared:
        raise InputError(
            f"A has {shared:,} columns and B has {right.shape[0]:,} rows, and A @ B needs as many "
            "of each. To multiply over the rows of both, pass A.T."
        )
    embedding = for_product(error, confidence)
    with np.errstate(over="ignore", invalid="ignore"):
        if shared <= embedding.size:
            largest("A", left), largest("B", right)
            product = dense(left @ right)
        else:
            outer = left.shape[0] * is_sparse(left) + right.shape[1] * is_sparse(right)
            check_room("matmul", error, confidence, 8 * embedding.size * outer)
            hashes = numbered(shared, seed)
            first = finite(embedding.apply(hashes, left.T), "A", left)
            second = finite(embedding.apply(hashes, right), "B", right)
            product = first.T @ (second / embedding.blocks)
    result = as_result("the product", product, left, right)
    return result[:, 0] if is_vector else result
