"""Writes the saved files that are missing, each with the record that it must load with."""

import argparse
import json
import sys

from saved.record import contents, exact_answers
from saved.samples import FOLDER, SAMPLES
from tallymark.core.saved import VERSION


def main():
    parser = argparse.ArgumentParser("python -m saved", description=__doc__)
    parser.add_argument("again", nargs="*", help="also rewrite files whose names start so")
    again = tuple(parser.parse_args().again)
    if VERSION != 1:
        sys.exit(f"This release writes version {VERSION}. Give its files a folder of their own.")
    FOLDER.mkdir(exist_ok=True)
    for name, sample in SAMPLES.items():
        path = FOLDER / f"{name}.tally"
        if path.exists() and not name.startswith(again):
            continue
        item, how = sample.make()
        data = item.to_bytes()
        record = {"how": how, "contents": contents(data), "answers": exact_answers(item)}
        path.with_suffix(".json").write_text(_lines(record) + "\n")
        path.write_bytes(data)
        print(f"{path.name}: {len(data):,} bytes")


def _lines(value, indent="\n"):
    """JSON with a line for each field, and each list on one line."""
    if not isinstance(value, dict) or not value:
        return json.dumps(value)
    inner = indent + " "
    fields = (f"{inner}{json.dumps(name)}: {_lines(x, inner)}" for name, x in value.items())
    return "{" + ",".join(fields) + indent + "}"


main()
