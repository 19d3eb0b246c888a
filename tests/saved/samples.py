"""What each saved file was made from. A change to this data would orphan the files.

Every ``Sketch`` class gets its samples by itself. Any other kind needs entries in ``OTHERS``.
"""

import datetime as dt
import uuid
from collections.abc import Callable
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np

import tallymark as tm
from saved.record import has_answers
from support.sketches import FEW, MANY, MAX_KEYS, answers, build, parameters, sketch_classes
from tallymark.core.keys import whole_column
from tallymark.core.state import Law
from tallymark.core.wire import VERSION
from tallymark.linalg import StreamingLowRank, StreamingProduct, StreamingRegression
from tallymark.readers.notes import Notes
from tallymark.readers.sources.positions import Mark, Position, digest
from tallymark.tables.profile.spec import ProfileSpec, TableOptions
from tallymark.tables.watch.options import WatchOptions, prepared_run
from tallymark.tables.watch.state import Place, Watcher
from tallymark.tracking.clock import Clock
from tallymark.tracking.distinct_tracker import DistinctState

FOLDERS = {version: Path(__file__).parent / f"v{version}" for version in range(1, VERSION + 1)}
FOLDER = FOLDERS[1]
"""The files of the first release."""
SEED = 2**63 + 7
LARGEST = 16_384

NAMES = [
    *(True, -129, 2**64 - 1, -(10**40), 0.25, float("-inf"), Decimal("-12.50")),
    *("", "é\x1b[2J", b"\xff\x00", uuid.UUID(int=2**127 + 5)),
    *(dt.date(1969, 12, 31), dt.datetime(2001, 2, 3, 4, 5, 6, 7), np.datetime64(5, "ns")),
    *(dt.datetime(2020, 1, 1, tzinfo=dt.UTC), dt.timedelta(microseconds=-1), dt.time(1, 2, 3)),
    ("a", None, (2, ())),
]


def files():
    return [path for folder in FOLDERS.values() for path in sorted(folder.glob("*.tally"))]


