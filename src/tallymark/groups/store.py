"""Sketches of one column for each of many numbered groups.

A small group is just a list of its keys and their totals, kept in the extension. When the list
would take about as much memory as the group's sketches, the sketches are made and the list is
emptied into them. After that the list serves as a buffer. So a small group costs memory in
proportion to its keys, and Python runs once for thousands of keys.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from tallymark import _native
from tallymark._native import Keys
from tallymark.core.arrays import Floats, Integers
from tallymark.core.batch import Batch
from tallymark.core.driver import Driver, holding, traits
from tallymark.core.errors import CounterOverflowError, KeyTypeError
from tallymark.core.overflow import exact_sum, largest
from tallymark.core.saved import read_nested, write_nested
from tallymark.core.sketch import Sketch
from tallymark.core.state import Law
from tallymark.core.weights import LIMIT
from tallymark.core.wire import Reader, Writer
from tallymark.distinct.default.bit_matrix import LEVELS, BitMatrix
from tallymark.distinct.default.likelihood import count_brackets
from tallymark.distinct.default.sketch import Distinct

_MOST_LISTED = 20_000
_BYTES_A_KEY = 64
_AT_A_TIME = 1 << 18
_LISTED_AT_A_TIME, _SOLVED_AT_A_TIME = 1 << 14, 1 << 10
_FEWEST_ROWS, _ROWS_A_GROUP, _MOST_ROWS = 1 << 16, 1 << 9, 1 << 21


@dataclass(frozen=True)
class _Lists:
    sizes: Integers
    keys: Keys
    totals: Integers
    masses: Integers | None
    names: bytes

    def apart(self) -> Iterator["_Lists"]:
        """Each group's own, without ``names``."""
        for at, (start, stop) in enumerate(pairwise([0, *self.sizes.cumsum().tolist()])):
            masses = None if self.masses is None else self.masses[start:stop]
            keys = self.keys.slice(start, stop)
            yield _Lists(self.sizes[at : at + 1], keys, self.totals[start:stop], masses, b"")


