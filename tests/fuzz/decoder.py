"""Any bytes are either refused with ``FormatError``, or load as something that works."""

import io
import json
from contextlib import redirect_stderr, redirect_stdout, suppress
from functools import cache
from itertools import islice, pairwise
from unittest.mock import patch

import tallymark as tm
from fuzz.forgery import forged, sealed
from fuzz.mutation import mutated, unpadded
from saved.record import has_answers
from saved.samples import files
from support.sketches import answers
from tallymark.cli.show import print_saved
from tallymark.core import wire
from tallymark.core.canonical import key_json
from tallymark.quantiles.sketch import ValueSketch
from tallymark.tables.watch.state import Watcher
from tallymark.tables.watch.text import window_lines

_MOST_DECODED = 8 << 20
"""In place of the real limit, under which a valid file may take a minute."""


@cache
def _files():
    return [path.read_bytes() for path in files()]


@cache
def _seeds():
    return list(map(tm.from_bytes, _files()))


def make(random):
    if random.random() < 0.7:
        return forged(random, random.choice(_seeds()))
    # Forgeries are in the newest version, so these are what reach the older ones' decoders.
    data = random.choice(_files())[:-4]
    edited = mutated(random, data)
    return sealed(edited.ljust(len(data), b"\0")[: len(data)] if random.random() < 0.7 else edited)


def check(data):
    with patch.object(wire, "MAX_DECODED", _MOST_DECODED):
        try:
            item = tm.from_bytes(unpadded(data))
        except tm.FormatError:
            return "refused"
    assert tm.from_bytes(item.to_bytes()) == item
    _show(item)
    if isinstance(item, tm.Sketch) and has_answers(item):
        for answer in answers(item).values():
            assert answer.low <= answer.value <= answer.high
            assert str(answer)
        if isinstance(item, ValueSketch):
            _ask_of_values(item)
    _carry_on(item)
    return "loaded"


def _ask_of_values(sketch):
    found = sketch.quantile([0, 0.01, 0.5, 0.99, 1])
    assert all(a.value <= b.value for a, b in pairwise(found))
    for answer in *found, *sketch.rank([-1e9, 0, 2**60 + 1]), sketch.distance(sketch):
        assert answer.low <= answer.value <= answer.high
        assert str(answer)
    assert len(sketch.histogram(5)) == 5
    if isinstance(sketch, tm.Quantiles):
        assert json.dumps([key_json(sketch.min), key_json(sketch.max)], allow_nan=False)
        assert repr([sketch.sum, sketch.mean, sketch.std])


def _show(item):
    def not_json(constant):
        raise AssertionError(f"{constant} is not JSON")

    for as_json in False, True:
        with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
            print_saved(item, (), None, as_json)
        if as_json:
            json.JSONDecoder(parse_constant=not_json).raw_decode(out.getvalue())
        assert _is_plain(out.getvalue() + err.getvalue())
    assert _is_plain(repr(item) + str(item) + getattr(item, "_repr_html_", str)())


def _is_plain(text):
    return all(c.isprintable() or c in "\n\t\u200d" for c in set(text))


def _carry_on(item):
    """A merge or an update may be refused, and otherwise gives what can be saved and loaded."""
    results = []
    for other in item, next(seed for seed in _seeds() if type(seed) is type(item)):
        with suppress(tm.TallymarkError):
            results.append(item + other if hasattr(item, "merge") else item)
    if isinstance(item, tm.Sketch):
        with suppress(tm.TallymarkError):
            item.update([0, 1, 2])
            results.append(item)
    if isinstance(item, Watcher):
        with suppress(tm.TallymarkError):
            for report in islice(item.flush(), 5):
                assert window_lines(report) and json.dumps(report.to_dict(), allow_nan=False)
        return
    for result in results:
        assert tm.from_bytes(result.to_bytes()) == result
