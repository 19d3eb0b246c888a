"""Sketches that count distinct keys.

``Distinct`` is in ``default``. Each other algorithm is one module, or one folder where it has
parts. ``offsets``, ``offset_copies``, ``residues`` and ``waiting_times`` are shared between them.
"""

from typing import TYPE_CHECKING

from tallymark.core.lazy import lazy_exports

if TYPE_CHECKING:
    from tallymark.distinct.blasiok.sketch import Blasiok as Blasiok
    from tallymark.distinct.default.sketch import Distinct as Distinct
    from tallymark.distinct.flajolet_martin import FlajoletMartin as FlajoletMartin
    from tallymark.distinct.kmv import KMV as KMV
    from tallymark.distinct.knw import KNW as KNW
    from tallymark.distinct.l0 import L0 as L0
    from tallymark.distinct.l0_sampler.sketch import L0Sampler as L0Sampler
    from tallymark.distinct.linear_counting import LinearCounting as LinearCounting
    from tallymark.distinct.rough_estimator import RoughEstimator as RoughEstimator
    from tallymark.distinct.rough_l0 import RoughL0 as RoughL0
    from tallymark.distinct.trailing_zeros import TrailingZeros as TrailingZeros
else:
    __all__, __getattr__, __dir__ = lazy_exports(
        __name__,
        {
            "blasiok.sketch": "Blasiok",
            "knw": "KNW",
            "rough_estimator": "RoughEstimator",
            "default.sketch": "Distinct",
            "flajolet_martin": "FlajoletMartin",
            "kmv": "KMV",
            "linear_counting": "LinearCounting",
            "l0": "L0",
            "rough_l0": "RoughL0",
            "l0_sampler.sketch": "L0Sampler",
            "trailing_zeros": "TrailingZeros",
        },
    )
