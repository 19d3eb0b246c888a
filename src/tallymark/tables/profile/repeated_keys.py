"""Whether a table's key is unique, how often it repeats, and which keys do."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tallymark import _native
from tallymark.core.arrays import Integers, Words
from tallymark.core.canonical import key_json
from tallymark.core.estimate import Estimate, exactly, rounded, within
from tallymark.core.names import key_at
from tallymark.core.shape import normal_quantile
from tallymark.core.wire import Reader, Writer
from tallymark.tables.profile.rows import RowProfile
from tallymark.tables.scan.column_names import wanted_columns
from tallymark.tables.scan.one_pass import Scan
from tallymark.tables.scan.part import Part
from tallymark.tables.scan.request import Request
from tallymark.tables.scan.row_hash import row_fingerprints

MOST_KEYS = 1 << 22
_EXAMPLES = 5
_ALL = np.uint64(2**64 - 1)


@dataclass(frozen=True)
class Uniqueness:
    repeats: Estimate
    """The rows, less the different keys. Its low end is above 0 just if a repeat was seen."""
    examples: tuple[tuple[bytes, int], ...] = ()
    """The names of some keys that repeat, each with a number of rows that it surely has."""

    @property
    def unique(self) -> bool | None:
        return False if self.repeats.low else True if self.repeats.exact else None

    def repeated(self) -> list[tuple[Any, int]]:
        return [(key_at(_native.from_names(x, 1, 0), 0), rows) for x, rows in self.examples]

    def to_dict(self) -> dict[str, Any]:
        examples = [{"key": key_json(key), "rows": rows} for key, rows in self.repeated()]
        return {"unique": self.unique, "repeats": self.repeats.to_dict(), "examples": examples}

    @classmethod
    def of_sketches(cls, key: RowProfile, parts: list["Uniqueness"]) -> "Uniqueness":
        """For merged profiles, in which a key may repeat across the parts."""
        rows, moments = int(key.moments.total), key.moments
        examples = tuple({name: x for part in parts for name, x in part.examples}.items())
        if (distinct := moments.moment(0)).exact:
            return cls(exactly(rows - distinct.value, moments.confidence), examples[:_EXAMPLES])
        # Each repeat adds at least 2 to the second moment.
        seen = max(sum(x.repeats.low for x in parts), key.repeats)
        most = min(max((moments.moment(2).high - rows) / 2, 1), rows - 1)
        value = sum(x.repeats.value for x in parts)
        if has_sure_excess(key):
            seen, value = max(seen, 1), max(value, rows - distinct.value)
        repeats = within(value, seen, most, moments.confidence, seen, max(most, seen))
        return cls(rounded(repeats), examples[:_EXAMPLES])

    def write(self, out: Writer) -> None:
        for figure in self.repeats.value, self.repeats.low, self.repeats.high, self.repeats.exact:
            out.count(int(figure))
        out.count(len(self.examples))
        for name, rows in self.examples:
            out.blob(name)
            out.count(rows)

    @classmethod
    def read(cls, source: Reader, rows: int, confidence: float) -> "Uniqueness":
        value, low, high, exact = *(source.count(rows) for _ in range(3)), source.flag()
        source.check(low <= value <= high and (low == high or not exact), "the repeats are wrong")
        count = source.count(_EXAMPLES)
        examples = tuple((bytes(source.blob()), source.count(rows)) for _ in range(count))
        found = cls(Estimate(value, low, high, confidence, bool(exact)), examples)
        found.repeated()  # which checks the names
        return found


def has_sure_excess(key: RowProfile) -> bool:
    """Whether the second moment is above the number of rows by far more than its error."""
    squares = key.moments.moment(2)
    return squares.value > key.moments.total * (1 if squares.exact else 1 + 4 * key.moments.error)


class RepeatFinder:
    """Counts every repeat among up to ``MOST_KEYS`` different keys.

    Past that it keeps just the smallest fingerprints, so it checks a random sample of the keys.
    """

    def __init__(self) -> None:
        self._kept = np.empty(2 * MOST_KEYS, np.uint64)  # pages cost memory once they are used
        self._rows = self._size = self._seen = 0
        self._ceiling = _ALL
        self._repeated: Words = np.empty(0, np.uint64)
        self._extra: Integers = np.empty(0, np.int64)

    def expect(self, rows: int) -> None:
        """If the keys so far are many, go on with the sample that so many rows would end with."""
        if rows > 3 * MOST_KEYS // 2 and self._ceiling == _ALL:
            self._settle()
            if self._size >= MOST_KEYS // 128:
                self._ceiling = _ALL // np.uint64(5)
                self._size = int(np.searchsorted(self._kept[: self._size], self._ceiling, "right"))

    def add(self, fingerprints: Words) -> None:
        self._rows += len(fingerprints)
        for start in range(0, len(fingerprints), MOST_KEYS // 8):
            if self._size > 5 * MOST_KEYS // 4:
                self._settle()
                if self._size > MOST_KEYS:
                    self._size = MOST_KEYS // 4
                    self._ceiling = self._kept[self._size - 1]
            part = fingerprints[start : start + MOST_KEYS // 8]
            part = np.compress(part <= self._ceiling, part)
            self._kept[self._size : self._size + len(part)] = part
            self._size += len(part)

    def _settle(self) -> None:
        """Sort the keys, and move each repeat to the counts."""
        kept = self._kept[: self._size]
        kept.sort()
        again = np.flatnonzero(kept[1:] == kept[:-1]) + 1
        if len(again):
            held = self._repeated <= self._ceiling
            keys = _native.from_fingerprints(np.append(self._repeated[held], kept[again]), 0)
            tally = keys.tally(np.append(self._extra[held], np.ones_like(again)), len(keys))
            assert tally is not None
            self._repeated, self._extra = tally[0].fingerprints(), tally[1]
            self._seen, self._size = self._seen + len(again), self._size - len(again)
            kept[: self._size] = np.delete(kept, again)

    def repeats(self, confidence: float) -> Estimate:
        self._settle()
        if self._ceiling == _ALL:
            return exactly(self._seen, confidence)
        share = (int(self._ceiling) + 1) / 2**64
        distinct = self._size / share
        margin = normal_quantile(1 - confidence) * distinct / math.sqrt(self._size)
        value = int(self._extra[self._repeated <= self._ceiling].sum()) / share
        low, high = (self._rows - distinct + x for x in (-margin, margin))
        low = min(max(low, self._seen), value) if self._seen else 0
        return rounded(within(value, low, max(high, 1), confidence, self._seen, self._rows - 1))

    def most_repeated(self) -> dict[int, int]:
        """A few fingerprints, each with its number of rows."""
        order = np.lexsort((self._repeated, -self._extra))[:_EXAMPLES]
        pairs = zip(self._repeated[order].tolist(), self._extra[order].tolist(), strict=True)
        return {fingerprint: extra + 1 for fingerprint, extra in pairs}


def named_examples(
    source: Any, request: Request, key: tuple[str, ...], wanted: dict[int, int]
) -> tuple[tuple[bytes, int], ...]:
    """Reads the key's columns again, until it has met each of these fingerprints."""
    fingerprints = np.array(list(wanted), np.uint64)
    names: dict[int, bytes] = {}

    def find(part: Part) -> dict[int, bytes]:
        words = row_fingerprints(part, wanted_columns(key, part.rows.columns)[0])
        hits = np.flatnonzero(np.isin(words, fingerprints))
        found, firsts = np.unique(words[hits], return_index=True)
        keys = part.key(key)[0]
        return dict(zip(found.tolist(), map(keys.name, hits[firsts].tolist()), strict=True))

    for _, found in Scan(source, replace(request.quietly(), columns=key), find):
        names.update(found)
        if len(names) == len(wanted):
            break
    return tuple((names[x], rows) for x, rows in wanted.items() if x in names)
