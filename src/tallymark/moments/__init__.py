"""Sketches of frequency moments and entropy."""

from typing import TYPE_CHECKING

from tallymark.core.lazy import lazy_exports

if TYPE_CHECKING:
    from tallymark.moments.ams import AMS as AMS
    from tallymark.moments.ams_sampling import AMSSampling as AMSSampling
    from tallymark.moments.geometric_mean import GeometricMean as GeometricMean
    from tallymark.moments.high_moment import HighMoment as HighMoment
    from tallymark.moments.hno_entropy import HNOEntropy as HNOEntropy
    from tallymark.moments.indyk import Indyk as Indyk
    from tallymark.moments.knpw import KNPW as KNPW
    from tallymark.moments.morris import Morris as Morris
    from tallymark.moments.sketch import Moments as Moments
else:
    __all__, __getattr__, __dir__ = lazy_exports(
        __name__,
        {
            "ams": "AMS",
            "ams_sampling": "AMSSampling",
            "geometric_mean": "GeometricMean",
            "high_moment": "HighMoment",
            "hno_entropy": "HNOEntropy",
            "indyk": "Indyk",
            "knpw": "KNPW",
            "morris": "Morris",
            "sketch": "Moments",
        },
    )
