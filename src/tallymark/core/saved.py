"""The envelope of every saved file: magic, version, kind, length, body and checksum."""

import os
import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache
from pkgutil import resolve_name
from typing import Any, Self, TypeVar

from tallymark.core.errors import FormatError, KeyTypeError
from tallymark.core.files import Path, read_if_marked, start_of, write_atomically
from tallymark.core.stores import DeniedError
from tallymark.core.wire import VERSION, Reader, Writer

MAGIC = b"\x89TLY"

KINDS = {
    1: "tallymark.distinct.default.sketch:Distinct",
    2: "tallymark.moments.default.sketch:Moments",
    3: "tallymark.heavy.default.sketch:HeavyHitters",
    4: "tallymark.tables.profile.result:Profile",
    5: "tallymark.heavy.sparse_recovery.sketch:SparseRecovery",
    6: "tallymark.tracking.distinct_tracker:DistinctTracker",
    7: "tallymark.tracking.norm_tracker:NormTracker",
    8: "tallymark.tracking.windows:Windows",
    9: "tallymark.tables.watch.state:Watcher",
    10: "tallymark.distinct.flajolet_martin:FlajoletMartin",
    11: "tallymark.distinct.kmv:KMV",
    12: "tallymark.distinct.linear_counting:LinearCounting",
    13: "tallymark.distinct.l0:L0",
    14: "tallymark.distinct.rough_l0:RoughL0",
    15: "tallymark.distinct.rough_estimator:RoughEstimator",
    16: "tallymark.distinct.knw:KNW",
    17: "tallymark.distinct.blasiok.sketch:Blasiok",
    18: "tallymark.distinct.trailing_zeros:TrailingZeros",
    19: "tallymark.distinct.l0_sampler.sketch:L0Sampler",
    20: "tallymark.moments.indyk:Indyk",
    21: "tallymark.moments.geometric_mean:GeometricMean",
    22: "tallymark.moments.knpw.sketch:KNPW",
    23: "tallymark.moments.ams:AMS",
    24: "tallymark.moments.morris:Morris",
    25: "tallymark.moments.ams_sampling:AMSSampling",
    26: "tallymark.moments.hno_entropy.sketch:HNOEntropy",
    27: "tallymark.moments.tsallis.sketch:Tsallis",
    30: "tallymark.heavy.count_sketch:CountSketch",
    31: "tallymark.heavy.count_min:CountMin",
    32: "tallymark.heavy.dyadic.sketch:Dyadic",
    33: "tallymark.moments.high_moment.sketch:HighMoment",
    34: "tallymark.quantiles.default.sketch:Quantiles",
    35: "tallymark.quantiles.kll.sketch:KLL",
    36: "tallymark.quantiles.log_histogram.sketch:LogHistogram",
    40: "tallymark.groups.grouped:Grouped",
    41: "tallymark.tables.profile.grouped_result:GroupedProfile",
    50: "tallymark.linalg.streaming.product:StreamingProduct",
    51: "tallymark.linalg.streaming.regression:StreamingRegression",
    52: "tallymark.linalg.streaming.low_rank:StreamingLowRank",
}
"""The number that a file gives each class. A number is never reused.

The classes are named as text, so that ``core`` imports none of them until a file holds one.
"""

_UPGRADE = "was written by a newer Tallymark, or is damaged. Upgrade Tallymark to read it."


class Saveable(ABC):
    """Something that can be saved, loaded and pickled through the one format."""

    @abstractmethod
    def _write(self, out: Writer) -> None: ...

    @classmethod
    @abstractmethod
    def _read(cls, source: Reader) -> Self: ...

    def _summary(self) -> dict[str, Any] | None:
        """What ``tallymark show`` prints, for a kind that has no estimate to print."""
        return None

    def to_bytes(self) -> bytes:
        """The saved form, which ``tm.from_bytes`` reads."""
        out = Writer()
        out.data += MAGIC
        out.count(VERSION)
        write_nested(self, out)
        out.data += zlib.crc32(out.data).to_bytes(4, "little")
        return bytes(out.data)

    def save(self, path: Path) -> None:
        """Save for ``tm.load``. If this fails or is interrupted, an older file stays whole."""
        write_atomically(path, self.to_bytes())

    def __reduce__(self) -> tuple[Callable[[bytes], Any], tuple[bytes]]:
        return from_bytes, (self.to_bytes(),)


Kind = TypeVar("Kind", bound=Saveable)


_class_named = cache(resolve_name)


@cache
def _kind_of(cls: type) -> int:
    numbers = {name: number for number, name in KINDS.items()}
    names = (f"{base.__module__}:{base.__qualname__}" for base in cls.__mro__)
    return next(numbers[name] for name in names if name in numbers)


def summary_of(item: Saveable) -> dict[str, Any] | None:
    return item._summary()


def write_nested(item: Saveable, out: Writer) -> None:
    out.nested(_kind_of(type(item)), item._write)


def read_nested(source: Reader, expected: type[Kind]) -> Kind:
    kind = source.count()
    if kind not in KINDS:
        raise FormatError(f"a sketch of kind {kind} {_UPGRADE}")
    cls: type[Kind] = _class_named(KINDS[kind])
    if expected not in cls.__mro__:
        source.check(False, f"a {cls.__name__} stands for a {expected.__name__}")
    body = source.section()
    item = cls._read(body)
    body.finish()
    return item


def from_bytes(data: bytes | bytearray | memoryview) -> Any:
    """Read any sketch or profile from what its ``to_bytes`` gave. No code is run.

    >>> import tallymark as tm
    >>> tm.from_bytes(tm.Distinct(error=0.05, seed=7).to_bytes())
    Distinct(error=0.05, confidence=0.95, seed=7)
    """
    if not isinstance(data, bytes) and isinstance(data, str | os.PathLike):
        raise KeyTypeError("from_bytes takes bytes. To read a file, use tm.load(path).")
    view = memoryview(data).cast("B")
    if not view or view[: len(MAGIC)] != MAGIC[: len(view)]:
        raise FormatError("this is not a saved sketch or profile. Make one with --save or save().")
    version = view[len(MAGIC)] if len(view) > len(MAGIC) else 0
    if version > VERSION:
        raise FormatError(f"format version {version} {_UPGRADE}")
    source = Reader(view[len(MAGIC) + 1 : -4], version=version)
    if not source.left or zlib.crc32(view[:-4]) != int.from_bytes(view[-4:], "little"):
        raise FormatError("the saved data is cut short or damaged. Copy or save it again.")
    source.check(version > 0, "there is no format version 0")
    item = read_nested(source, Saveable)  # type: ignore[type-abstract]
    source.finish()
    return item


def load(path: Path) -> Any:
    """Read a sketch or profile from a file or an object that its ``save`` or ``--save`` wrote."""
    data = read_if_marked(path, MAGIC)
    try:
        return from_bytes(data)
    except FormatError as error:
        raise FormatError(f"{os.fspath(path)}: {error}") from None


def is_saved(path: Path) -> bool:
    """Whether this names a plain file or an object that ``load`` would take."""
    try:
        return start_of(path, len(MAGIC)) == MAGIC
    except DeniedError:  # it may be a prefix that can be listed
        return False
