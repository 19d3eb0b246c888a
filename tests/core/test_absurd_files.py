"""Files with a right checksum that no release wrote, or that a later one did."""

import tracemalloc
import zlib

import numpy as np
import pytest

import tallymark as tm
from fuzz.forgery import sealed
from tallymark import _native
from tallymark.core import wire
from tallymark.core.saved import KINDS, MAGIC
from tallymark.core.wire import VERSION


def fields(*values):
    """Integers as counts, floats as numbers, and bytes as they are."""
    out = wire.Writer()
    for value in values:
        {int: out.count, float: out.number, bytes: out.data.extend}[type(value)](value)
    return bytes(out.data)


def blob(*values):
    return fields(len(body := fields(*values)), body)


def coded(*values):
    return blob(_native.encode_integers(np.array([values], np.int64)))


def sketch(kind, sizes, *state, seed=0, unit=0.0, error=0.5):
    return fields(kind, blob(seed, unit, error, 0.95, len(sizes), *sizes, *state))


def heavy(names, drops=(1,), total=1, size=None, kept=2):
    packed = fields(size or len(names), blob(zlib.compress(names)))
    return sketch(3, [kept], total, 0, len(drops), packed, coded(*drops), coded(*[0] * len(drops)))


NO_KEYS, NO_TOTALS = sketch(1, [64], 0, 0), sketch(2, [1, 256], 0, 0, coded())


def column(name=b"a", present=0, values=(0,), parts=(NO_KEYS, NO_TOTALS)):
    return fields(2, blob(blob(name), present, 0, *values, *parts))


def profile(*sections, top=0, orders=(1, 2.0)):
    return fields(4, blob(1, blob(5, 0, 0.0, blob(), 0, top, *orders, 0), *sections))


def saved(item, version=1):
    return sealed(fields(MAGIC, bytes([version]), item))


ABSURD = {
    "long body": (fields(1, 2**62), "runs past"),
    "endless count": (b"\xff" * 11, "out of range"),
    "many sizes": (fields(1, blob(0, 0.0, 0.5, 0.95, 2**40)), "out of range"),
    "no sizes": (sketch(1, [], 0, 0), "has sizes"),
    "no error": (sketch(1, [64], 0, 0, error=0.0), "goal"),
    "huge unit": (sketch(1, [64], 0, 0, unit=1e200), "unit"),
    "no buckets": (sketch(1, [0], 1, 0, 0, coded()), "has sizes"),
    "huge matrix": (sketch(1, [2**40], 1, 40, 0, coded()), "has sizes"),
    "many levels": (sketch(1, [2**28], 1, 30, 11, coded()), "out of range"),
    "lone full levels": (sketch(1, [2**28], 1, 40, 0, coded()), "stand alone"),
    "absent keys": (sketch(1, [2**28], 0, 2**24), "runs past"),
    "keys out of order": (sketch(1, [64], 0, 2, bytes(16)), "out of order"),
    "huge tower": (sketch(2, [63, 2**23], 1, 0, 2, 1, 32), "has sizes"),
    "deep tower": (sketch(2, [1, 2**23], 1, 0, 2, 1, 33), "out of range"),
    "no divisor": (sketch(2, [1, 256], 1, 1, 2, 0, 0, coded()), "cell"),
    "huge cell": (sketch(2, [1, 256], 1, 1, 2, 2**62, 1, coded(*[2] * 256)), "cell"),
    "least total": (sketch(2, [1, 256], 0, 1, bytes(8), coded(-(2**63))), "total"),
    "no counters": (heavy(b"\x01\x01", kept=0), "has sizes"),
    "absent counters": (sketch(3, [2**24], 9, 0, 2**25, 0, blob(zlib.compress(b""))), "key"),
    "names that swell": (heavy(bytes(8 << 20), size=2), "stated size"),
    "names that do not": (heavy(b"\x01\x01", size=2**33), "stated size"),
    "names past the limit": (heavy(b"\x01\x01", size=2**40), "16 GiB"),
    "long name": (heavy(fields(5, 2**40)), "key"),
    "wide name": (heavy(fields(13, 2**60)), "key"),
    "deep name": (heavy(b"\x0d\x01" * 50_000 + b"\0"), "key"),
    "huge decimal": (heavy(fields(4, blob(1), b"\xff\xff\xff\x7f")), "key"),
    "one name twice": (heavy(b"\x01\x01" * 2, (0, 1), 2), "twice"),
    "counts that wrap": (heavy(b"\x01\x01\x01\x00", (2**62, 2**62), 2**63 - 1), "counts"),
    "no table": (fields(4, blob(column())), "table"),
    "many orders": (profile(orders=[2**40]), "out of range"),
    "no F2": (profile(orders=[1, 0.5]), "order"),
    "high order": (profile(orders=[2, 2.0, 3.0]), "order"),
    "more keys than rows": (profile(column(present=6)), "out of range"),
    "many parts": (profile(column(values=[2**40])), "out of range"),
    "one column twice": (profile(column(), column()), "repeated"),
    "name not UTF-8": (profile(column(b"\xff")), "UTF-8"),
    "swapped sketches": (profile(column(parts=[NO_TOTALS, NO_KEYS])), "stands for"),
    "profile in a profile": (profile(column(parts=[profile()])), "stands for"),
    "absent sketch": (profile(column(), top=1), "runs past"),
    "another seed": (profile(column(parts=[sketch(1, [64], 0, 0, seed=1), NO_TOTALS])), "seed"),
}