class GroupStore:
    def __init__(self, templates: list[Sketch[Any]]) -> None:
        self.templates = templates
        self.mass = 0
        """At least the sum of all absolute weights. Below 2^63, no total can overflow."""
        self._seed, self._named = templates[0].seed, any(traits(x).names_keys for x in templates)
        self._room = sum(Driver(x).state.full_nbytes for x in templates)
        listing = sum(Driver(x).state.listing_nbytes for x in templates)
        self._limit, self.buckets = min(max(listing // _BYTES_A_KEY, 8), _MOST_LISTED), 0
        if len(templates) == 1 and isinstance(state := Driver(templates[0]).state, BitMatrix):
            # For Distinct alone, the extension also keeps the large groups' bit matrices.
            self._limit, self.buckets = state.exact_limit, state.buckets
        self._order_free = all(Law.ORDER_FREE in traits(x).laws for x in templates)
        self._lists = _native.GroupKeys(self._limit, self._named, self.buckets)
        self._large: dict[int, list[Sketch[Any]]] = {}

    @property
    def nbytes(self) -> int:
        """Each large group is counted at its sketches' usual size when full."""
        return self._lists.nbytes + len(self._large) * self._room

    def with_room(self, mass: int) -> int:
        """The store's ``mass`` with this much more. It raises if a total could then overflow."""
        if self.mass + mass >= LIMIT and not self.buckets:
            raise CounterOverflowError(
                "the groups' weights, without their signs, would pass 64 bits"
            )
        return 0 if self.buckets else self.mass + mass

    def rows_at_a_time(self, groups: int) -> int:
        """A good size of batch. The extension sorts each by group, so many groups want many rows.

        It is fixed for sketches whose contents depend on when the lists are emptied into them.
        """
        wanted = groups * _ROWS_A_GROUP if self._order_free else 0
        return min(max(wanted, _FEWEST_ROWS), _MOST_ROWS)

    def add(self, keys: Keys, groups: Integers, weights: Integers | None, zeros: bool) -> None:
        """With ``zeros``, a key of weight 0 still appears in a distinct count."""
        self.mass = self.with_room(len(keys) if weights is None else exact_sum(np.abs(weights)))
        step = _MOST_ROWS if self._order_free else _AT_A_TIME
        for at in range(0, len(keys), step):
            rows = slice(at, at + step)
            steps = None if weights is None else weights[rows]
            self._drain(
                self._lists.add(keys.slice(at, rows.stop), groups[rows], steps, None, zeros)
            )

    def _drain(self, groups: Integers) -> None:
        for group in groups.tolist():
            if group not in self._large:
                self._large[group] = [x.empty_like() for x in self.templates]
            _pour(self._listed(np.array([group])), self._large[group])
            self._lists.clear(group)

    def _listed(self, groups: Integers, saved: bool = False) -> _Lists:
        """The keys are sorted within each group, wherever their order could show."""
        in_order = saved or self._named or not self._order_free
        sizes, fingerprints, totals, masses, names = self._lists.entries(groups, in_order)
        if self._named:
            return _Lists(
                sizes, _native.from_names(names, len(totals), self._seed), totals, masses, names
            )
        return _Lists(
            sizes, _native.from_fingerprints(fingerprints, self._seed), totals, None, names
        )

    def sketches(self, group: int) -> list[Any]:
        """New sketches of all of a group's keys."""
        return self._sketches(group, self._listed(np.array([group])))

    def each(self, groups: Integers) -> Iterator[list[Any]]:
        """The ``sketches`` of each of these groups in turn, ready to be asked questions."""
        for part in _runs(groups, self._lists.sizes(groups).clip(16), _LISTED_AT_A_TIME):
            large = part[self._lists.sizes(part) < 0]
            solved = dict(zip(large.tolist(), self.brackets(large).T.tolist(), strict=True))
            for group, listed in zip(part.tolist(), self._listed(part).apart(), strict=True):
                yield self._sketches(group, listed, solved.get(group))

    def _sketches(self, group: int, listed: _Lists, bracket: Any = None) -> list[Any]:
        first = self.templates[0]
        if self.buckets:
            words = np.sort(listed.keys.fingerprints())
            if not len(words) and self._lists.sizes(chosen := np.array([group]))[0] < 0:
                words = self.matrices(chosen)[0]
            state = BitMatrix(Driver(first).shape, self._seed, words)
            object.__setattr__(state, "bracket", bracket)
            return [holding(Distinct, state, first.unit)]
        whole = len(self.templates) == 1 and group not in self._large
        if whole and (known := Driver(first).of_totals(listed.keys, listed.totals)) is not None:
            return [known]
        sketches = [x.copy() for x in self._large.get(group, self.templates)]
        _pour(listed, sketches)
        return sketches

    def brackets(self, groups: Integers) -> Floats:
        """The count, its low end and its high end, for each of these groups that have matrices."""
        found, confidence = np.empty((3, len(groups))), self.templates[0].confidence
        for at in range(0, len(groups), _SOLVED_AT_A_TIME):
            part = slice(at, at + _SOLVED_AT_A_TIME)
            ones = self._lists.ones(groups[part]).reshape(-1, LEVELS)
            found[:, part] = count_brackets(ones, self.buckets, confidence)
        return found

    def sizes(self, groups: Integers) -> Integers:
        """How many keys each group has, or -1 where it is large."""
        sizes = self._lists.sizes(groups)
        sizes[np.isin(groups, list(self._large))] = -1
        return sizes

    def matrices(self, groups: Integers) -> Any:
        return self._lists.matrices(groups).reshape(len(groups), LEVELS, self.buckets // 64)

    def _add_sketches(self, group: int, sketches: list[Any], sign: int = 1) -> None:
        if self.buckets:
            return self._lists.add_matrix(group, Driver(sketches[0]).state.matrix(self.buckets))
        pairs = zip(self._large.get(group, self.templates), sketches, strict=True)
        self._large[group] = [a + b if sign > 0 else a - b for a, b in pairs]
        return None

    def add_matrices(self, groups: Integers, words: Any) -> None:
        """For ``Distinct``: merge a matrix of the template's size into each of these groups."""
        matrices = words.reshape(len(groups), LEVELS, self.buckets // 64)
        for group, matrix in zip(groups.tolist(), matrices, strict=True):
            self._lists.add_matrix(group, matrix)

    def add_sketch(self, group: int, sketch: Any) -> None:
        """Merge in a sketch that combines with the one template, and is no coarser."""
        state = Driver(sketch).state
        # Signed weights can cancel in the total, and still fill the counters.
        self.mass = self.with_room(max(abs(getattr(state, "total", 0)), getattr(state, "bound", 0)))
        if self.buckets and state.exact:
            keys = _native.from_fingerprints(state.words, self._seed)
            self.add(keys, np.full(len(keys), group), None, zeros=True)
        else:
            self._add_sketches(group, [sketch])

    def _add_lists(self, lists: _Lists, groups: Integers, sign: int = 1) -> None:
        owners = groups.repeat(lists.sizes)
        self._drain(self._lists.add(lists.keys, owners, sign * lists.totals, lists.masses, True))

    def absorb(self, other: "GroupStore", numbers: Integers, sign: int = 1) -> None:
        """Add or subtract each of another store's groups, to the group of its number here."""
        mass = self.with_room(other.mass)
        for mine, theirs in zip(self.templates, other.templates, strict=True):
            mine.merge(theirs)  # both are empty, but one of values knows whether they are times
        self.mass = mass
        every = np.arange(len(numbers))
        sizes = other.sizes(every)
        for group in every[sizes < 0].tolist():
            self._add_sketches(int(numbers[group]), other.sketches(group), sign)
        for part in _runs(every[sizes > 0], sizes[sizes > 0], _AT_A_TIME):
            self._add_lists(other._listed(part), numbers[part], sign)

    def same(self, other: "GroupStore", mine: Integers, theirs: Integers) -> bool:
        pairs = zip(self.each(mine), other.each(theirs), strict=True)
        alike = self.templates == other.templates
        return alike and all(a == b for a, b in pairs)

    def write(self, out: Writer, order: Integers) -> None:
        for template in self.templates:
            write_nested(template, out)
        sizes = self.sizes(order)
        listed = self._listed(order[sizes > 0], saved=True)
        out.count(self.mass)
        out.integers(sizes)
        out.claim(len(listed.keys) * _BYTES_A_KEY)
        if self._named:
            out.deflated(listed.names)
        else:
            out.array(listed.keys.fingerprints())
        out.integers(listed.totals)
        if listed.masses is not None:
            out.integers(listed.masses - np.abs(listed.totals))
        for group in order[sizes < 0].tolist():
            for sketch in self.sketches(group):
                write_nested(sketch, out)

    @classmethod
    def read(cls, source: Reader, kinds: list[Any], groups: int, seed: int) -> "GroupStore":
        templates = [read_nested(source, kind) for kind in kinds]
        fit = (
            x.seed == seed and Law.MERGE in traits(x).laws and x == x.empty_like()
            for x in templates
        )
        source.check(all(fit), "a template is not an empty sketch that merges, of the right seed")
        store, mass, sizes = cls(templates), source.count(), source.integers(groups)
        source.check(-1 <= sizes.min(initial=0) <= sizes.max(initial=0) < 2**31, "a size is wrong")
        size = int(sizes[sizes > 0].sum())
        source.claim(size * _BYTES_A_KEY)
        if store._named:
            keys = _native.from_names(source.deflated(), size, seed)
        else:
            keys = _native.from_fingerprints(source.array(np.uint64, size), seed)
        try:
            Driver(templates[0]).admit(keys)
        except KeyTypeError as error:
            source.check(False, str(error))
        totals = source.integers(size)
        extra = source.integers(size) if store._named else np.zeros(0, np.int64)
        least = min(extra.min(initial=0), 0 if store.signs else totals.min(initial=0))
        listed = 0 if store.buckets else exact_sum(np.abs(totals)) + exact_sum(extra)
        source.check(least >= 0 and largest(totals) < LIMIT and listed <= mass, "totals are wrong")
        masses = np.abs(totals) + extra if store._named else None
        store._add_lists(_Lists(sizes.clip(0), keys, totals, masses, b""), np.arange(groups))
        for group in np.flatnonzero(sizes < 0).tolist():
            sketches = [read_nested(source, kind) for kind in kinds]
            shapes = [[(x.seed, x.unit, Driver(x).shape) for x in y] for y in (sketches, templates)]
            alike = shapes[0] == shapes[1] and list(map(type, sketches)) == list(
                map(type, templates)
            )
            source.check(alike, "a group's sketch is not of its template")
            store._add_sketches(group, sketches)
        store.mass = mass
        return store

    @property
    def signs(self) -> bool:
        return any(Law.LINEAR in traits(x).laws for x in self.templates)


def _pour(listed: _Lists, sketches: list[Sketch[Any]]) -> None:
    for sketch in sketches if len(listed.keys) else ():
        plain = Law.LINEAR in traits(sketch).laws or listed.masses is None
        weights = listed.totals if plain else listed.masses
        Driver(sketch).apply(
            Batch.of(listed.keys, None if isinstance(sketch, Distinct) else weights)
        )


def _runs(groups: Integers, sizes: Integers, keys: int) -> Iterator[Integers]:
    """The groups, in runs of about this many keys."""
    return iter(np.split(groups, np.flatnonzero(np.diff(sizes.cumsum() // keys)) + 1))
