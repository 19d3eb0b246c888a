"""The rules that make a value the same key in every database.

They are kept with the cells, since a database's values also arrive in Arrow streams and in files.
"""

from tallymark.readers.cells.documents import json_cells
from tallymark.readers.cells.sql import (
    INFINITIES,
    decimal_cells,
    instant_cells,
    interval_cells,
    list_cells,
    objects,
)

__all__ = [
    "INFINITIES",
    "decimal_cells",
    "instant_cells",
    "interval_cells",
    "json_cells",
    "list_cells",
    "objects",
]