def test_the_same_files_load_when_they_are_sound():
    assert tm.from_bytes(saved(heavy(b"\x01\x01"))).top()[0][0] is True
    assert tm.from_bytes(saved(profile(column(), column(b"b"))))["b"].missing == 5


@pytest.mark.parametrize("case", ABSURD)
def test_absurd_contents_are_refused_in_little_memory(case):
    item, cause = ABSURD[case]
    tm.from_bytes(saved(profile(column())))  # imports take memory too
    tracemalloc.start()
    try:
        with pytest.raises(tm.FormatError, match=cause):
            tm.from_bytes(saved(item))
        assert tracemalloc.get_traced_memory()[1] < 1 << 20
    finally:
        tracemalloc.stop()


def test_the_columns_of_a_profile_share_one_limit(monkeypatch):
    matrix = sketch(1, [2**16], 1, 0, 1, blob(_native.pack_bits(np.ones((1, 1024), np.uint64))))
    columns = [column(b"%d" % at, parts=[matrix, NO_TOTALS]) for at in range(4)]
    whole = tm.from_bytes(saved(profile(*columns), VERSION))
    monkeypatch.setattr(wire, "MAX_DECODED", whole.nbytes - 1)
    assert len(tm.from_bytes(saved(profile(*columns[:3]), VERSION)).columns) == 3
    with pytest.raises(tm.FormatError, match="would decode to more"):
        tm.from_bytes(saved(profile(*columns), VERSION))
    with pytest.raises(tm.CapacityError, match="would decode to more"):
        whole.to_bytes()


@pytest.mark.parametrize(("name", "width"), [("bits", 2**25), ("integers", 2**31)])
def test_the_coder_refuses_a_row_that_would_wrap_its_counts(name, width):
    no_rows = np.zeros((0, width), np.uint64 if name == "bits" else np.int64)
    with pytest.raises(tm.FormatError, match="too long"):
        getattr(_native, f"decode_{name}")(bytes(4), no_rows)
    if name == "integers":
        with pytest.raises(tm.InputError, match="too long"):
            _native.encode_integers(no_rows)


LATER = {
    "version": saved(NO_KEYS, VERSION + 1),
    "version with another envelope": MAGIC + bytes([VERSION + 1]),
    "kind": saved(fields(max(KINDS) + 1, blob())),
    "nested kind": saved(profile(column(parts=[fields(max(KINDS) + 1, blob())]))),
    "section": saved(profile(fields(1000, blob()))),
}


@pytest.mark.parametrize("case", LATER)
def test_a_file_from_a_later_release_says_to_upgrade(command, tmp_path, case):
    (path := tmp_path / "later.tally").write_bytes(LATER[case])
    with pytest.raises(tm.FormatError, match="Upgrade Tallymark"):
        tm.load(path)
    ran = command("show", path)
    assert (ran.status, ran.out) == (2, "")
    assert str(path) in ran.err and "Upgrade Tallymark" in ran.err
