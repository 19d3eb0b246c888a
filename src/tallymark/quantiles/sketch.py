"""The methods that ``Quantiles``, ``KLL`` and ``LogHistogram`` share."""

from collections.abc import Iterable, Iterator
from dataclasses import astuple, fields
from decimal import Decimal
from numbers import Integral, Real
from typing import Any, TypeVar, overload

import numpy as np

from tallymark import _native
from tallymark._native import Keys
from tallymark.core.arrays import Integers
from tallymark.core.errors import IncompatibleError, InputError, KeyTypeError, a_type
from tallymark.core.estimate import Estimate
from tallymark.core.keys import key_slices, whole_column
from tallymark.core.sketch import Sketch
from tallymark.core.weights import in_units
from tallymark.quantiles import distribution
from tallymark.quantiles.distribution import Distribution
from tallymark.quantiles.values import Family, Numbers, ValueBatch, checked_family, numbers_of

D = TypeVar("D", bound=Distribution)

_MOST_BINS = 1_000_000


def checked_share(q: object) -> float:
    if isinstance(q, bool) or not isinstance(q, Real | Decimal) or not 0 <= float(q) <= 1:
        meant = q / 100 if isinstance(q, int | float) and 1 < q <= 100 else 0.99
        raise InputError(
            f"a quantile must be from 0 to 1, not {q!r}. For {100 * meant:.10g}%, "
            f"pass {meant:.10g}."
        )
    return float(q)


def _is_batch(given: object) -> bool:
    is_text = isinstance(given, str | bytes)
    return isinstance(given, Iterable) and not is_text and getattr(given, "ndim", 1) > 0


class ValueSketch(Sketch[D]):
    """A sketch of numbers, of times, of durations or of times of day.

    In an ``Estimate``, a time is seconds since 1970, and the other two are seconds. NaN is missing,
    and infinities are values.
    """

    _names_keys = True
    _for_deletions = "quantiles.LogHistogram"
    _batch_type = ValueBatch
    _fitting: frozenset[type] = frozenset()
    """The types that ``add`` has seen to be of this sketch's family, and need not check again."""

    @property
    def count(self) -> float:
        """The exact sum of the values' weights."""
        with self._settled() as state:
            return in_units(state.total, self.unit)

    def add(self, key: Any, weight: float = 1) -> None:
        """Add one value. ``update`` is faster."""
        if type(key) in self._fitting:
            return super().add(key, weight)
        self.update([key], [weight])
        family = checked_family(whole_column([key], 0), Family.NONE)
        if family and self._state.family and not isinstance(key, np.ndarray):
            self._fitting |= {type(key)}
        return None

    @overload
    def quantile(self, q: float) -> Estimate: ...
    @overload
    def quantile(self, q: Iterable[float]) -> list[Estimate]: ...
    def quantile(self, q: Any) -> Estimate | list[Estimate]:
        """The least value with at least ``q`` of the weight at or below it. A list gives a list."""
        q = q.to_pylist() if hasattr(q, "to_pylist") else q
        shares = [checked_share(x) for x in (q if _is_batch(q) else [q])]
        state = self._ranked()
        found = [distribution.quantile(state, share) for share in shares]
        return found if _is_batch(q) else found[0]

    def rank(self, x: Any) -> Any:
        """The ``Estimate`` of the share of the weight at or below ``x``. A list gives a list.

        For a sketch of times or durations, a plain number is seconds.
        """
        state = self._ranked()
        found = distribution.shares_below(state, _numbers(x if _is_batch(x) else [x], state.family))
        return found if _is_batch(x) else found[0]

    def distance(self, other: "ValueSketch[Any]") -> Estimate:
        """The largest gap between two sketches' ranks: the Kolmogorov-Smirnov distance.

        They may differ in class, error and seed.
        """
        if not isinstance(other, ValueSketch):
            raise IncompatibleError(
                f"a distance needs another sketch of values, and this is {a_type(other)}. "
                "Make one with tm.Quantiles()."
            )
        mine, theirs = self._ranked(), other._ranked()
        mine.family.joined(theirs.family)
        return distribution.distance(mine, theirs)

    def histogram(self, bins: int | Iterable[Any] = 20) -> Any:
        """An Arrow table of each bin's ``start`` and ``end``, and the five fields of its count.

        ``bins`` is a number of equal bins, or their edges. As in NumPy, a bin holds its start, and
        the last one holds its end too. Times are in seconds.
        """
        import pyarrow as pa

        state = self._ranked()
        if _is_batch(bins):
            edges = _numbers(bins, state.family)
            if len(edges) < 2 or (edges[1:] < edges[:-1]).any():
                raise InputError("bins needs two edges or more, in rising order.")
        elif isinstance(bins, Integral) and 1 <= int(bins) <= _MOST_BINS:
            edges = distribution.even_edges(state, int(bins))
        else:
            raise InputError(
                f"bins must be edges, or a whole number from 1 to {_MOST_BINS:,}, not {bins!r}."
            )
        counts = [astuple(self._in_units(x)) for x in distribution.counts_between(state, edges)]
        table = {"start": edges[:-1].astype(float), "end": edges[1:].astype(float)}
        for field, column in zip(fields(Estimate), zip(*counts, strict=True), strict=True):
            table[field.name] = np.array(column, bool if field.name == "exact" else float)
        return pa.table(table)

    def _ranked(self) -> D:
        with self._settled() as state:
            if state.overdrawn:
                raise InputError(
                    f"more was taken from this {type(self).__name__} than was added, so it has no "
                    "ranks. To compare two streams, use distance()."
                )
            if not state.total:
                name = type(self).__name__
                raise InputError(f"this {name} is empty, so it has no answer. Add values first.")
            return state

    def _slices(self, keys: Any, weights: Any) -> Iterator[tuple[Keys, Integers | None]]:
        family, position = self._state.family, 0
        for part, steps in super()._slices(keys, weights):
            family = checked_family(part, family, position)
            position += len(part)
            yield part, steps

    def _admit(self, keys: Keys) -> None:
        with self._settled() as state:
            self._commit(state.of_family(checked_family(keys, state.family)))


def _numbers(given: Any, family: Family) -> Numbers:
    keys = _native.chain(list(key_slices(given, 0, named=True)), 0)
    found = checked_family(keys, Family.NONE)
    if found not in (Family.NONE, Family.NUMBER, family):
        raise KeyTypeError(f"this sketch holds {family.plural}, and not {found.plural}.")
    values = _native.Values(keys, None)
    if len(values) < len(keys):
        raise InputError("a missing value has no rank. Pass a number or a time.")
    return numbers_of(values.points().reshape(3, -1))
