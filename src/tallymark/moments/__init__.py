"""Sketches of frequency moments and entropy."""

from typing import TYPE_CHECKING

from tallymark.core.lazy import lazy_exports

if TYPE_CHECKING:
    from tallymark.moments.sketch import Moments as Moments
else:
    __all__, __getattr__, __dir__ = lazy_exports(
        __name__,
        {
            "sketch": "Moments",
        },
    )
