"""Writes this version's saved files, each with the record that it must load with.

It writes those that are missing, or whose bytes are not what their contents are saved as today.
"""

import argparse
import json

import tallymark as tm
from saved.record import contents, exact_answers
from saved.samples import FOLDERS, SAMPLES
from tallymark.core.wire import VERSION


def main():
    parser = argparse.ArgumentParser("python -m saved", description=__doc__)
    parser.add_argument("again", nargs="*", help="also rewrite files whose names start so")
    again = tuple(parser.parse_args().again)
    FOLDERS[VERSION].mkdir(exist_ok=True)
    for name, sample in SAMPLES.items():
        path = FOLDERS[VERSION] / f"{name}.tally"
        if _is_current(path) and not name.startswith(again):
            continue
        item, how = sample.make()
        data = item.to_bytes()
        record = {"how": how, "contents": contents(data), "answers": exact_answers(item)}
        path.with_suffix(".json").write_text(_lines(record) + "\n")
        path.write_bytes(data)
        print(f"{path.name}: {len(data):,} bytes")


def _is_current(path):
    try:
        return tm.load(path).to_bytes() == path.read_bytes()
    except (FileNotFoundError, tm.TallymarkError):
        return False


def _lines(value, indent="\n"):
    """JSON with a line for each field, and each list on one line."""
    if not isinstance(value, dict) or not value:
        return json.dumps(value)
    inner = indent + " "
    fields = (f"{inner}{json.dumps(name)}: {_lines(x, inner)}" for name, x in value.items())
    return "{" + ",".join(fields) + indent + "}"


main()
