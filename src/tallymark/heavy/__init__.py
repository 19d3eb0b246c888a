"""Sketches that find heavy keys and count single keys."""

from typing import TYPE_CHECKING

from tallymark.core.lazy import lazy_exports

if TYPE_CHECKING:
    from tallymark.heavy.heavy_hitters import HeavyHitters as HeavyHitters
else:
    __all__, __getattr__, __dir__ = lazy_exports(
        __name__,
        {
            "heavy_hitters": "HeavyHitters",
        },
    )
