"""Watches a column that should be a key for a value that comes twice."""

import numpy as np

from tallymark.core.arrays import Words

MOST_KEYS = 1 << 22


class RepeatFinder:
    """Finds any repeat in up to ``MOST_KEYS`` rows.

    Past that it keeps just the smallest fingerprints, so it checks a random sample of the keys.
    """

    def __init__(self) -> None:
        self._found = False
        self._kept = np.empty(2 * MOST_KEYS, np.uint64)  # pages cost memory once they are used
        self._size, self._ceiling = 0, np.uint64(2**64 - 1)

    def add(self, fingerprints: Words) -> None:
        for start in range(0, len(fingerprints), MOST_KEYS // 8):
            if self._size > MOST_KEYS and not self.found():
                self._size = MOST_KEYS // 2
                self._ceiling = self._kept[self._size - 1]
            if self._found:
                return
            part = fingerprints[start : start + MOST_KEYS // 8]
            part = part[part <= self._ceiling]
            self._kept[self._size : self._size + len(part)] = part
            self._size += len(part)

    def found(self) -> bool:
        kept = self._kept[: self._size]
        kept.sort()
        self._found = self._found or bool((kept[1:] == kept[:-1]).any())
        return self._found
