"""Sketches that find heavy keys and count single keys."""

from typing import TYPE_CHECKING

from tallymark.core.lazy import lazy_exports

if TYPE_CHECKING:
    from tallymark.heavy.count_min import CountMin as CountMin
    from tallymark.heavy.count_sketch import CountSketch as CountSketch
    from tallymark.heavy.dyadic import Dyadic as Dyadic
    from tallymark.heavy.heavy_hitters import HeavyHitters as HeavyHitters
else:
    __all__, __getattr__, __dir__ = lazy_exports(
        __name__,
        {
            "count_min": "CountMin",
            "count_sketch": "CountSketch",
            "dyadic": "Dyadic",
            "heavy_hitters": "HeavyHitters",
        },
    )
