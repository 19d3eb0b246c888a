"""Sparse Johnson-Lindenstrauss transforms."""

import warnings
from collections.abc import Callable
from functools import partial, wraps
from numbers import Integral
from typing import Any, ParamSpec

import numpy as np
from numpy.typing import NDArray

from tallymark import _native
from tallymark.core.errors import InputError
from tallymark.core.polynomials import polynomials
from tallymark.core.shape import checked_goals, checked_seed
from tallymark.core.threads import ordered_map
from tallymark.linalg.constructions import CONSTRUCTIONS, plan
from tallymark.linalg.features import FeatureRows, feature_rows

_RUN = 1 << 22
"""About how many additions a thread takes at once."""

_V1_PICKLE = ("error", "confidence", "points", "dimension", "sparsity", "construction", "seed")
_P = ParamSpec("_P")


def _reading_v1_pickles(init: Callable[_P, None]) -> Callable[_P, None]:
    """Give a cascade that version 1 pickled the map that it had.

    Such a pickle is a plain call of the class. It is known by having every keyword, in this order.
    """

    @wraps(init)
    def reading(*args: _P.args, **keywords: _P.kwargs) -> None:
        if tuple(keywords) == _V1_PICKLE and keywords["construction"] == "cascade":
            keywords["construction"] = "cascade-v1"
        init(*args, **keywords)

    return reading


