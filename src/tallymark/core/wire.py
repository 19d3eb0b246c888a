"""The fields that saved files are made of. docs/format.md describes each."""

import zlib
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from decimal import Decimal
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from tallymark import _native
from tallymark.core.arrays import Integers, Words
from tallymark.core.errors import CapacityError, FormatError

Scalar = TypeVar("Scalar", bound=np.generic)
Fields = TypeVar("Fields")

VERSION = 2
"""The version of the format that writers write. Readers read each from 1 up to it."""

MAX_DECODED = 16 << 30
"""The most memory that one saved file may ask for."""

_MAX_POWER = 289


_last_read: dict[object, tuple[bytes, Any]] = {}


@lru_cache(64)
def _written(write: Callable[..., None], *values: Hashable) -> bytes:
    write(out := Writer(), *values)
    return bytes(out.data)


class Writer:
    def __init__(self, budget: list[int] | None = None) -> None:
        self.data = bytearray()
        self._budget = budget or [MAX_DECODED]

    def claim(self, nbytes: int) -> None:
        """Count what a reader will claim, so that no file is written that it would refuse."""
        self._budget[0] -= nbytes
        if self._budget[0] < 0:
            raise CapacityError(
                f"this would decode to more than {MAX_DECODED >> 30} GiB, which is the limit for "
                "one file. Save it in parts, or ask for a larger error."
            )

    def count(self, value: int) -> None:
        while value > 127:
            self.data.append(value & 127 | 128)
            value >>= 7
        self.data.append(value)

    def signed(self, value: int) -> None:
        self.count(2 * value if value >= 0 else -2 * value - 1)

    def number(self, value: float) -> None:
        """A float of at least 0, as its shortest decimal."""
        mantissa, _, power = f"{Decimal(repr(value)):e}".partition("e")
        whole, _, fraction = mantissa.partition(".")
        fraction = fraction.rstrip("0")
        place = int(power) - len(fraction) if value else 0
        self.count(int(whole + fraction) * 10 ** max(place - _MAX_POWER, 0))
        self.signed(min(place, _MAX_POWER))

    def remembered(self, write: Callable[..., None], *values: Hashable) -> None:
        """``write(self, *values)``, for a few small fields that many sketches share."""
        self.data += _written(write, *values)

    def blob(self, data: bytes | bytearray) -> None:
        self.count(len(data))
        self.data += data

    def nested(self, tag: int, write: Callable[["Writer"], None]) -> None:
        """A ``section`` that one function writes."""
        write(body := Writer(self._budget))
        self.count(tag)
        self.blob(body.data)

    @contextmanager
    def section(self, tag: int) -> Iterator["Writer"]:
        """A tag, and then a blob of whatever is written to the writer that this gives."""
        yield (body := Writer(self._budget))
        self.count(tag)
        self.blob(body.data)

    def text(self, value: str) -> None:
        self.blob(value.encode(errors="surrogatepass"))

    def array(self, values: NDArray[Scalar]) -> None:
        self.data += values.tobytes()

    def fingerprints(self, ascending: Words) -> None:
        self.count(len(ascending))
        self.array(ascending)

    def integers(self, values: Integers) -> None:
        """Integers through the arithmetic coder. The reader must know how many."""
        self.claim(8 * values.size)
        self.blob(_native.encode_integers(np.ascontiguousarray(values).reshape(1, -1)))

    def deflated(self, data: bytes) -> None:
        self.claim(len(data))
        self.count(len(data))
        # zlib packs a little tighter, and has the time to where there is little to pack.
        self.blob(zlib.compress(data) if len(data) < 4096 else _native.deflate(data))


def _malformed(what: str) -> FormatError:
    return FormatError(f"the saved data is malformed: {what}")


class Reader:
    """Reads fields, and refuses any that is out of range before it is used."""

    def __init__(
        self, data: bytes | memoryview, budget: list[int] | None = None, version: int = VERSION
    ) -> None:
        self.version = version
        """The format version of the file that these fields are in."""
        self._data = memoryview(data)
        self._at = 0
        self._budget = budget or [MAX_DECODED]

    @property
    def left(self) -> int:
        return len(self._data) - self._at

    @staticmethod
    def check(holds: bool | np.bool, what: str) -> None:
        if not holds:
            raise _malformed(what)

    def claim(self, nbytes: int) -> None:
        """Count memory that is about to be allocated against the file's limit."""
        self._budget[0] -= nbytes
        if self._budget[0] < 0:
            raise _malformed(f"it would decode to more than {MAX_DECODED >> 30} GiB")

    def take(self, size: int) -> memoryview:
        taken = self._data[self._at : self._at + size]
        if len(taken) != size:
            raise _malformed("a field runs past its end")
        self._at += size
        return taken

    def count(self, most: int = 2**63 - 1) -> int:
        data, at, value, shift = self._data, self._at, 0, 0
        try:
            while (byte := data[at]) > 127 and shift < 63:
                value |= (byte & 127) << shift
                at, shift = at + 1, shift + 7
        except IndexError:
            raise _malformed("a field runs past its end") from None
        value |= byte << shift
        if byte > 127 or value > most:
            raise _malformed("a number is out of range")
        self._at = at + 1
        return value

    def remembered(self, read: Callable[["Reader"], Fields]) -> Fields:
        """``read(self)``, or what it last gave if the same bytes come next. It claims no memory."""
        start, key = self._at, (read, self.version)
        found: Fields
        data, found = _last_read.get(key, (b"", None))
        if data and self._data[start : start + len(data)] == data:
            self._at += len(data)
        else:
            found = read(self)
            _last_read[key] = bytes(self._data[start : self._at]), found
        return found

    def skips_zero(self) -> bool:
        """Pass over the next count if it is 0, and say whether it was."""
        found = self.left > 0 and self._data[self._at] == 0
        self._at += found
        return found

    def flag(self) -> bool:
        return bool(self.count(1))

    def signed(self) -> int:
        value = self.count(2**64 - 2)
        return -(value + 1) // 2 if value & 1 else value // 2

    def number(self) -> float:
        digits, power = self.count(10**17), self.signed()
        self.check(abs(power) <= _MAX_POWER, "a number is out of range")
        return float(f"{digits}e{power}")

    def blob(self) -> memoryview:
        return self.take(self.count())

    def section(self) -> "Reader":
        """A reader of the next blob, which shares this one's limit and version."""
        return Reader(self.blob(), self._budget, self.version)

    def text(self) -> str:
        try:
            return str(self.blob(), "utf-8", "surrogatepass")
        except UnicodeDecodeError:
            raise _malformed("a name is not UTF-8") from None

    def array(self, dtype: type[Scalar], size: int) -> NDArray[Scalar]:
        return np.frombuffer(self.take(size * np.dtype(dtype).itemsize), dtype).copy()

    def fingerprints(self, most: int) -> Words:
        values = self.array(np.uint64, self.count(most))
        self.check((values[1:] > values[:-1]).all(), "fingerprints are out of order")
        return values

    def integers(self, size: int) -> Integers:
        self.claim(8 * size)
        values = np.zeros(size, np.int64)
        _native.decode_integers(self.blob(), values.reshape(1, -1))
        return values

    def deflated(self) -> bytes:
        size, packed = self.count(), self.blob()
        self.claim(size)
        inflater = zlib.decompressobj()
        try:
            data = inflater.decompress(packed, size + 1)
        except zlib.error:
            data = b""
        whole = inflater.eof and not inflater.unused_data and len(data) == size
        self.check(whole, "a compressed field does not unpack to its stated size")
        return data

    def finish(self) -> None:
        self.check(not self.left, "there are bytes left over")
