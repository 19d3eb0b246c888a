"""The options of ``diff``."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from tallymark.core.errors import InputError
from tallymark.core.files import Path
from tallymark.readers.notes import quoted
from tallymark.tables.diff.amounts import parsed_tolerances
from tallymark.tables.profile.spec import TableOptions
from tallymark.tables.scan.column_names import normalised
from tallymark.tables.scan.request import Names

_OUTPUTS = {".parquet": "parquet", ".jsonl": "jsonl", ".ndjson": "jsonl", ".csv": "csv"}


def output_format(path: Path) -> str:
    if (found := _OUTPUTS.get(os.path.splitext(path)[1].lower())) is None:
        raise InputError(f"--output takes a name that ends in {', '.join(_OUTPUTS)}.")
    return found


def _renames(given: Any) -> dict[str, str]:
    if isinstance(given, Mapping):
        pairs = [(str(left), str(right)) for left, right in given.items()]
    else:
        texts = [given] if isinstance(given, str) else given or ()
        pairs = [(x.partition("=")[0], x.partition("=")[2]) for x in map(str, texts)]
    for side in zip(*pairs, strict=True):
        if not all(map(str.strip, side)):
            raise InputError("--rename takes a name on each side, as in LEFT=RIGHT.")
        names = list(map(normalised, side))
        if twice := [name for name in side if names.count(normalised(name)) > 1]:
            raise InputError(f"--rename pairs {quoted(twice[0])} twice. Pair it once.")
    return dict(pairs)


@dataclass(frozen=True, kw_only=True)
class DiffOptions(TableOptions):
    """docs/comparing.md describes each option."""

    key: Names = field(default=None, kw_only=False)
    list: bool = False
    output: Path | None = None
    tolerance: Any = None
    rename: Mapping[str, str] | str | Iterable[str] | None = None
    max_shift: float | None = None
    max_drift: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self.settle("tolerance", parsed_tolerances(self.tolerance))
        self.settle("rename", _renames(self.rename))
        if self.output is not None:
            output_format(self.output)
        for name in "max_shift", "max_drift":
            limit = getattr(self, name)
            if limit is not None and not (isinstance(limit, Real) and 0 <= float(limit) <= 1):
                raise InputError(f"{name} must be from 0 to 1, not {limit!r}.")

    @property
    def renamed(self) -> dict[str, str]:
        """From the left side's names to the right's."""
        return _renames(self.rename)
