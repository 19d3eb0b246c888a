"""One piece's keys together with its groups, for the passes that ``--by`` makes."""

from typing import Any

from tallymark._native import Keys
from tallymark.core.arrays import Integers
from tallymark.core.errors import CapacityError
from tallymark.core.memory import memory_limit
from tallymark.tables.scan.column_kinds import Kinds
from tallymark.tables.scan.part import Part

GROUPS = "the groups"


Hashed = tuple[dict[str, Keys], dict[str, Kinds], Integers | None]


def check_memory(nbytes: int, groups: int) -> None:
    if nbytes > (limit := memory_limit()):
        raise CapacityError(
            f"{groups:,} groups need more than {limit / 1e6:,.0f} MB, which is half of the memory. "
            "Choose fewer columns or coarser groups, or a larger --error."
        )


def hashed_with_groups(part: Part, by: tuple[str, ...], columns: Any) -> Hashed:
    """Hash ``columns`` on this thread. The groups are the last entry of the first dict."""
    found = [*columns, (last := f"\0{GROUPS}", *part.key(by))]
    # Groups in a dictionary are numbered by their codes.
    keys = {name: x if name == last and x.is_coded else x.hash_once([]) for name, x, _ in found}
    return keys, {name.lstrip("\0"): kinds for name, _, kinds in found}, part.weights
