"""Says why a column of numbers or times has no values."""

from collections.abc import Iterable

from tallymark.quantiles.values import Family
from tallymark.readers.notes import Notes, quoted
from tallymark.tables.profile.settings import Settings
from tallymark.tables.scan.readings import Census

_AMBIGUOUS = {
    Family.NUMBER: "its decimal mark could be either; pass --decimal . or --decimal ,",
    Family.TIME: "its day and month could change places; pass --time-format dmy or mdy",
}
_MOST_NAMED = 3


def tell_of_values(columns: Iterable[tuple[str, Census, bool]], notes: Notes) -> None:
    """Each column comes with whether some weight was negative."""
    causes: dict[str, list[str]] = {}
    for name, census, signed in columns:
        if census.family and signed:
            causes.setdefault("some weights are negative", []).append(name)
        elif census.family and census.readings(census.family) is None:
            causes.setdefault(_AMBIGUOUS[census.family], []).append(name)
    for cause, names in causes.items():
        more = f" and {len(names) - _MOST_NAMED:,} more" * (len(names) > _MOST_NAMED)
        notes.say(f"no values for {', '.join(map(quoted, names[:_MOST_NAMED]))}{more}: {cause}")


def merge_notes(first: Settings, second: Settings) -> list[str]:
    notes = Notes()
    if bool(first.quantiles) != bool(second.quantiles):
        notes.say("one profile was made without values, so the merged one has none")
    return notes.said
