"""Sketches that find heavy keys and count single keys.

``HeavyHitters`` is in ``default``. Each other algorithm is one module, or one folder where it has
parts. ``point_counts`` is shared by those that read a key's total from rows of buckets.
"""

from typing import TYPE_CHECKING

from tallymark.core.lazy import lazy_exports

if TYPE_CHECKING:
    from tallymark.heavy.count_min import CountMin as CountMin
    from tallymark.heavy.count_sketch import CountSketch as CountSketch
    from tallymark.heavy.default.sketch import HeavyHitters as HeavyHitters
    from tallymark.heavy.dyadic.sketch import Dyadic as Dyadic
else:
    __all__, __getattr__, __dir__ = lazy_exports(
        __name__,
        {
            "count_min": "CountMin",
            "count_sketch": "CountSketch",
            "dyadic.sketch": "Dyadic",
            "default.sketch": "HeavyHitters",
        },
    )
