"""A decoder of saved files that follows docs/format.md, and uses nothing of the library.

It has no fingerprint function, so it makes every check of that page but two. It refuses a key
whose name repeats, and not two different names with one fingerprint. Nor does it hold the
ends of a ``Quantiles`` against its buckets.
"""

import math
import struct
import unicodedata
import zlib
from collections import defaultdict
from copy import copy
from functools import partial
from itertools import accumulate, pairwise
from pathlib import Path

MAGIC = b"\x89TLY"
WORD = 2**64 - 1
LIMIT = 2**63
MATRIX_LEVELS = 40
TOWER_LEVELS = 32
NAMED = 3, 32, 34, 35, 36


class Refused(Exception):
    """The data breaks a rule of the format."""


def require(holds, rule):
    if not holds:
        raise Refused(rule)


class Fields:
    def __init__(self, data, longest_count=10, version=None):
        self.version = version
        self.data, self.at, self.longest_count = bytes(data), 0, longest_count

    @property
    def left(self):
        return len(self.data) - self.at

    def end(self):
        require(not self.left, "bytes are left over")

    def take(self, size):
        require(size <= self.left, "a field runs past its end")
        self.at += size
        return self.data[self.at - size : self.at]

    def fixed(self, code):
        return struct.unpack("<" + code, self.take(struct.calcsize("<" + code)))[0]

    def count(self, most=LIMIT - 1):
        value = 0
        for place in range(self.longest_count):
            byte = self.fixed("B")
            value += byte % 128 * 128**place
            if byte < 128:
                require(value <= most, "a count is too large")
                return value
        raise Refused("a count is too long")

    def flag(self):
        return self.count(1) == 1

    def signed(self):
        half, odd = divmod(self.count(WORD - 1), 2)
        return -half - 1 if odd else half

    def number(self):
        digits, power = self.count(10**17), self.signed()
        require(-289 <= power <= 289, "a power is out of range")
        return float(f"{digits}e{power}")

    def blob(self):
        return self.take(self.count())

    def text(self):
        try:
            return self.blob().decode("utf-8", "surrogatepass")
        except UnicodeDecodeError:
            raise Refused("a text is not UTF-8") from None

    def section(self):
        return self.count(), Fields(self.blob(), version=self.version)

    def list_of(self, read, most=LIMIT - 1):
        return [read() for _ in range(self.count(most))]

    def fingerprints(self, most):
        values = self.list_of(lambda: self.fixed("Q"), most)
        require(all(a < b for a, b in pairwise(values)), "fingerprints do not ascend")
        return values

    def deflated(self):
        size, stream = self.count(), zlib.decompressobj()
        try:
            data = stream.decompress(self.blob())
        except zlib.error:
            raise Refused("a zlib stream is damaged") from None
        require(stream.eof and not stream.unused_data, "a field is not one zlib stream")
        require(len(data) == size, "a field unpacks to another size")
        return data

    def bits(self, rows, width):
        if self.version > 1:
            return packed_bits(Fields(self.blob()), rows, width)
        return self._coded(rows, width, lambda coder: coder.bit("row"))

    def integers(self, rows, width):
        return self._coded(rows, width, Coder.integer)

    def _coded(self, rows, width, read):
        coder, table = Coder(self.blob()), []
        for _ in range(rows):
            coder.contexts.clear()
            table.append([read(coder) for _ in range(width)])
        coder.end()
        return table


CODES_OF_LENGTH = {
    1: (1, 0, 0, 2, 6, 0, 3, 25, 0, 0, 53, 166),
    2: (0, 1, 0, 4, 4, 0, 28, 0, 56, 0, 29, 134),
    3: (0, 0, 1, 0, 8, 12, 16, 56, 0, 70, 11, 82),
    4: (0, 0, 0, 1, 8, 9, 19, 56, 70, 13, 44, 36),
    5: (0, 0, 0, 0, 1, 8, 28, 122, 60, 28, 7, 2),
    6: (0, 0, 0, 0, 0, 6, 31, 126, 83, 10, 0, 0),
    7: (0, 0, 0, 0, 0, 0, 4, 244, 8, 0, 0, 0),
}
BYTES_IN_ORDER = sorted(range(256), key=int.bit_count)


class BitStream:
    def __init__(self, data):
        self.data, self.at = data, 0

    def bit(self):
        require(self.at < 8 * len(self.data), "a stream of bits ends early")
        byte, place = divmod(self.at, 8)
        self.at += 1
        return self.data[byte] >> place & 1

    def number(self, bits):
        return sum(self.bit() << place for place in range(bits))

    def run(self):
        zeros = 0
        while not self.bit():
            zeros += 1
        return zeros

    def byte(self, density):
        place = passed = 0
        for count in CODES_OF_LENGTH[density]:
            place = 2 * place + self.bit()
            if place < count:
                return BYTES_IN_ORDER[passed + place]
            place, passed = place - count, passed + count
        raise AssertionError("the code is not complete")

    def end(self):
        left = 8 * len(self.data) - self.at
        require(left < 8 and not self.number(left), "a stream has bits left over")


