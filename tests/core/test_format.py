"""Holds docs/format.md to the library, through a decoder that follows the page."""

import ast
import datetime as dt
import re
import sys
import uuid
import zlib
from collections import Counter
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

import tallymark as tm
from support import decoder
from support.decoder import Refused, decode, matrix_of, tower_of
from tallymark.core.names import Type
from tallymark.core.saved import KINDS
from tallymark.readers.cells.kinds import Kind
from tallymark.tables.profile.contents import Section

PAGE = (Path(__file__).parents[2] / "docs" / "format.md").read_text(encoding="utf-8")

NAMES = [
    (True, (1, 1)),
    (False, (1, 0)),
    (128, (2, 128)),
    (-129, (2, -129)),
    (2**64 - 1, (2, 2**64 - 1)),
    (-(10**400), (2, -(10**400))),
    (0.25, (3, 0.25)),
    (float("-inf"), (3, float("-inf"))),
    (Decimal("-12.50"), (4, (-1250, -2))),
    (Decimal("7e30"), (4, (7, 30))),
    ("", (5, b"")),
    ("é" * 100, (5, b"\xc3\xa9" * 100)),
    (b"\xff\x00", (6, b"\xff\x00")),
    (uuid.UUID("00010203-0405-0607-0809-0a0b0c0d0e0f"), (7, bytes(range(16)))),
    (dt.date(1969, 12, 31), (8, (-86400, 0))),
    (dt.datetime(1969, 12, 31, 23, 59, 59, 250000), (9, (-1, 250_000_000))),
    (np.datetime64(5_000_000_007, "ns"), (9, (5, 7))),
    (dt.datetime.fromisoformat("1970-01-01T03:00+01:00"), (10, (7200, 0))),
    (dt.timedelta(microseconds=-1), (11, (-1, 999_999_000))),
    (dt.time(1, 2, 3, 4), (12, (3723, 4000))),
    (("a", None, (2, ())), (13, ((5, b"a"), (0, None), (13, ((2, 2), (13, ())))))),
]


def fed(sketch, keys, weights=None):
    sketch.update(keys, weights)
    return sketch


def fingerprints(keys, seed):
    return tm.fingerprint(keys, seed=seed).tolist()


def sealed(content):
    return bytes(content) + zlib.crc32(content).to_bytes(4, "little")


def rows_under(heading):
    """The numbers that start the rows of the tables between this heading and the next."""
    text = PAGE.split(f"# {heading}\n")[1].split("\n#")[0]
    return [int(number) for number in re.findall(r"^\| (\d+) \|", text, re.M)]


def assert_holds_keys(saved, keys):
    found, (buckets,) = fingerprints(keys, saved["seed"]), saved["sizes"]
    if len(set(found)) <= buckets // 16:
        assert saved["keys"] == sorted(set(found))
    else:
        assert saved["bits"] == matrix_of(found, buckets)


def assert_holds_weights(saved, keys, steps):
    found = fingerprints(keys, saved["seed"])
    if "cells" in saved:
        assert saved["cells"] == tower_of(found, steps, *saved["sizes"])
        assert (saved["total"], saved["signed"]) == (sum(steps), min(steps) < 0)
    else:
        totals = Counter()
        for fingerprint, step in zip(found, steps, strict=True):
            totals[fingerprint] += step
        assert saved["totals"] == {key: total for key, total in totals.items() if total}


