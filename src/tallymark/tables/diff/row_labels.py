"""Labels of rows, such as pandas' unnamed index, are data where both sides have them."""

from dataclasses import replace

from tallymark.readers.formats.json_frames import ROW_LABEL
from tallymark.readers.formats.pandas_index import DASK_INDEX, is_unnamed_index
from tallymark.readers.notes import Notes
from tallymark.tables.diff.compared_table import Sides
from tallymark.tables.profile.spec import ProfileSpec
from tallymark.tables.scan.column_choice import fits


def with_shared_labels(sides: Sides, spec: ProfileSpec, notes: Notes) -> ProfileSpec:
    """What to sketch, with the labels that both sides have as columns."""
    request = spec.request
    labels = [
        name
        for name in (_shared(sides, spec) if request.columns is None else ())
        if name not in request.also and not any(fits(x, name) for x in spec.settings.ignore)
    ]
    for name in labels:
        advice = "" if any(side.contents for side in sides) else "; --ignore leaves it out"
        notes.say(f"both sides label their rows, so the labels are the column {name}{advice}")
    return replace(spec, request=replace(request, also=(*request.also, *labels)))


def _shared(sides: Sides, spec: ProfileSpec) -> list[str]:
    first, second = sides[::-1] if sides[1].contents else sides
    if second.contents:
        return []
    if first.contents:
        labels = [x for x in first.profile.columns if x == ROW_LABEL or is_unnamed_index(x)]
    else:  # Dask's labels start again in each partition, so they tell of the layout alone.
        labels = [x for x in first.row_labels(spec) if x != DASK_INDEX]
    return [x for x in labels if x in second.row_labels(spec)]
