"""Sketches of numbers and times: quantiles, ranks, histograms and distances.

``Quantiles`` is in ``default``, and holds one of each of the other two. ``values`` reads keys as
numbers, ``distribution`` turns any state's ranks into answers, and ``sketch`` has the methods that
all three share.
"""

from typing import TYPE_CHECKING

from tallymark.core.lazy import lazy_exports

if TYPE_CHECKING:
    from tallymark.quantiles.default.sketch import Quantiles as Quantiles
    from tallymark.quantiles.kll.sketch import KLL as KLL
    from tallymark.quantiles.log_histogram.sketch import LogHistogram as LogHistogram
else:
    __all__, __getattr__, __dir__ = lazy_exports(
        __name__,
        {
            "default.sketch": "Quantiles",
            "kll.sketch": "KLL",
            "log_histogram.sketch": "LogHistogram",
        },
    )
