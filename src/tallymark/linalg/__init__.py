"""Embeddings, and linear algebra on sketches of a matrix."""

from typing import TYPE_CHECKING

from tallymark.core.lazy import lazy_exports

if TYPE_CHECKING:
    from tallymark.linalg.sparse_jl import SparseJL as SparseJL
else:
    __all__, __getattr__, __dir__ = lazy_exports(
        __name__,
        {
            "sparse_jl": "SparseJL",
        },
    )
