"""For each target, what makes a case from a ``Random``, and what checks one and names its end."""

from fuzz import decoder, logs, pages, splitters, stored

TARGETS = {
    "decoder": (decoder.make, decoder.check),
    "stored": (stored.make, stored.check),
    "snappy": (pages.make_snappy, pages.check_snappy),
    "page": (pages.make_page, pages.check_page),
    "lines": (splitters.make_lines, splitters.check_lines),
    "records": (splitters.make_records, splitters.check_records),
    "web_log": (splitters.make_web_log, splitters.check_web_log),
    "w3c": (logs.make_w3c, logs.check_w3c),
    "zeek": (logs.make_zeek, logs.check_zeek),
    "logfmt": (logs.make_logfmt, logs.check_logfmt),
    "json": (splitters.make_json, splitters.check_json),
}
