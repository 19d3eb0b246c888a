"""For each target, what makes a case from a ``Random``, and what checks one and names its end."""

from fuzz import decoder, splitters

TARGETS = {
    "decoder": (decoder.make, decoder.check),
    "lines": (splitters.make_lines, splitters.check_lines),
    "records": (splitters.make_records, splitters.check_records),
    "web_log": (splitters.make_web_log, splitters.check_web_log),
    "json": (splitters.make_json, splitters.check_json),
}
