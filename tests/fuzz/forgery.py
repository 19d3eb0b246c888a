"""Saved files with wrong fields, whose lengths, codes and checksums are all right.

Fields are changed on their way into the writer, so this needs to know nothing of any kind.
"""

import itertools
import zlib
from contextlib import ExitStack
from unittest.mock import patch

import numpy as np

from fuzz.mutation import mutated
from tallymark import _native
from tallymark.core.wire import Writer

_COUNTS = [0, 1, 2, 3, 63, 64, 127, 128, 2**16, 2**24, 2**28, 2**31, 2**32, 2**53, 2**62]
_COUNTS += [2**63 - 1, 2**63, 2**64 - 2, 2**64 - 1, 2**64]
_NUMBERS = [0, 1e-289, 1e-100, 1e-9, 0.5, 1 - 2**-53, 1, 2 - 2**-52, 2, 3, 1e100, 1e306]
_CELLS = [0, 1, -1, 2**31, 2**53, 2**62, 2**63 - 1, -(2**63) + 1, -(2**63)]


def sealed(content):
    return bytes(content) + zlib.crc32(content).to_bytes(4, "little")


def _count(random, value):
    return random.choice([*_COUNTS, *[value + 1, max(value - 1, 0), 2 * value, value // 2] * 3])


def _table(random, table):
    table = np.array(table)
    cells = table.reshape(-1).view(np.int64 if table.itemsize == 8 else np.uint8)
    start = random.choice([0, random.randint(0, len(cells))])
    span = slice(start, start + random.choice([1, 2, 64, len(cells)]))
    cells[span] = np.array(random.choice(_CELLS)).astype(cells.dtype)
    return table


_FIELDS = [
    (Writer, "count", _count),
    (Writer, "number", lambda random, _: random.choice(_NUMBERS)),
    (Writer, "text", lambda random, _: random.choice(["", " ", "id", "\x1b[2J\n", "\ud800"])),
    (Writer, "blob", mutated),
    (Writer, "deflated", mutated),
    (Writer, "array", _table),
    (_native, "pack_bits", _table),
    (_native, "encode_integers", _table),
]


def _written(item, change):
    """The item's bytes, with each field passed through ``change(spoil, value)``."""

    def through(write, spoil):
        return lambda *given: write(*given[:-1], change(spoil, given[-1]))

    def afresh(out, write, *values):
        write(out, *values)

    with ExitStack() as stack:
        stack.enter_context(patch.object(Writer, "remembered", afresh))
        for owner, name, spoil in _FIELDS:
            stack.enter_context(patch.object(owner, name, through(getattr(owner, name), spoil)))
        return item.to_bytes()


def forged(random, item):
    """The item's bytes with up to three fields changed. Rare types of field are favoured."""
    fields = []
    _written(item, lambda spoil, value: (fields.append(spoil), value)[1])
    chances = [fields.count(spoil) ** -0.5 for spoil in fields]
    chosen = random.choices(range(len(fields)), chances, k=random.choice([1, 1, 2, 3]))
    places = itertools.count()
    return _written(item, lambda spoil, x: spoil(random, x) if next(places) in chosen else x)
