"""The extension's merge of saved ``Distinct`` takes just what ``from_bytes`` takes, and agrees."""

from functools import cache
from unittest.mock import patch

import numpy as np
import pyarrow as pa
import pytest

import tallymark as tm
from fuzz.forgery import forged, sealed
from fuzz.mutation import mutated, unpadded
from saved.samples import FOLDER
from support.decoder import Refused, decode
from tallymark.core import wire
from tallymark.core.driver import Driver


@cache
def _seeds():
    found = [path.read_bytes() for path in sorted(FOLDER.glob("Distinct-*.tally"))]
    for error in 0.5, 0.05, 0.01:
        for keys in 0, 3, 60, 2000, 100_000:
            sketch = tm.Distinct(error=error)
            sketch.update(np.arange(keys))
            found.append(sketch.to_bytes())
    return found


def make(random):
    data = random.choice(_seeds())
    if random.random() < 0.5:
        return forged(random, tm.from_bytes(data))
    edited = mutated(random, data[:-4]).ljust(len(data) - 4, b"\0")
    return sealed(edited[: len(data) - 4]) if random.random() < 0.9 else mutated(random, data)


def _loaded(data):
    try:
        return tm.from_bytes(unpadded(data))
    except tm.FormatError:
        return None


def _merged(first, data):
    offsets = pa.py_buffer(np.array([0, len(data)]))
    last = pa.Array.from_buffers(
        pa.large_binary(), 1, [None, offsets, pa.py_buffer(unpadded(data))]
    )
    return tm.merge_all(pa.chunked_array([pa.array([first], pa.large_binary()), last]))


@patch.object(wire, "MAX_DECODED", 8 << 20)
def check(data):
    # Python loads the first row that has each header, so a sound one with this header goes first.
    item = _loaded(data)
    if item is None:
        alike = max(_seeds(), key=lambda x: sum(map(int.__eq__, x[:20], data[:20])))
        with pytest.raises(tm.FormatError, match=r"^row 1 "):
            _merged(alike, data)
        if data[:4] == alike[:4] and data[5:20] == alike[5:20] and len(data) < 1000:
            with pytest.raises(Refused):
                decode(data)
        return "refused"
    if isinstance(item, tm.Distinct):
        assert _merged(item.empty_like().to_bytes(), data).to_bytes() == item.to_bytes()
        coarse = tm.Distinct(error=0.5, seed=item.seed, unit=item.unit)
        assert _merged(coarse.to_bytes(), data).to_bytes() == (coarse + item).to_bytes()
        if not (state := Driver(item).state).exact and state.buckets <= 1024:
            bits = np.unpackbits(state.words.view(np.uint8), axis=1, bitorder="little")
            assert decode(data)["bits"] == set(map(tuple, np.argwhere(bits).tolist()))
    return "loaded"
