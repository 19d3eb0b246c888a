"""Refuses a table that is too wide for memory, from its first rows."""

from collections.abc import Iterable

from tallymark.core.driver import Driver
from tallymark.core.errors import CapacityError
from tallymark.core.memory import memory_limit
from tallymark.tables.profile.spec import ProfileSpec
from tallymark.tables.scan.key_sketcher import Prepared

_BYTES_A_KEY = 64
"""About what one key adds to a sketch that is not yet full."""


def check_room(spec: ProfileSpec, firsts: Iterable[Prepared], growth: float, where: str) -> None:
    """``firsts`` has each column's keys in one piece, and the table is ``growth`` times that.

    A column whose first keys nearly all differ is taken to go on so. Any other is taken to stay as
    it is, so that a wide table of few keys is not refused.
    """
    keys = [x.different * (growth if x.different > 0.9 * x.present > 8 else 1) for x in firsts]
    pairs = spec.row_sketches if spec.key and not spec.read_again else []
    sketches = [*spec.column_sketches, *filter(None, [spec.value_sketch]), *pairs]
    fulls = [Driver(sketch).state.full_nbytes for sketch in sketches]
    needed = sum(min(full, _BYTES_A_KEY * count) for full in fulls for count in keys)
    if needed > (limit := memory_limit()):
        raise CapacityError(
            f"{where}: its {len(keys):,} columns would need about {needed / 1e9:,.1f} GB, and half "
            f"of the memory is {limit / 1e9:,.1f} GB. Choose fewer with -c or --ignore, or pass "
            "-n 0 or a larger --error."
        )