def packed_bits(fields, rows, width):
    lanes = [BitStream(fields.blob()) for _ in range(4)]
    main, table = BitStream(fields.take(fields.left)), []
    for _ in range(rows):
        flip, density = main.bit(), main.number(3)
        if density:
            found = [lane.byte(density) for lane in lanes for _ in range(width // 32)]
            row = [byte >> place & 1 for byte in found for place in range(8)]
        else:
            row, top, place = [0] * width, main.run(), -1
            n = 2**top + main.number(top) - 1
            require(n < width // 16, "a sparse row has too many bits")
            for _ in range(n):
                k = ((width - n) // n).bit_length() - 1
                place += 1 + main.run() * 2**k + main.number(k)
                require(place < width, "a bit is past the end of its row")
                row[place] = 1
        table.append([bit ^ flip for bit in row])
    for stream in *lanes, main:
        stream.end()
    return table


class Coder:
    def __init__(self, code):
        self.code = Fields(code)
        self.low, self.high = 0, 0xFFFFFFFF
        self.point = int.from_bytes(self.code.take(4), "big")
        self.contexts = {}

    def bit(self, context=None):
        zeros, every = self.contexts.get(context, (1, 2))
        split = self.low + (self.high - self.low) * zeros // every
        if bit := int(self.point > split):
            self.low = split + 1
        else:
            self.high = split
        if context is not None:
            self.contexts[context] = zeros + 2 * (1 - bit), every + 2
        while self.low >> 24 == self.high >> 24:
            self.low = self.low << 8 & 0xFFFFFFFF
            self.high = (self.high << 8 | 0xFF) & 0xFFFFFFFF
            self.point = (self.point << 8 | self.code.take(1)[0]) & 0xFFFFFFFF
        return bit

    def integer(self):
        if not self.bit("nonzero"):
            return 0
        top = 0
        while top < 3 and self.bit(("small", top)):
            top += 1
        if top == 3:
            node = 1
            for _ in range(6):
                node = 2 * node + self.bit(("length", node))
            top += node - 64
            require(top <= 63, "an integer is too wide")
        size = 2 + self.bit(("second", top)) if top else 1
        for _ in range(top - 1):
            size = 2 * size + self.bit()
        value = -size if self.bit() else size
        return wrapped(value)

    def end(self):
        self.code.end()
        require(self.point == self.low, "the code does not end at its lower bound")


def key_name(fields, depth=0):
    """A pair of the type's number and the payload. A time is ``(seconds, nanoseconds)``."""
    kind = fields.fixed("B")
    match kind:
        case 0:
            value = None
        case 1:
            value = fields.fixed("B")
            require(value < 2, "a boolean is not 0 or 1")
        case 2 | 4:
            digits = fields.blob()
            require(digits, "an integer has no bytes")
            value = int.from_bytes(digits, "little", signed=True)
            if kind == 4:
                value = value, fields.fixed("i")
                require(len(digits) <= 5000 and abs(value[1]) <= 10_000, "a decimal is too long")
        case 3:
            value = fields.fixed("d")
        case 5 | 6 | 7:
            value = fields.blob()
            require(kind != 7 or len(value) == 16, "a UUID is not 16 bytes")
        case 8 | 9 | 10 | 11 | 12:
            value = fields.fixed("q"), fields.fixed("I")
            require(value[1] < 10**9, "nanoseconds pass a second")
        case 13:
            require(depth < 128, "combinations are too deep")
            value = tuple(fields.list_of(lambda: key_name(fields, depth + 1)))
        case _:
            raise Refused("a key type is unknown")
    return kind, value


def mix(x):
    x = (x ^ x >> 27) * 0x3C79AC492BA7B653 & WORD
    x = (x ^ x >> 33) * 0x1C69B3F74AC4AE35 & WORD
    return x ^ x >> 27


def place(x, levels, buckets):
    return min(64 - x.bit_length(), levels - 1), x % buckets


def matrix_of(fingerprints, buckets):
    """The ``(level, bucket)`` of each bit that these keys set."""
    return {place(x, MATRIX_LEVELS, buckets) for x in fingerprints}


def tower_of(fingerprints, weights, copies, buckets):
    """The cells that these keys leave other than zero, by ``(copy, level, bucket)``."""
    cells = defaultdict(int)
    for fingerprint, weight in zip(fingerprints, weights, strict=True):
        for number in range(copies):
            x = mix(fingerprint ^ number * 0x9E3779B97F4A7C15 & WORD) if number else fingerprint
            cells[number, *place(x, TOWER_LEVELS, buckets)] += -weight if x >> 31 & 1 else weight
    return {where: value for where, value in cells.items() if value}


def sketch_header(fields, size_count, takes_error=True, choosable=False):
    seed, unit = fields.count(WORD), fields.number()
    error, confidence = fields.number(), fields.number()
    chosen, length = divmod(fields.count(48), 32)
    require(length <= 16, "there are too many sizes")
    require(choosable or not chosen, "this kind's sizes cannot be chosen")
    sizes = [fields.count() for _ in range(length)]
    degree = {"independence": fields.count(1024)} if chosen else {}
    require(unit == 0 or 1e-100 <= unit <= 1e100, "the unit is out of range")
    require(
        error < 1 and takes_error in (None, bool(error)) and 1e-9 <= confidence < 1,
        "a goal is out of range",
    )
    require(size_count in (None, len(sizes)), "the sizes are not this kind's")
    goals = {"error": error, "confidence": confidence}
    return {"seed": seed, "unit": unit, **goals, "sizes": sizes, **degree}


def distinct(fields):
    header = sketch_header(fields, 1)
    (buckets,) = header["sizes"]
    require(buckets.bit_count() == 1 and 64 <= buckets <= 2**28, "buckets are out of range")
    if not fields.flag():
        return header | {"keys": fields.fingerprints(buckets // 16)}
    full, coded = fields.count(), fields.count()
    require(full + coded <= MATRIX_LEVELS, "there are too many levels")
    require(not full or len(copy(fields).blob()) >= buckets // 4096, "full levels stand alone")
    rows = [[1] * buckets] * full + fields.bits(coded, buckets)
    bits = {(level, at) for level, row in enumerate(rows) for at, bit in enumerate(row) if bit}
    require(bits, "no bit is set")
    return header | {"full": full, "bits": bits}


class LowBits:
    """Bits, from the lowest of each byte."""

    def __init__(self, code):
        self.bits, self.at = "".join(f"{byte:08b}"[::-1] for byte in code), 0

    def take(self, size):
        self.at += size
        require(self.at <= len(self.bits), "a code runs past its end")
        return int(self.bits[self.at - size : self.at][::-1] or "0", 2)

    def symbol(self, codes):
        code = 0
        for length in range(1, 13):
            if (length, code := 2 * code + self.take(1)) in codes:
                return codes[length, code]
        raise Refused("a code means nothing")

    def end(self):
        require(self.bits[self.at :] in "0" * 7, "bits are left over")


def cell_codes(bits):
    """Each symbol, under its code's length and value."""
    first, more = (x if (x := bits.take(2)) < 3 else bits.take(7) for _ in range(2))
    require(first + more <= 124, "a class is out of range")
    symbols = [0, *range(1 + 4 * first, 5 + 4 * (first + more))]
    if bits.take(1):
        lengths = [(bits.take(4), x) for x in symbols if bits.take(1)]
    else:
        lengths = [(2 + (x and (x - 1) % 4 // 2 + more.bit_length()), x) for x in symbols]
    codes, used = {}, 0
    for length, symbol in sorted(lengths):
        require(1 <= length <= 12 and used < 4096, "the lengths make no code")
        codes[length, used >> 12 - length] = symbol
        used += 4096 >> length
    return codes


def coded_cells(code, used, buckets):
    """For each level, the ``(bucket, value)`` of the cells that are not zero."""
    bits, rows = LowBits(code), []
    while (width := bits.take(5)) != 31:
        require(len(rows) < used, "there are too many levels")
        rows.append(row := [])
        if not width:
            continue
        n = 2 ** (width - 1) + bits.take(width - 1)
        shift, codes, bucket = max((buckets // n).bit_length() - 2, 0), cell_codes(bits), 0
        while len(row) < n:
            if not (symbol := bits.symbol(codes)):
                bucket += 4 << shift
                continue
            kind, strides = divmod(symbol - 1, 4)
            negative, bucket = bits.take(1), bucket + (strides << shift) + bits.take(shift)
            extra = max(kind - 1, 0) // 2
            size = (3 - kind % 2 << extra) + bits.take(extra) if kind else 1
            require(bucket < buckets, "a cell is past its level")
            row.append((bucket, -size if negative else size))
            bucket += 1
    bits.end()
    return rows


def moments(fields):
    header = sketch_header(fields, 2)
    return header | tower(fields, *header["sizes"])


def tower(fields, copies, buckets):
    require(copies % 2 and copies <= 63, "copies are out of range")
    require(buckets.bit_count() == 1 and 256 <= buckets <= 2**23 // copies, "bad buckets")
    if not fields.flag():
        keys = fields.fingerprints(buckets // 16)
        (totals,) = fields.integers(1, len(keys))
        require(all(0 < abs(x) < LIMIT for x in totals), "a total is out of range")
        require(abs(sum(totals)) < LIMIT, "the sum of the totals is out of range")
        return {"totals": dict(zip(keys, totals, strict=True))}
    signed, total = fields.flag(), fields.signed()
    divisor, used = fields.count(), fields.count(TOWER_LEVELS)
    require(divisor >= 1, "the divisor is 0")
    cells = {}
    for number in range(copies):
        if fields.version == 1:
            rows = map(enumerate, fields.integers(used, buckets))
        else:
            rows = coded_cells(fields.blob(), used, buckets)
        own = {
            (number, level, bucket): value * divisor
            for level, row in enumerate(rows)
            for bucket, value in row
            if value
        }
        require(all(abs(x) < LIMIT for x in own.values()), "a cell is out of range")
        require(signed or total >= max(1, sum(map(abs, own.values()))), "cells pass their total")
        cells |= own
    return {"signed": signed, "total": total, "divisor": divisor, "cells": cells}


def heavy_hitters(fields):
    header = sketch_header(fields, 1)
    (kept,) = header["sizes"]
    require(1 <= kept <= 2**24, "kept is out of range")
    total, ceiling, n = fields.count(), fields.count(), fields.count(2 * kept)
    packed = Fields(fields.deflated(), longest_count=9)
    names = [key_name(packed) for _ in range(n)]
    packed.end()
    require(not any(kind == 0 or (kind == 3 and math.isnan(x)) for kind, x in names), "no key")
    require(len(set(names)) == n, "a key repeats")
    (ties,) = fields.integers(1, fields.count(n)) if fields.version > 1 else [[0] * n]
    require(min(ties, default=0) >= 0 and sum(ties) + len(ties) == n, "the runs are wrong")
    (drops,), (gaps,) = fields.integers(1, len(ties)), fields.integers(1, len(ties))
    drops = [x for more, drop in zip(ties, drops, strict=True) for x in [0] * more + [drop]]
    gaps = [gap for more, gap in zip(ties, gaps, strict=True) for _ in range(more + 1)]
    seen = list(accumulate(reversed(drops)))[::-1]
    listed = []
    for name, drop, gap, low in zip(names, drops, gaps, seen, strict=True):
        require(drop >= 0 and 0 <= gap <= ceiling and gap < low, "a key's bounds are wrong")
        listed.append((name, low, low + ceiling - gap))
    require(sum(seen) + max(0, ceiling * (kept + 1) - sum(gaps)) <= total, "counts pass the total")
    return header | {"total": total, "ceiling": ceiling, "listed": listed}


FAMILIES = {2: 1, 3: 1, 4: 1, 8: 2, 9: 2, 10: 2, 11: 3, 12: 4}
"""For each type of key that is a value."""
READINGS = 1, 1, 1, 2, 2, 2, 3, 4
"""The family of each."""
INFINITE = 0x7FF << 52
EXACT_POINTS = 1024


def wrapped(x):
    return (x + LIMIT) % 2**64 - LIMIT


def double_at(place):
    return math.copysign(struct.unpack("<d", struct.pack("<q", abs(place)))[0], place)


def weighed_points(fields, capacity):
    require(192 <= capacity <= 2**31 // 24, "the capacity is out of range")
    found = {"family": fields.count(4), "total": (total := fields.count())}
    if not total:
        return found
    flags = fields.count(7)
    n, zeros = fields.count(capacity if flags & 4 else EXACT_POINTS), fields.count(62)
    require(n and found["family"], "there are no points, or they have no family")
    places = [wrapped(x << zeros) for x in accumulate(fields.integers(1, n + 2)[0])]
    (rests,), (weights,) = fields.integers(1, n + 2), fields.integers(1, n)
    points = list(zip(places, rests, strict=True))
    for place, rest in points:
        require(abs(place) <= INFINITE and abs(rest) <= 1024, "a point is out of range")
        require(not rest or 2**53 <= abs(double_at(place)) <= 2**64, "a double needs no rest")
    require(points == sorted(points), "the points do not ascend")
    least, *inner, greatest = points
    if flags & 4:
        coins = [fields.fixed(code) for code in "QQQd" + "f" * 32]
        require(0 <= coins[3] < 2**140 and all(abs(x) < 2**70 for x in coins[4:]), "a wild error")
        require(all(0 <= x < 63 for x in weights), "a level is out of range")
        weights, found["coins"] = [2**x for x in weights], coins
        require(sum(weights) <= 2 * total, "the points outweigh their total")
    else:
        require(min(weights) > 0 and sum(weights) == total, "the weights are not the total")
        require(len(set(inner)) == n, "a point repeats")
        require((least, greatest) == (inner[0], inner[-1]), "the ends are not points")
    values = [int(double_at(x)) + rest if rest else double_at(x) for x, rest in points]
    weighed = list(zip(values[1:-1], weights, strict=True))
    return found | {"flags": flags, "ends": [values[0], values[-1]], "points": weighed}


def bucket_of(value, shift):
    size = struct.unpack("<q", struct.pack("<d", abs(value)))[0]
    return value and int(math.copysign(1, value)) * ((size >> shift) + 1)


def most_buckets(bits, spare):
    require(1 <= bits <= 52 and spare >= 3, "the buckets' sizes are out of range")
    most = max(82 * 2**bits + 3, spare)
    require(most <= 2**27, "there are too many buckets")
    return most


def histogram(fields, bits, spare):
    most = most_buckets(bits, spare)
    family, flags, shift = fields.count(4), fields.count(3), fields.count(63)
    n = fields.count(spare if shift < 52 - bits else most)
    numbers = [wrapped(x) for x in accumulate(gap + 1 for gap in fields.integers(1, n)[0])]
    counts = [wrapped(x) for x in accumulate(fields.integers(1, n)[0])]
    require(family or not n, "the buckets have no family")
    require(all(a < b for a, b in pairwise(numbers)), "the buckets do not ascend")
    for x in map(abs, numbers):
        require(x <= (INFINITE >> shift) + 1 and (shift or x != 1), "no value has this bucket")
    require(all(counts) and sum(map(abs, counts)) < LIMIT, "a count is out of range")
    counted = list(zip(numbers, counts, strict=True))
    return {"family": family, "flags": flags, "shift": shift, "counts": counted}


def exact_figures(fields, family):
    seen, packed = fields.count(31), Fields(fields.blob(), longest_count=9)
    extremes = [key_name(packed), key_name(packed)]
    packed.end()
    require(seen & 7, "no kind of number was seen")
    require(all(FAMILIES.get(kind) == family and x == x for kind, x in extremes), "a bad extreme")
    blobs = [fields.blob() for _ in range(4)]
    a, b, c, d = (int.from_bytes(blob, "little", signed=True) for blob in blobs)
    require(max(map(len, blobs)) <= 2**15 and b > 0 and d > 0 and c >= 0, "a sum is wrong")
    return {"seen": seen, "extremes": extremes, "sum": (a, b), "squares": (c, d)}


def quantiles(fields):
    header = sketch_header(fields, 2)
    capacity, bits = header["sizes"]
    most_buckets(bits, EXACT_POINTS)
    found = weighed_points(fields, capacity)
    if "coins" in found:
        found["buckets"] = held = histogram(fields, bits, EXACT_POINTS)
        counts = [count for _, count in held["counts"]]
        require(held["family"] == found["family"], "the buckets are of another family")
        require(sum(counts) == sum(map(abs, counts)) == found["total"], "another total")
    return header | found | (exact_figures(fields, found["family"]) if found["total"] else {})


def kll(fields):
    header = sketch_header(fields, 1)
    return header | weighed_points(fields, *header["sizes"])


def log_histogram(fields):
    header = sketch_header(fields, 2)
    return header | histogram(fields, *header["sizes"])


def shares(fields):
    found = fields.list_of(fields.number, 1000)
    require(found and max(found) <= 1, "a quantile is out of range")
    return found


def census(fields):
    return [fields.count() for _ in range(13)]


def column_values(fields, table, read):
    """``read`` gives what follows each reading's number, and the sketch in that."""
    found = {"census": census(fields), "readings": []}
    for _ in range(fields.count(8)):
        number, (held, sketch) = fields.count(7), read()
        require(all(number > x for x, _ in found["readings"]), "the readings do not ascend")
        require(sketch["kind"] == 34 and sketch["family"] in (0, READINGS[number]), "a misfit")
        require((sketch["seed"], sketch["unit"]) == (table["seed"], table["unit"]), "another seed")
        found["readings"].append((number, held))
    return found


def plain_values(fields, table, present):
    def read():
        rows, sketch = fields.count(present), item(fields, [34])
        return (rows, sketch), sketch

    return column_values(fields, table, read)


def values_section(fields, table):
    table["quantiles"] = shares(fields)
    for column in table["columns"].values():
        column["parsed"] = plain_values(fields, table, column["present"])


def table_section(fields, has_rows=True):
    table = {
        "rows": fields.count() if has_rows else None,
        "seed": fields.count(WORD),
        "unit": fields.number(),
        "weight": fields.text(),
        "options": fields.count(15),
        "top": fields.count(),
        "orders": fields.list_of(fields.number, 1000),
        "null": fields.list_of(fields.text),
        "columns": {},
    }
    require(max(table["orders"], default=0) == 2, "the highest order is not 2")
    return table


def column_section(fields, table):
    name, columns = fields.text(), table["columns"]
    require(name not in columns and len(columns) < 20_000, "a column repeats, or is one too many")
    columns[name] = column = {
        "present": fields.count(table["rows"]),
        "signed": fields.flag(),
        "values": fields.list_of(lambda: fields.count(4095)),
    }
    nested = [("distinct", 1, 0), ("moments", 2, table["unit"]), ("heavy", 3, table["unit"])]
    for part, kind, unit in nested if table["top"] else nested[:2]:
        column[part] = sketch = item(fields, [kind])
        require((sketch["seed"], sketch["unit"]) == (table["seed"], unit), "another seed or unit")


def row_section(part, fields, table):
    require(part not in table and (part == "whole rows" or "whole rows" in table), "out of place")
    table[part] = row_sketches(fields, table)


def row_sketches(fields, table):
    columns = fields.list_of(lambda: (fields.text(), fields.count(4095)), 20_000)
    require(len(dict(columns)) == len(columns), "a column repeats")
    repeats, counted, recovery = fields.flag(), item(fields, [2]), item(fields, [5])
    total = counted["total"] if "total" in counted else sum(counted["totals"].values())
    agree = all((x["seed"], x["unit"]) == (table["seed"], 0) for x in (counted, recovery))
    require(agree and total == table["rows"], "another seed, unit or total")
    return {"columns": columns, "repeats": repeats, "moments": counted, "recovery": recovery}


def repeats_section(fields, table):
    def example():
        name = Fields(fields.blob(), longest_count=9)
        found = key_name(name), fields.count(table["rows"])
        name.end()
        return found

    require("key" in table, "out of place")
    value, low, high = (fields.count(table["rows"]) for _ in range(3))
    exact = fields.flag()
    require(low <= value <= high and (low == high or not exact), "the repeats are wrong")
    table["repeats"] = {"value": value, "low": low, "high": high, "exact": exact}
    table["repeats"]["examples"] = fields.list_of(example, 5)


def pairs_section(fields, table):
    def normalised(name):
        return unicodedata.normalize("NFC", " ".join(name.split()).casefold())

    require("key" in table, "out of place")
    key = {normalised(name) for name, _ in table["key"]["columns"]}
    others = (name for name in table["columns"] if normalised(name) not in key)
    table["pairs"] = {name: row_sketches(fields, table) for name in others}


def ignored_section(fields, table):
    table["ignored"] = fields.list_of(fields.text)


LATER_SECTIONS = {
    2: column_section,
    3: partial(row_section, "whole rows"),
    4: partial(row_section, "key"),
    5: values_section,
    6: repeats_section,
    7: pairs_section,
    8: ignored_section,
}


def profile(fields):
    tag, body = fields.section()
    require(tag == 1, "the table is not at the start")
    table = table_section(body)
    body.end()
    while fields.left:
        last, (tag, body) = tag, fields.section()
        require(tag in LATER_SECTIONS, "a section is unknown")
        require(tag > last or tag == last == 2, "a section is out of place")
        LATER_SECTIONS[tag](body, table)
        body.end()
    return table


PRIME = 2**64 - 59


def table_of(fingerprints, weights, width):
    """The cells of a SparseRecovery that these keys leave other than empty."""
    cells = defaultdict(lambda: (0, 0, 0))
    for f, weight in zip(fingerprints, weights, strict=True):
        h = [mix(f ^ (0x5DEECE66D + i * 0x9E3779B97F4A7C15) & WORD) for i in range(3)]
        for row in range(4):
            at = row * width + ((h[row // 2] >> 32 * (row % 2)) % 2**32 * width >> 32)
            count, keys, check = cells[at]
            cells[at] = count + weight, (keys + weight * f) % PRIME, (check + weight * h[2]) % PRIME
    return {at: cell for at, cell in cells.items() if any(cell)}


def sparse_recovery(fields):
    header = sketch_header(fields, 2, takes_error=False, choosable=True)
    capacity, width = header["sizes"]
    require(1 <= capacity <= 4 * width <= 2**31 // 24, "the sizes are out of range")
    used = [at for at, flag in enumerate(fields.integers(1, 4 * width)[0]) if flag]
    (counts,) = fields.integers(1, len(used))
    cells = [(count, fields.fixed("Q"), fields.fixed("Q")) for count in counts]
    require(all(abs(x) < LIMIT and max(y, z) < PRIME for x, y, z in cells), "a cell is too big")
    return header | {"cells": dict(zip(used, cells, strict=True))}


def tracker(parameters, fields):
    header = sketch_header(fields, None)
    given = [fields.number() for _ in range(parameters)]
    is_auto = parameters == 4 and given[-1] == 4
    return header | {
        "parameters": given,
        "rows": fields.count(),
        "total": fields.count(),
        "points": fields.list_of(lambda: (fields.count(), fields.flag(), fields.fixed("d")), 256),
        "inner": one_norm(fields, given[0], header["sizes"]) if is_auto else item(fields, KINDS),
    }


def one_norm(fields, p, sizes):
    if p == 1:
        require(not sizes, "a sum has no sizes")
        return {"sum": fields.count(LIMIT - 1)}
    require(len(sizes) in (1, 2), "the sizes are not this kind's")
    cells = sizes[0] * sizes[1] if len(sizes) == 2 else None
    if not fields.flag():
        keys = fields.fingerprints(sizes[0] * 3 // 2 if cells is None else cells // 4)
        (totals,) = fields.integers(1, len(keys))
        require(all(x > 0 for x in totals) and sum(totals) < LIMIT, "a total is out of range")
        return {"totals": dict(zip(keys, totals, strict=True))}
    if cells is not None and p != 2:
        state = tower(fields, *sizes)
        require(not state.get("signed", True), "a tracker's tower is out of range")
        return state
    return item(fields, KINDS) if cells is None else {"cells": fields.integers(1, cells)[0]}


def pane(fields, counts, sketches):
    return [fields.count() for _ in range(counts)] + [item(fields, KINDS) for _ in range(sketches)]


def timeline(fields, *width):
    return {
        "clock": [fields.signed() for _ in range(8)],
        "left out": [fields.count(), fields.count()],
        "panes": fields.list_of(lambda: (fields.signed(), pane(fields, *width))),
    }


def windows(fields):
    return {"template": pane(fields, 1, 1)} | timeline(fields, 1, 1)


def checkpoint(fields):
    def reading():
        return fields.count(), [fields.fixed("d") for _ in range(6)], item(fields, [3])

    def column():
        trackers = fields.text(), item(fields, [6]), item(fields, [7])
        return *trackers, fields.count(), fields.list_of(reading)

    found = table_section(fields, has_rows=False) | {
        "time": fields.text(),
        "place": (fields.count(), fields.count(), fields.blob()),
        "templates": [item(fields, [kind]) for kind in (1, 2, 3)],
        "columns": fields.list_of(column),
    }

    def baseline():
        head = fields.list_of(lambda: fields.count(4095)), census(fields), fields.count(4)
        streak = fields.count()
        return *head, streak, fields.list_of(lambda: [fields.fixed("d") for _ in range(5)], 24)

    width = len(found["columns"])
    found |= timeline(fields, 1 + 2 * width, 5 * width)
    if quantiles := fields.left and fields.list_of(fields.number, 1000):
        require(max(quantiles) <= 1, "a quantile is out of range")
        found |= {"quantiles": quantiles, "baselines": [baseline() for _ in range(width)]}
        found["samples"] = [
            [(fields.fixed("d"), plain_values(fields, found, x)) for x in held[1 : 2 * width : 2]]
            for _, held in sorted(dict(found["panes"]).items())
        ]
    if fields.left or quantiles == []:
        found["files"] = fields.list_of(lambda: log_position(fields))
        require(found["files"], "the list of files is empty")
    return found


def log_position(fields):
    def mark():
        return fields.count(2**60), fields.count(2**20), fields.blob()

    def option():
        name, known = fields.text(), "format delimiter quote escape encoding time_format decimal"
        require(name in known.split(), "a reading option is unknown")
        return name, fields.text()

    names = fields.blob(), fields.blob()
    require(not any(0 in name for name in names), "a name has a NUL")
    file = fields.count(2**64 - 1), fields.count(2**64 - 1), fields.count(), fields.signed()
    state = fields.signed(), fields.count(7), *(fields.count(2**60) for _ in range(5))
    marks = fields.list_of(mark, 16)
    return *names, *file, *state, marks, fields.blob(), fields.blob(), fields.list_of(option, 7)


def names_in(fields, count):
    packed = Fields(fields.deflated(), longest_count=9)
    return [key_name(packed) for _ in range(count)]


def group_index(fields):
    n = fields.count(20_000_000)
    return list(zip(names_in(fields, n), *fields.integers(1, n), strict=True))


def group_store(fields, n, width):
    templates, mass = [item(fields, KINDS) for _ in range(width)], fields.count()
    (sizes,), named = fields.integers(1, n), any(x["kind"] in NAMED for x in templates)
    k = sum(size for size in sizes if size > 0)
    keys = names_in(fields, k) if named else [fields.fixed("Q") for _ in range(k)]
    weights = [fields.integers(1, k) for _ in range(1 + named)]
    large = [item(fields, KINDS) for _ in range(width * sizes.count(-1))]
    return {"templates": templates, "mass": mass, "lists": [sizes, keys, weights], "large": large}


def grouped(fields):
    found = {"seed": fields.count(WORD), "groups": group_index(fields)}
    return found | group_store(fields, len(found["groups"]), 1)


def grouped_profile(fields):
    found = table_section(fields, has_rows=False)
    found |= {"by": fields.list_of(fields.text), "values": fields.list_of(fields.count)}
    n = len(groups := group_index(fields))
    for _ in range(fields.count()):
        name, head = (
            fields.text(),
            (fields.flag(), fields.list_of(fields.count), fields.integers(1, n)),
        )
        found["columns"][name] = {"head": head} | group_store(fields, n, 2 + bool(found["top"]))

    def read():
        (rows,), store = fields.integers(1, n), group_store(fields, n, 1)
        return (rows, store), store["templates"][0]

    if fields.left:
        found["quantiles"] = shares(fields)
        for column in found["columns"].values():
            column["parsed"] = column_values(fields, found, read)
    return found | {"groups": groups}


def of_arrays(sizes, parameters, arrays, fields):
    header = sketch_header(fields, sizes, takes_error=None, choosable=True)
    header["parameters"] = [fields.number() for _ in range(parameters)]
    found = fields.list_of(lambda: fields.integers(1, fields.count())[0])
    require(len(found) == arrays, "the arrays are not this kind's")
    return header | {"arrays": found}


def cells_of(fingerprints, rows, blocks, width):
    """The cells that these rows of a matrix leave."""
    cells = [[0] * len(rows[0]) for _ in range(blocks * width)]
    for f, row in zip(fingerprints, rows, strict=True):
        for block in range(blocks):
            x = mix(f ^ (block + 1) * 0x9E3779B97F4A7C15 & WORD)
            at = block * width + ((x >> 32) * width >> 32)
            cells[at] = [a + (-b if x % 2 else b) for a, b in zip(cells[at], row, strict=True)]
    return cells


def sums(fields, rows, columns):
    require(8 * rows * columns <= fields.left, "a field runs past its end")
    table = [[fields.fixed("d") for _ in range(columns)] for _ in range(rows)]
    require(all(abs(x) <= 1e101 for row in table for x in row), "a sum is out of range")
    return table


def matrix_sketch(fields, size_count, breadth):
    header = sketch_header(fields, size_count)
    blocks, width, *rest = header["sizes"]
    require(not header["unit"] and all(header["sizes"][:4]), "there is a unit, or a size is 0")
    require(8 * blocks * width * breadth(rest) <= 2**31, "there are too many cells")
    return header | {"cells": sums(fields, blocks * width, breadth(rest))}


def streaming_product(fields):
    return matrix_sketch(fields, 4, sum)


def streaming_regression(fields):
    found = matrix_sketch(fields, 3, lambda sizes: sizes[0] + 1)
    require(found["sizes"][2] < len(found["cells"]), "there are too few cells")
    return found


def streaming_low_rank(fields):
    found = matrix_sketch(fields, 7, lambda sizes: sizes[0])
    columns, rank, keep_rows, row_blocks, row_width = found["sizes"][2:]
    height, length = len(found["cells"]), row_blocks * row_width
    require(rank <= min(columns, height) and keep_rows <= 1, "a size is out of range")
    if row_blocks or row_width:
        require(keep_rows and rank <= length < min(columns, height), "rows have a wrong length")
    else:
        require(not keep_rows or columns <= height, "rows are too long to keep whole")
    ids = fields.fingerprints(keep_rows * (LIMIT - 1))
    vectors = sums(fields, len(ids), length or columns)
    require(all(map(any, vectors)), "a row is all zero")
    return found | {"rows": dict(zip(ids, vectors, strict=True))}


def _array_kinds():
    """From the page's own table, which names each size, parameter and array in backticks."""
    page = (Path(__file__).parents[2] / "docs" / "format.md").read_text(encoding="utf-8")
    for row in page.split("## Kinds of arrays")[1].split("\n## ")[0].splitlines():
        cells = row.split("|")[1:-1]
        if cells and cells[0].strip().isdecimal():
            sizes, *rest = (cell.count("`") // 2 for cell in cells[2:])
            yield int(cells[0]), partial(of_arrays, None if " if " in cells[2] else sizes, *rest)


KINDS = {1: distinct, 2: moments, 3: heavy_hitters, 4: profile, 5: sparse_recovery}
KINDS |= {6: partial(tracker, 3), 7: partial(tracker, 4), 8: windows, 9: checkpoint}
KINDS |= {50: streaming_product, 51: streaming_regression, 52: streaming_low_rank}
KINDS |= {34: quantiles, 35: kll, 36: log_histogram}
KINDS |= {40: grouped, 41: grouped_profile} | dict(_array_kinds())


def item(fields, allowed):
    kind, body = fields.section()
    require(kind in allowed, "a kind is unknown or out of place")
    contents = KINDS[kind](body)
    body.end()
    return {"kind": kind} | contents


def decode(data):
    """The contents of a saved file, as plain values. Raises ``Refused``."""
    fields = Fields(data[:-4])
    require(fields.take(4) == MAGIC, "the magic is wrong")
    fields.version = fields.fixed("B")
    require(fields.version in (1, 2), "the version is unknown")
    require(zlib.crc32(data[:-4]) == Fields(data[-4:]).fixed("I"), "the checksum is wrong")
    contents = item(fields, KINDS)
    fields.end()
    return contents
