"""Distinct counts, moments, entropy and heavy keys in one pass, with error bars that are true.

>>> import tallymark as tm
>>> users = tm.Distinct()
>>> users.update(["ann", "bo", "ann"])
>>> print(users.estimate())
2 (exact)

Distinct          How many different keys, and how many two sets share
Moments           Skew, entropy, join size and distance, with deletions
HeavyHitters      The heaviest keys
Quantiles         Medians, tails, ranks and histograms of numbers and times
profile, diff     All of these for each column of a table; what changed between two tables
Grouped, Windows  A sketch for each group; for each window of time
load              What ``save`` or the command's ``--save`` wrote
merge_all         One sketch from a column of saved ones

Every answer is an ``Estimate``. The papers' own algorithms are in ``tm.distinct``, ``tm.moments``,
``tm.heavy`` and ``tm.quantiles``, and sketches of matrices are in ``tm.linalg``.
"""

from typing import TYPE_CHECKING

from tallymark.core import moved
from tallymark.core.lazy import lazy_exports

if TYPE_CHECKING:
    from tallymark.core.errors import CapacityError as CapacityError
    from tallymark.core.errors import FormatError as FormatError
    from tallymark.core.errors import IncompatibleError as IncompatibleError
    from tallymark.core.errors import InputError as InputError
    from tallymark.core.errors import TallymarkError as TallymarkError
    from tallymark.core.estimate import Estimate as Estimate
    from tallymark.core.keys import fingerprint as fingerprint
    from tallymark.core.saved import from_bytes as from_bytes
    from tallymark.core.saved import load as load
    from tallymark.core.sketch import Sketch as Sketch
    from tallymark.core.threads import set_threads as set_threads
    from tallymark.distinct.default.sketch import Distinct as Distinct
    from tallymark.groups.grouped import Grouped as Grouped
    from tallymark.heavy.default.sketch import HeavyHitters as HeavyHitters
    from tallymark.heavy.sparse_recovery.sketch import SparseRecovery as SparseRecovery
    from tallymark.moments.default.sketch import Moments as Moments
    from tallymark.moments.high_moment.sketch import HighMoment as HighMoment
    from tallymark.quantiles.default.sketch import Quantiles as Quantiles
    from tallymark.stored.merging import merge_all as merge_all
    from tallymark.tables.diff.result import Diff as Diff
    from tallymark.tables.diff.run import diff as diff
    from tallymark.tables.profile.result import Profile as Profile
    from tallymark.tables.profile.run import profile as profile
    from tallymark.tracking.distinct_tracker import DistinctTracker as DistinctTracker
    from tallymark.tracking.norm_tracker import NormTracker as NormTracker
    from tallymark.tracking.windows import Window as Window
    from tallymark.tracking.windows import Windows as Windows

__version__ = "0.1.0"

moved.install()

if not TYPE_CHECKING:
    __all__, __getattr__, __dir__ = lazy_exports(
        __name__,
        {
            "core.errors": "CapacityError FormatError IncompatibleError InputError TallymarkError",
            "core.estimate": "Estimate",
            "core.keys": "fingerprint",
            "core.saved": "from_bytes load",
            "core.sketch": "Sketch",
            "core.threads": "set_threads",
            "distinct.default.sketch": "Distinct",
            "heavy.default.sketch": "HeavyHitters",
            "moments.default.sketch": "Moments",
            "moments.high_moment.sketch": "HighMoment",
            "quantiles.default.sketch": "Quantiles",
            "tables.profile.run": "profile",
            "tables.profile.result": "Profile",
            "heavy.sparse_recovery.sketch": "SparseRecovery",
            "tables.diff.run": "diff",
            "tables.diff.result": "Diff",
            "tracking.distinct_tracker": "DistinctTracker",
            "tracking.norm_tracker": "NormTracker",
            "tracking.windows": "Window Windows",
            "groups.grouped": "Grouped",
            "stored.merging": "merge_all",
        },
        packages="distinct engines heavy linalg moments quantiles sklearn",
    )