def rows(size):
    """Keys, half of which come twice, and weights. NumPy's generators may change, so use none."""
    places = np.arange(size + size // 2)
    return (places % size * 40_503 + 1) % MAX_KEYS * (places % size > 0), places**2 % 7 + 1


@dataclass(frozen=True)
class Sample:
    make: Callable[[], tuple[object, dict]]
    """Gives the item to save, and whatever ``remake`` must know."""
    remake: Callable[..., object]
    """Given the loaded item and that, builds the item again from its data."""
    repeatable: bool = True
    """Whether the data settles the contents, so that no later release can build others."""


def _fed(sketch, size, signed=False):
    keys, weights = rows(size)
    sketch.update(keys, weights * np.where(signed & (keys % 3 == 1), -1, 1))
    return sketch


def _make(cls, sizes, signed, **options):
    """The sketch of the first of these sizes that takes it out of its exact form."""
    options |= {"max_keys": MANY}
    options = {name: x for name, x in options.items() if name in parameters(cls)}
    for size in sizes:
        sketch = _fed(build(cls, seed=SEED, **options), size, signed)
        if not has_answers(sketch) or not all(x.exact for x in answers(sketch).values()):
            break
    # Where each key fills many counters, fewer keys keep the file small.
    while size > FEW and len(sketch.to_bytes()) > LARGEST:
        sketch = _fed(sketch.empty_like(), size := size // 2, signed)
    return sketch, {"size": size, "signed": signed}


def _refill(loaded, **how):
    return _fed(loaded.empty_like(), **how)


def _of_class(cls):
    past_exact, order_free = (100, 600, MANY), Law.ORDER_FREE in cls._laws
    weighted = {"error": 0.5, "confidence": 0.999, "unit": 0.25}
    makers = {
        "exact": partial(_make, cls, [FEW], False, error=0.25),
        "general": partial(_make, cls, past_exact, False, error=0.25),
        "weighted": partial(_make, cls, past_exact, Law.LINEAR in cls._laws, **weighted),
    }
    return {
        f"{cls.__name__}-{form}": Sample(make, _refill, order_free or form == "exact")
        for form, make in makers.items()
    }


def _always(make):
    return Sample(lambda: (make(), {}), lambda loaded: make())


def _sized(cls, **sizes):
    return _always(lambda: _fed(cls.from_sizes(**sizes, seed=SEED), 100))


def _names():
    sketch = tm.HeavyHitters(error=0.05, seed=SEED)
    sketch.update(NAMES, range(len(NAMES), 0, -1))
    return sketch


def _profile(size, **options):
    table = {
        "città": [["Oslo", " lima", None][row % 3] for row in range(size)],
        "id": list(range(size)),
        "paid": [[1.5, -0.25, 0.05, 2][row % 4] for row in range(size)],
    }
    return tm.profile(table, error=0.5, capacity=2, seed=SEED, **{"no_values": True} | options)


def _as_released(profile):
    return tm.Profile(replace(profile._contents, repeats=None, pairs=None))


def _windows():
    windows = tm.Windows(tm.Distinct(error=0.5, seed=SEED), "10s", "20s")
    windows.update(range(6), [0, 5, 12, 25, 35, 1])
    return windows


def _grouped(kind):
    grouped = tm.Grouped(kind(error=0.5, seed=SEED))
    grouped.update([None, ("a", 1), ("a", 1), *[7] * 300], [1, 2, 3, *[-1] * 100, *range(200)])
    return grouped


def _checkpoint():
    spec = ProfileSpec.of(TableOptions(error=0.5, seed=SEED, no_values=True), Notes())
    watcher = Watcher(["k"], "t", spec.settings, spec.column_sketches, Clock.of("1s", None, None))
    times = np.arange(200) * 20_000
    for report in watcher.update([whole_column(np.arange(200) % 3, SEED)], times, None):
        report()
    return watcher


def _sampled_checkpoint():
    cells = (f"{row / 25},{row * row % 41 / 4},{row % 3}" for row in range(210))
    options = {"error": 0.5, "seed": SEED, "weight": "w", "min_rows": 5, "quantiles": 0.9}
    asked = WatchOptions(columns=["x"], time="t", every="1s", span="2s", late="0", **options)
    with TemporaryDirectory() as folder:
        Path(path := f"{folder}/a.csv").write_text("\n".join(["t,x,w", *cells, ""]))
        list(prepared_run(path, replace(asked, state=f"{folder}/state"), Notes()).reports())
        watcher, text = tm.load(f"{folder}/state"), Path(path).read_bytes()
    watcher.place = Place(watcher.place.rows, len(text), digest(text))  # as older ones have it
    return watcher


def _checkpoint_of_files():
    watcher, marks = _checkpoint(), [Mark.of(0, b"t,k\n0,a\n"), Mark.of(900, b"3,b\n")]
    copy = Position("/logs/città.csv", "/logs/città.csv.1", (2049, 2**63 + 5), 10**18, (904, -7))
    copy = replace(copy, marks=marks, offset=904, lines=151, counted=150, truncated=True)
    live = Position(copy.origin, copy.origin, (2049, 12), marks=marks[:1], zeros=904, rows=50)
    live = replace(live, counted=50, context=b"t,k\n", carried=b"4,", options={"format": "csv"})
    old = Position(copy.origin, "/logs/città.csv.2.gz", passed=True, gone=True)
    watcher.place = Place(200, files=[old, copy, live])
    return watcher


def _with_large_trackers(make):
    """As when the default trackers were sized like the named algorithms."""
    with (
        patch.object(DistinctState, "sizes", lambda shape: DistinctState.sized(shape).sizes),
        patch("tallymark.tables.watch.state.SO_FAR_ERROR", 0.02),
        patch.dict(tm.NormTracker.__init__.__kwdefaults__, algorithm="Moments"),
    ):
        return make()


def _norm_tracker(p, size, error=0.5, **options):
    return _always(lambda: _fed(tm.NormTracker(p, error=error, seed=SEED, **options), size))


def _spelled_profile():
    """Of text, in which two columns can be read in two ways."""
    cells = 'n,mark,day,took,at,word\n-3,"1,234",03/04/2020,PT5S,10:30:00,a\n2.5,7,2020-01-02,,,b\n'
    with TemporaryDirectory() as folder:
        Path(path := f"{folder}/a.csv").write_text(cells)
        return tm.profile(path, error=0.5, capacity=0, seed=SEED, quantiles=0.9)


def _values(*values):
    sketch = tm.Quantiles(error=0.25, seed=SEED)
    sketch.update(values, range(1, len(values) + 1))
    return sketch


def _matrix(cls, *sizes, **options):
    """Sums of small whole numbers are exact in floating point, so the data settles the contents."""

    def fill(sketch):
        table = np.arange(6 * sizes[0]).reshape(6, -1) ** 2 % 11 - 5
        others = [] if cls is StreamingLowRank else [table[:, 0] + 1]
        sketch.update(["a", "b", 3, ("a", 4), 0.5, "b"], table, *others)
        return sketch

    empty = partial(cls, *sizes, error=0.9, confidence=0.75, seed=SEED, **options)
    return Sample(lambda: (fill(empty()), {}), lambda loaded: fill(loaded.empty_like()))


_WEIGHTED = {"columns": ["città+id"], "weight": "paid", "unit": 0.01, "top": 3, "p": [0, 0.5]}

OTHERS = {
    "HeavyHitters-names": _always(_names),
    "CountMin-sizes": _sized(tm.heavy.CountMin, rows=4, buckets=40, independence=5),
    "AMS-sizes": _sized(tm.moments.AMS, groups=4, counters=70, bucketed=False, confidence=0.8),
    "SparseRecovery-sizes": _sized(tm.SparseRecovery, buckets=70),
    "Windows-sliding": _always(_windows),
    "StreamingProduct-rows": _matrix(StreamingProduct, 2, 1),
    "StreamingRegression-rows": _matrix(StreamingRegression, 3),
    "StreamingLowRank-whole": _matrix(StreamingLowRank, 4, 2),
    "StreamingLowRank-shortened": _matrix(StreamingLowRank, 17, 1),
    "StreamingLowRank-components": _matrix(StreamingLowRank, 4, 2, keep_rows=False),
    "Watcher-files": _always(partial(_with_large_trackers, _checkpoint_of_files)),
    "Watcher-checkpoint": _always(partial(_with_large_trackers, _checkpoint)),
    "Watcher-small": _always(_checkpoint),
    "Watcher-values": _always(partial(_with_large_trackers, _sampled_checkpoint)),
    "NormTracker-sum": _norm_tracker(1, 100),
    "NormTracker-totals": _norm_tracker(1.5, 20),
    "NormTracker-projections": _norm_tracker(1.5, 600),
    "NormTracker-tower": _norm_tracker(1.5, 2000, error=0.1),
    "NormTracker-buckets": _norm_tracker(2, 600),
    "NormTracker-weak": _norm_tracker(2, 600, weak=True),
    "NormTracker-classic": _norm_tracker(2, 100, algorithm="AMS"),
    "Quantiles-numbers": _always(
        partial(_values, 2**64 - 1, -(2**53) - 1, 0, 0.25, Decimal("-12.50"), 10**40)
    ),
    "Quantiles-infinite": _always(partial(_values, float("-inf"), 5e-324, float("inf"))),
    "Quantiles-times": _always(partial(_values, *NAMES[11:15])),
    "Quantiles-durations": _always(partial(_values, NAMES[15], dt.timedelta(days=3))),
    "Profile-values": _always(_spelled_profile),
    "GroupedProfile-values": _always(partial(_profile, 12, by="città", no_values=False)),
    "Grouped-values": _always(partial(_grouped, tm.Quantiles)),
    "Grouped-distinct": _always(partial(_grouped, tm.Distinct)),
    "Grouped-heavy": _always(partial(_grouped, tm.HeavyHitters)),
    "GroupedProfile-weighted": _always(partial(_profile, 12, by="città", weight="paid", unit=0.01)),
    "Profile-exact": _always(lambda: _as_released(_profile(4, key="id"))),
    "Profile-keyed": _always(partial(_profile, 40, key="città", ignore="p*")),
    "Profile-general": _always(partial(_profile, 40, top=0, trim=True, ignore_case=True)),
    "Profile-weighted": _always(partial(_profile, 24, **_WEIGHTED)),
}

SAMPLES = {name: x for cls in sketch_classes() for name, x in _of_class(cls).items()} | OTHERS
