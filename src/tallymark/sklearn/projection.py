"""``SparseJL`` as a scikit-learn transformer."""

import warnings
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from tallymark.core.errors import InputError
from tallymark.linalg.features import feature_rows
from tallymark.linalg.sparse_jl import SparseJL, images_of

try:
    import sklearn  # noqa: F401
except ModuleNotFoundError as error:
    if error.name != "sklearn":
        raise
    raise ModuleNotFoundError(
        'tallymark.sklearn needs scikit-learn. In a clone of Tallymark: pip install ".[sklearn]"',
        name="sklearn",
    ) from None

from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.exceptions import DataDimensionalityWarning
from sklearn.utils.validation import check_is_fitted, check_random_state, validate_data


class SparseJLProjection(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Reduce dimension like ``SparseRandomProjection``, but lose no feature and store no matrix.

    ``n_components="auto"`` keeps every squared distance between the rows given to ``fit`` within a
    share ``eps``, with probability 0.99. The output is dense.

    >>> SparseJLProjection(n_components=64, random_state=0).fit_transform(np.eye(500)).shape
    (500, 64)

    Fitting sets ``n_components_``, ``density_``, and ``projection_``, which is the ``SparseJL``.
    """

    projection_: SparseJL

    def __init__(
        self, n_components: int | str = "auto", *, eps: float = 0.1, random_state: Any = None
    ) -> None:
        self.n_components = n_components
        self.eps = eps
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None) -> Self:
        """Choose the sizes and the seed. Only the shape of ``X`` matters."""
        wanted, eps = self.n_components, self.eps
        automatic = isinstance(wanted, str) and wanted == "auto"
        if not automatic and (not isinstance(wanted, Integral) or wanted < 1):
            raise InputError(f'n_components must be "auto" or at least 1, not {wanted!r}.')
        if not isinstance(eps, Real) or not 0 < eps < 1:
            raise InputError(f"eps must be between 0 and 1, not {eps!r}. For 10%, pass 0.1.")
        seed = self.random_state
        if not isinstance(seed, Integral):
            seed = check_random_state(seed).randint(2**63, dtype=np.uint64)

        before = dict(vars(self))
        try:
            rows, width = self._checked(X, reset=True).shape
            if automatic:
                projection = SparseJL(error=eps, points=rows, seed=int(seed))
            else:
                projection = SparseJL(dimension=int(wanted), seed=int(seed))
            if projection.dimension > width:
                growth = f"{projection.dimension:,} components, and X has only {width:,} features"
                if automatic:
                    raise InputError(
                        f"eps={eps:g} for {rows:,} samples needs {growth}. "
                        "Raise eps, or set n_components."
                    )
                message = f"n_components asks for {growth}, so nothing is reduced."
                warnings.warn(message, DataDimensionalityWarning, stacklevel=2)
        except BaseException:
            self.__dict__ = before  # validate_data has noted the new width
            raise
        self.projection_ = projection
        self.n_components_ = self._n_features_out = projection.dimension
        self.density_ = projection.sparsity / projection.dimension
        return self

    def transform(self, X: Any) -> NDArray[Any]:
        """The image of each row, as a dense array."""
        check_is_fitted(self)
        return images_of(self.projection_, feature_rows(self._checked(X, reset=False)))

    def _checked(self, X: Any, reset: bool) -> Any:
        # The kernel finds NaN and infinity as it goes, so only fitting needs a pass for them.
        return validate_data(
            self, X, reset=reset, accept_sparse=["csr", "csc", "coo"], ensure_all_finite=reset
        )

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
