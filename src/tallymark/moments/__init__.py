"""Sketches of frequency moments and entropy.

``Moments`` is in ``default``. Each other algorithm is one module, or one folder where it has
parts. ``stable`` has the p-stable projections that several of them share.
"""

from typing import TYPE_CHECKING

from tallymark.core.lazy import lazy_exports

if TYPE_CHECKING:
    from tallymark.moments.ams import AMS as AMS
    from tallymark.moments.ams_sampling import AMSSampling as AMSSampling
    from tallymark.moments.default.sketch import Moments as Moments
    from tallymark.moments.geometric_mean import GeometricMean as GeometricMean
    from tallymark.moments.high_moment.sketch import HighMoment as HighMoment
    from tallymark.moments.hno_entropy.sketch import HNOEntropy as HNOEntropy
    from tallymark.moments.indyk import Indyk as Indyk
    from tallymark.moments.knpw.sketch import KNPW as KNPW
    from tallymark.moments.morris import Morris as Morris
    from tallymark.moments.tsallis.sketch import Tsallis as Tsallis
else:
    __all__, __getattr__, __dir__ = lazy_exports(
        __name__,
        {
            "ams": "AMS",
            "ams_sampling": "AMSSampling",
            "geometric_mean": "GeometricMean",
            "high_moment.sketch": "HighMoment",
            "hno_entropy.sketch": "HNOEntropy",
            "indyk": "Indyk",
            "knpw.sketch": "KNPW",
            "morris": "Morris",
            "tsallis.sketch": "Tsallis",
            "default.sketch": "Moments",
        },
    )