class SparseJL:
    """Map rows of any width to a few dimensions, and keep their lengths and distances.

    With probability ``confidence``, a vector's squared norm changes by at most a share ``error``.
    With ``points``, that holds for the squared distances of all pairs of so many rows at once.
    Each feature's column of the matrix is computed from its hash, so nothing is stored or fitted.

    >>> projection = SparseJL(error=0.1)
    >>> projection.dimension, projection.sparsity
    (1557, 22)
    >>> image = projection.transform({"whale": 3, "ship": 4})
    >>> bool(abs(image @ image - 25) <= 2.5)
    True

    ``dimension`` takes the place of ``error``, and ``sparsity`` sets the non-zeros in a column. The
    attribute ``error`` gives the error that the resulting sizes achieve. ``construction`` places a
    column's signs:

    - ``"block"``: one in each of ``sparsity`` blocks of coordinates.
    - ``"graph"``: at ``sparsity`` different coordinates.
    - ``"code"``: one in each block, where a Reed-Solomon codeword says.
    - ``"dks"``: at coordinates drawn with replacement, which takes more of them.
    - ``"dense"``: at every coordinate.
    - ``"cascade"``: a wide dense matrix of little independence, and then a narrow one over a small
      field. It needs fewer random bits than ``"dense"``, as in Nelson's Theorem 115.
    - ``"cascade-v1"``: the cascade of version 1, for vectors that were stored from it. Its pickles
      load as this, and so does a call that gives all seven keywords in order with ``"cascade"``.

    Kane and Nelson, 2014; Dasgupta, Kumar and Sarlós, 2010; Achlioptas, 2003; Kane, Meka and
    Nelson, 2011. Sizes are calibrated on hard vectors, not proved. In the sparse constructions, a
    4-wise independent seed for each column, expanded by a mixer, stands in for independence that
    grows with the confidence. The code encodes a hash of the feature, since features have no bound,
    and the cascade has two levels: the earlier ones are too wide to run.
    """

    @_reading_v1_pickles
    def __init__(
        self,
        *,
        error: float = 0.1,
        confidence: float = 0.99,
        points: int | None = None,
        dimension: int | None = None,
        sparsity: int | None = None,
        construction: str = "block",
        seed: int = 0,
    ) -> None:
        error, confidence = checked_goals(error, confidence)
        points, dimension = _size("points", points), _size("dimension", dimension)
        sparsity = _size("sparsity", sparsity)
        if not isinstance(construction, str) or construction not in CONSTRUCTIONS:
            raise InputError(
                f"there is no construction {construction!r}. "
                f"Choose from: {', '.join(CONSTRUCTIONS)}."
            )
        self._arguments: dict[str, Any] = {
            "error": error,
            "confidence": confidence,
            "points": points,
            "dimension": dimension,
            "sparsity": sparsity,
            "construction": construction,
            "seed": checked_seed(seed),
        }
        pairs = max(1, points * (points - 1) // 2) if points else 1
        miss = (1 - confidence) / pairs
        self._stages, self._error = plan(construction, error, miss, dimension, sparsity)

    @property
    def dimension(self) -> int:
        return self._stages[-1].dimension

    @property
    def sparsity(self) -> int:
        return self._stages[-1].sparsity

    @property
    def error(self) -> float:
        return self._error

    @property
    def confidence(self) -> float:
        return float(self._arguments["confidence"])

    @property
    def points(self) -> int | None:
        points: int | None = self._arguments["points"]
        return points

    @property
    def construction(self) -> str:
        return str(self._arguments["construction"])

    @property
    def seed(self) -> int:
        return int(self._arguments["seed"])

    def transform(self, X: Any) -> NDArray[Any]:
        """The image of each row, as a dense array. One vector or one dict gives one vector.

        ``X`` is an array, a SciPy sparse matrix or array, or dicts from feature to value. Column
        ``j`` is the feature named ``j``. A float32 matrix gives float32, and dicts give float64.
        """
        rows = feature_rows(X)
        if rows.width is not None and rows.width < self.dimension:
            self._report_growth(rows.width)
        images = images_of(self, rows)
        return images[0] if rows.single else images

    def _report_growth(self, width: int) -> None:
        growth = f"{self.dimension:,} dimensions, and the input has only {width:,}"
        if self._arguments["dimension"] is not None:
            warnings.warn(f"SparseJL was asked for {growth}, so it reduces nothing.", stacklevel=3)
            return
        points = f" for {self.points:,} points" if self.points else ""
        raise InputError(
            f"error={self._arguments['error']:g} at confidence={self.confidence}{points} needs "
            f"{growth}. Use the input as it is, ask for a larger error, or set dimension."
        )

    def __reduce__(self) -> tuple[Any, ...]:
        # Sorted, so that it is not taken for a pickle of version 1.
        return partial(type(self), **dict(sorted(self._arguments.items()))), ()

    def __eq__(self, other: object) -> bool:
        """Whether both are the same map."""
        if not isinstance(other, SparseJL):
            return NotImplemented
        return (self._stages, self.seed) == (other._stages, other.seed)

    def __hash__(self) -> int:
        return hash((self._stages, self.seed))

    def __repr__(self) -> str:
        points = f"points={self.points}, " if self.points else ""
        return (
            f"SparseJL(error={self.error:.3g}, confidence={self.confidence}, {points}"
            f"dimension={self.dimension}, sparsity={self.sparsity}, "
            f"construction={self.construction!r}, seed={self.seed})"
        )


def images_of(projection: SparseJL, rows: FeatureRows) -> NDArray[Any]:
    """``transform`` without its check that the rows are wider than their images."""
    images = np.empty((len(rows), projection.dimension), rows.dtype)
    stages, seed = projection._stages, projection.seed
    hashes = [
        polynomials(seed, f"SparseJL {number}", 1, stage.independence) % np.uint64(stage.modulus)
        for number, stage in enumerate(stages)
    ]

    def embed(run: slice) -> None:
        part, within = rows, run
        for stage, coefficients in zip(stages, hashes, strict=True):
            last = stage is stages[-1]
            out = images[run] if last else np.empty((run.stop - run.start, stage.dimension))
            sizes = int(stage.kernel), stage.sparsity, stage.field, stage.message
            if not _native.embed_rows(*sizes, coefficients, *part.entries(within, seed), out):
                raise rows.refusal(run.start + int(np.isfinite(out).all(axis=1).argmin()))
            part, within = FeatureRows(out, stage.dimension), slice(None)

    # A cascade's later stages cost the same for any row. Runs of 16 rows share their hashing.
    later = min(sum(stage.dimension**2 for stage in stages[1:]), _RUN // 16)
    for _ in ordered_map(embed, rows.runs(stages[0].sparsity, projection.dimension + later, _RUN)):
        pass
    return images


def _size(name: str, value: int | None) -> int | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Integral) or not 1 <= int(value) < 2**64:
        raise InputError(f"{name} must be a whole number from 1 to 2**64 - 1, not {value!r}.")
    return int(value)
