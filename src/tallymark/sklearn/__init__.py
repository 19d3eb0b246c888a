"""Transformers for scikit-learn, which is an optional extra."""

from typing import TYPE_CHECKING

from tallymark.core.lazy import lazy_exports

if TYPE_CHECKING:
    from tallymark.sklearn.projection import SparseJLProjection as SparseJLProjection
else:
    __all__, __getattr__, __dir__ = lazy_exports(__name__, {"projection": "SparseJLProjection"})