def test_the_decoder_imports_the_standard_library_alone():
    nodes = list(ast.walk(ast.parse(Path(decoder.__file__).read_text(encoding="utf-8"))))
    modules = {x.name for node in nodes if isinstance(node, ast.Import) for x in node.names}
    modules |= {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    assert modules <= sys.stdlib_module_names


def test_the_page_and_the_decoder_list_every_kind_section_and_type():
    kinds = sorted(rows_under("The envelope") + rows_under("Kinds of arrays"))
    assert kinds == sorted(KINDS) == sorted(decoder.KINDS)
    assert rows_under("Kind 4: `Profile`") == list(Section) == [1, *decoder.LATER_SECTIONS]
    assert rows_under("Key names") == list(Type)
    assert {kind for _, (kind, _) in NAMES} == set(Type) - {Type.MISSING}
    column = PAGE.split("# Section 2: column\n")[1].split("\n#")[0]
    assert sorted(map(int, re.findall(r"\| (\d+) ", column))) == list(Kind)


def test_the_worked_examples_are_what_the_library_writes():
    examples = re.findall(r"```python\n(.*?)```\s+```text\n(.*?)```", PAGE, re.S)
    assert len(examples) == PAGE.count("```python") > 0
    for code, listing in examples:
        data = bytes.fromhex("".join(line.split("#")[0] for line in listing.splitlines()))
        scope = {"tm": tm}
        exec(code, scope)
        assert scope["sketch"].to_bytes() == data
        assert tm.from_bytes(data) == scope["sketch"]
        assert decode(data)["seed"] == scope["sketch"].seed


@pytest.mark.parametrize("cls, kind", [(tm.Distinct, 1), (tm.Moments, 2), (tm.HeavyHitters, 3)])
@pytest.mark.parametrize("seed, unit", [(0, None), (2**64 - 1, 0.01), (300, 1e100), (1, 1 / 3)])
def test_the_header(cls, kind, seed, unit):
    saved = decode(cls(error=0.1 + 0.2, confidence=0.9, seed=seed, unit=unit).to_bytes())
    header = [saved[name] for name in ("kind", "seed", "unit", "error", "confidence")]
    assert header == [kind, seed, unit or 0, 0.1 + 0.2, 0.9]


@pytest.mark.parametrize("size", [0, 1, 16, 17, 500, 30_000])
def test_distinct_holds_its_keys_or_their_matrix(size):
    keys = np.arange(size)
    saved = decode(fed(tm.Distinct(error=0.1, seed=5), keys).to_bytes())
    assert saved["sizes"] == [256]
    assert_holds_keys(saved, keys)
    assert (saved.get("full", 0) > 0) == (size == 30_000)


@pytest.mark.parametrize("size", [0, 1, 16, 17, 1500])
@pytest.mark.parametrize("confidence, several", [(0.9, False), (0.999, True)])
@pytest.mark.parametrize("least", [1, -40])
def test_moments_holds_its_totals_or_their_tower(size, confidence, several, least):
    keys = [f"key {i}" for i in range(size)]
    weights = (np.random.default_rng(size).integers(least, 40, size) | 1).tolist()
    sketch = fed(tm.Moments(error=0.5, confidence=confidence, seed=9), keys, weights)
    saved = decode(sketch.to_bytes())
    copies, buckets = saved["sizes"]
    assert (copies > 1, buckets, "cells" in saved) == (several, 256, size > 16)
    assert_holds_weights(saved, keys, weights)


@pytest.mark.parametrize("error, form", [(0.03, "totals"), (0.5, "cells")])
def test_integers_of_every_width(error, form):
    weights = [(-1) ** top * (2**top + 2**top // 3) for top in range(63)]
    saved = decode(fed(tm.Moments(error=error), range(63), weights).to_bytes())
    assert form in saved
    assert_holds_weights(saved, range(63), weights)


def test_cells_count_units_and_share_a_divisor():
    sketch = fed(tm.Moments(error=0.5, unit=0.01), range(200), [0.25, 1.5] * 100)
    saved = decode(sketch.to_bytes())
    assert saved["divisor"] == 25
    assert_holds_weights(saved, range(200), [25, 150] * 100)


def test_the_last_level_takes_every_deeper_fingerprint():
    def unmix(x):
        for shift, factor in (27, 0x1C69B3F74AC4AE35), (33, 0x3C79AC492BA7B653), (27, 1):
            x = (x ^ x >> shift ^ x >> 2 * shift) * pow(factor, -1, 2**64) % 2**64
        return x

    wanted = [2**64 - 1 >> zeros for zeros in range(65)]
    tag = unmix(fingerprints([0], 0)[0])
    keys = np.array([unmix(x) ^ tag for x in wanted], np.uint64).view(np.int64)
    assert fingerprints(keys, 0) == wanted
    matrix = decode(fed(tm.Distinct(error=0.5), keys).to_bytes())
    tower = decode(fed(tm.Moments(error=0.5), keys).to_bytes())
    assert {level for level, _ in matrix["bits"]} == set(range(40))
    assert {level for _, level, _ in tower["cells"]} == set(range(32))
    assert_holds_keys(matrix, keys)
    assert_holds_weights(tower, keys, [1] * len(keys))


def test_a_merge_folds_as_the_page_says():
    fine = fed(tm.Distinct(error=0.05), range(900))
    folded = decode((fine + tm.Distinct(error=0.5)).to_bytes())
    assert folded["bits"] == {(level, at % 64) for level, at in decode(fine.to_bytes())["bits"]}

    fine = fed(tm.Moments(error=0.15, confidence=0.999), range(900))
    folded, cells = decode((fine + tm.Moments(error=0.5)).to_bytes()), Counter()
    for (copy, level, at), value in decode(fine.to_bytes())["cells"].items():
        cells[copy, level, at % 256] += value if copy == 0 else 0
    assert folded["cells"] == {where: value for where, value in cells.items() if value}


def test_every_type_of_key_name():
    keys, names = zip(*NAMES, strict=True)
    counts = range(len(keys), 0, -1)
    saved = decode(fed(tm.HeavyHitters(), list(keys), counts).to_bytes())
    assert saved["listed"] == list(zip(names, counts, counts, strict=True))
    assert (saved["sizes"], saved["total"], saved["ceiling"]) == ([10_000], sum(counts), 0)


def test_heavy_hitters_past_its_counters():
    keys = np.random.default_rng(3).zipf(1.2, 5000)
    sketch = fed(tm.HeavyHitters(error=0.02, seed=4, unit=0.5), keys[:2500])
    sketch += fed(sketch.empty_like(), keys[2500:])
    saved = decode(sketch.to_bytes())
    assert (saved["total"], saved["ceiling"]) == (10_000, 2 * sketch.ceiling)
    assert saved["listed"] == [((2, key), 2 * x.low, 2 * x.high) for key, x in sketch.top(100)]
    assert any(low < high for _, low, high in saved["listed"])
    order = [(-low, -high, fingerprints([key], 4)) for (_, key), low, high in saved["listed"]]
    assert order == sorted(order)


@pytest.mark.parametrize("top", [0, 3])
def test_a_weighted_profile(top):
    cities, ids, steps = ["Oslo", "Lima", None] * 40, list(range(120)), [150, -25, 5] * 40
    table = {"città": cities, "id": ids, "paid": [step / 100 for step in steps]}
    options = {"weight": "paid", "unit": 0.01, "p": 0.5, "top": top, "error": 0.5, "seed": 7}
    saved = decode(tm.profile(table, columns=["id", "città", "città+id"], **options).to_bytes())
    columns = saved.pop("columns")
    assert saved.pop("whole rows")["columns"] == [("id", 8), ("città", 2), ("paid", 16)]
    stated = {"rows": 120, "seed": 7, "unit": 0.01, "weight": "paid", "orders": [0.5, 2]}
    assert saved.pop("quantiles") == [0.01, 0.25, 0.5, 0.75, 0.99]
    assert saved == stated | {"kind": 4, "options": 4, "top": top, "null": []}
    described = [(name, x["present"], x["signed"], x["values"]) for name, x in columns.items()]
    assert described == [
        ("id", 120, True, [8]),
        ("città", 80, True, [2]),
        ("città+id", 120, True, [2, 8]),
    ]
    assert "cells" in columns["id"]["moments"]
    assert_holds_keys(columns["id"]["distinct"], ids)
    assert_holds_weights(columns["id"]["moments"], ids, steps)
    city = columns["città"]
    assert_holds_keys(city["distinct"], cities)
    assert_holds_weights(city["moments"], ["Oslo", "Lima"], [6000, -1000])
    listed = [((5, b"Oslo"), 6000, 6000), ((5, b"Lima"), 1000, 1000)]
    assert city["heavy"]["listed"] == listed if top else "heavy" not in city


@pytest.mark.parametrize("option, bit", [("trim", 1), ("ignore_case", 2)])
def test_a_profile_of_text(tmp_path, option, bit):
    path = tmp_path / "pets.csv"
    path.write_bytes(b"pet,note\ncat,\ndog,\ncat,\n")
    saved = decode(tm.profile(path, **{option: True}).to_bytes())
    assert (saved["options"], saved["weight"], saved["unit"], saved["top"]) == (bit, "", 0, 10)
    pet, note = saved["columns"].values()
    assert (pet["values"], pet["signed"], note["values"], note["present"]) == ([1], False, [], 0)
    assert pet["heavy"]["listed"] == [((5, b"cat"), 2, 2), ((5, b"dog"), 1, 1)]


def test_the_bits_of_a_columns_values():
    columns = {
        2: pa.array([b"a"]),
        4: pa.array([True]),
        8: pa.array([1]),
        16: pa.array([0.5]),
        32: pa.array([0.5], pa.float32()),
        64: pa.array([Decimal("0.5")]),
        128: pa.array([dt.date(2000, 1, 1)]),
        256: pa.array([dt.timedelta(1)]),
        512: pa.array([dt.time(1)]),
        1024: pa.array([bytes(16)], pa.uuid()),
        2048: pa.array([[1]]),
    }
    saved = decode(tm.profile(pa.table({str(bit): x for bit, x in columns.items()})).to_bytes())
    assert [column["values"] for column in saved["columns"].values()] == [[x] for x in columns]


SMALL = {
    "exact keys": lambda: fed(tm.Distinct(error=0.5), range(3)),
    "matrix": lambda: fed(tm.Distinct(error=0.5), range(900)),
    "exact totals": lambda: fed(tm.Moments(error=0.5, unit=0.5), range(3), [1, -70, 9]),
    "tower": lambda: fed(tm.Moments(error=0.5), range(20)),
    "heavy": lambda: fed(tm.HeavyHitters(error=0.4), list("aaaabbbcdefghhh")),
    "points": lambda: fed(tm.quantiles.KLL(error=0.5), [-1.5, 0, 2**60 + 1], [1, 70, 9]),
    "buckets": lambda: fed(tm.quantiles.LogHistogram(error=0.5), [-1.5, 0, 7], [1, -70, 9]),
    "times": lambda: fed(tm.Quantiles(error=0.5), [dt.date(1969, 1, 2), dt.date(2020, 1, 2)]),
    "profile": lambda: tm.profile({"a": [1, None], "c": ["x", "y"]}, error=0.5),
}


def accepts(read, refusal, data):
    try:
        read(data)
    except refusal:
        return False
    return True


@pytest.mark.parametrize("name", SMALL)
def test_the_page_refuses_what_the_library_refuses(name):
    data = SMALL[name]().to_bytes()
    content = data[:-4]
    cases = [data[:-1], content + bytes(4), sealed(content + b"\0")]
    for at, byte in enumerate(content):
        cases.append(sealed(content[:at]))
        for other in {0, byte ^ 1, byte ^ 2, byte ^ 128, 127} - {byte}:
            cases.append(sealed(content[:at] + bytes([other]) + content[at + 1 :]))
    verdicts = {case.hex(): accepts(tm.from_bytes, tm.FormatError, case) for case in cases}
    assert {case.hex(): accepts(decode, Refused, case) for case in cases} == verdicts
    assert set(verdicts.values()) == {False, True}


@pytest.mark.parametrize("size", [50, 5000])
def test_values_follow_the_page(size):
    values = [(x * x % 10_007 - 3000) / 8 for x in range(size)] + [2**60 + 1, 0]
    saved = decode(fed(tm.Quantiles(error=0.1), values).to_bytes())
    assert saved["ends"] == [min(values), max(values)] and saved["total"] == len(values)
    assert Fraction(*saved["sum"]) == sum(map(Fraction, values))
    assert Fraction(*saved["squares"]) == sum(Fraction(x) ** 2 for x in values)
    if size == 50:
        assert dict(saved["points"]) == Counter(values)
    else:
        assert {x for x, _ in saved["points"]} < set(values)
    alone = decode(fed(tm.quantiles.LogHistogram(error=0.1), values).to_bytes())
    for held in alone, saved.get("buckets", alone):
        assert dict(held["counts"]) == Counter(decoder.bucket_of(x, held["shift"]) for x in values)


def test_rows_and_their_recovery_follow_the_page():
    table = {" B ": ["x", "", None], "a": [1, 2, None]}
    saved = decode(tm.profile(table, key="a", capacity=3, seed=7).to_bytes())
    for part, names in ("whole rows", ["a", " B "]), ("key", ["a"]):
        rows = [0, 0, 0]
        for name in names:
            (tag,) = fingerprints([name.strip().lower()], 7)
            for at, cell in enumerate(table[name]):
                if cell:
                    rows[at] = decoder.mix((rows[at] + fingerprints([cell], 7)[0]) % 2**64 ^ tag)
        assert saved[part]["moments"]["totals"] == Counter(rows)
        recovery = saved[part]["recovery"]
        assert recovery["cells"] == decoder.table_of(rows, [1] * 3, recovery["sizes"][1])


def test_repeats_pairs_and_what_is_ignored_follow_the_page():
    table = {"A": [1, 1, 2], "b": ["x", "", None], "skip": [0, 0, 0]}
    saved = decode(tm.profile(table, key="a", ignore="s*", seed=7).to_bytes())
    repeats = {"value": 1, "low": 1, "high": 1, "exact": True, "examples": [((2, 1), 2)]}
    assert (saved["repeats"], saved["ignored"], list(saved["pairs"])) == (repeats, ["s*"], ["b"])
    one, two, tag, cell = fingerprints([1, 2, "a", "x"], 7)
    one, two = decoder.mix(one ^ tag), decoder.mix(two ^ tag)
    pairs = [decoder.mix((one + cell) % 2**64), one, two]
    assert saved["pairs"]["b"]["moments"]["totals"] == Counter(pairs)
