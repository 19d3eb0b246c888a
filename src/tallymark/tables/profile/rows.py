"""The sketches of a table's whole rows, or of its key."""

from dataclasses import dataclass

from tallymark.core.errors import IncompatibleError
from tallymark.core.saved import read_nested, write_nested
from tallymark.core.wire import Reader, Writer
from tallymark.heavy.sparse_recovery.sketch import SparseRecovery
from tallymark.moments.default.sketch import Moments
from tallymark.readers.cells.kinds import Kind
from tallymark.readers.limits import MAX_COLUMNS
from tallymark.tables.scan.column_kinds import joined_kinds
from tallymark.tables.scan.column_names import normalised, paired


@dataclass(frozen=True)
class RowProfile:
    """Each row counts once, whatever its weight. Nothing updates these, so copies share them."""

    columns: dict[str, Kind]
    """The columns whose cells make up a fingerprint."""
    moments: Moments
    recovery: SparseRecovery
    repeats: bool = False
    """Whether a key was seen twice. Whole rows are not watched for that."""

    def merged(self, other: "RowProfile") -> "RowProfile":
        if (mine := self.recovery.capacity) != (theirs := other.recovery.capacity):
            raise IncompatibleError(
                f"one profile has capacity {mine} and the other has capacity {theirs}. "
                "Make both with the same --capacity."
            )
        columns = dict(self.columns)
        for name, shared in paired(self.columns, other.columns).items():
            both = (columns.get(shared, Kind(0)),), (other.columns[name],)
            columns[shared] = joined_kinds(shared, *both, ("one profile", "the other"))[0]
        repeats = self.repeats or other.repeats
        return RowProfile(
            columns, self.moments + other.moments, self.recovery + other.recovery, repeats
        )

    def write(self, out: Writer) -> None:
        out.count(len(self.columns))
        for name, kind in self.columns.items():
            out.text(name)
            out.count(kind)
        out.count(self.repeats)
        write_nested(self.moments, out)
        write_nested(self.recovery, out)

    @classmethod
    def read(cls, source: Reader, rows: int, seed: int) -> "RowProfile":
        width = source.count(MAX_COLUMNS)
        columns = {source.text(): Kind(source.count(int(~Kind(0)))) for _ in range(width)}
        repeats = source.flag()
        moments, recovery = read_nested(source, Moments), read_nested(source, SparseRecovery)
        agree = all(x.seed == seed and x.unit is None for x in (moments, recovery))
        agree = agree and moments.total == rows and len(columns) == width
        source.check(agree, "the sketches of the rows are not their profile's")
        return cls(columns, moments, recovery, repeats)


def key_name(key: RowProfile | None) -> str:
    return repr("+".join(key.columns)) if key else "None"


def check_same_key(first: RowProfile | None, second: RowProfile | None) -> None:
    mine, theirs = (x and sorted(map(normalised, x.columns)) for x in (first, second))
    if mine != theirs:
        raise IncompatibleError(
            f"one profile has key {key_name(first)} and the other has key {key_name(second)}. "
            "Make both with the same --key."
        )
