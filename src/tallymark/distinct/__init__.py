"""Sketches that count distinct keys."""

from typing import TYPE_CHECKING

from tallymark.core.lazy import lazy_exports

if TYPE_CHECKING:
    from tallymark.distinct.sketch import Distinct as Distinct
else:
    __all__, __getattr__, __dir__ = lazy_exports(
        __name__,
        {
            "sketch": "Distinct",
        },
    )
