"""Embeddings, and linear algebra on sketches of a matrix.

The functions here take a matrix that is in memory. ``streaming`` has the sketches of one that
arrives in parts.
"""

from typing import TYPE_CHECKING

from tallymark.core.lazy import lazy_exports

if TYPE_CHECKING:
    from tallymark.linalg.approximation import low_rank as low_rank
    from tallymark.linalg.product import matmul as matmul
    from tallymark.linalg.regression import lstsq as lstsq
    from tallymark.linalg.sparse_jl import SparseJL as SparseJL
    from tallymark.linalg.streaming.low_rank import StreamingLowRank as StreamingLowRank
    from tallymark.linalg.streaming.product import StreamingProduct as StreamingProduct
    from tallymark.linalg.streaming.regression import StreamingRegression as StreamingRegression
else:
    __all__, __getattr__, __dir__ = lazy_exports(
        __name__,
        {
            "sparse_jl": "SparseJL",
            "approximation": "low_rank",
            "product": "matmul",
            "regression": "lstsq",
            "streaming.low_rank": "StreamingLowRank",
            "streaming.product": "StreamingProduct",
            "streaming.regression": "StreamingRegression",
        },
    )
