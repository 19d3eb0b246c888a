"""What a saved file must load with: its contents and exact answers, and no estimate."""

import hashlib
import json

import tallymark as tm
from support.decoder import decode
from support.sketches import answers
from tallymark.core.canonical import top_json
from tallymark.core.driver import Driver
from tallymark.core.saved import summary_of
from tallymark.quantiles.distribution import Distribution

_LONGEST = 200


def contents(data):
    """The fields that the separate decoder finds, with a digest in place of each long one."""

    def brief(value):
        if isinstance(value, dict) and all(isinstance(name, str) for name in value):
            return {name: brief(field) for name, field in value.items()}
        text = json.dumps(plain := _plain(value))
        return plain if len(text) <= _LONGEST else hashlib.sha256(text.encode()).hexdigest()[:32]

    return brief(decode(data))


def _plain(value):
    if isinstance(value, dict | set | frozenset):
        entries = value.items() if isinstance(value, dict) else value
        return sorted(map(_plain, entries), key=json.dumps)
    if isinstance(value, list | tuple):
        return [_plain(part) for part in value]
    if isinstance(value, bytes | float):
        return value.hex() if isinstance(value, bytes) else repr(value)
    return value


def has_answers(sketch):
    """A sketch of values has none if it is empty, or has a negative count."""
    state = Driver(sketch).state
    return not isinstance(state, Distribution) or (state.total > 0 and not state.overdrawn)


def exact_answers(item):
    """Each answer that is not an estimate, under a path such as ``columns/id/missing``."""
    if isinstance(item, tm.Sketch):
        asked = answers(item) if has_answers(item) else {}
        found = {name: answer.to_dict() for name, answer in asked.items()}
        found |= {x: getattr(item, x) for x in ("seed", "unit", "total") if hasattr(item, x)}
        if hasattr(item, "quantile"):
            found |= _of_values(item)
        if hasattr(item, "top") and all(count.exact for _, count in item.top(20)):
            found["top"] = top_json(item.top(20))
    elif isinstance(item, tm.Grouped):
        found = {repr(group): exact_answers(sketch) for group, sketch in item.items()}
    else:
        found = summary_of(item) or item.to_dict()
    return dict(_leaves(found, ()))


def _of_values(sketch):
    found = {"count": sketch.count}
    if has_answers(sketch):
        found["quantiles"] = [x.to_dict() for x in sketch.quantile([0, 0.25, 0.5, 0.99, 1])]
    if isinstance(sketch, tm.Quantiles):
        found |= {name: repr(getattr(sketch, name)) for name in ("min", "max", "sum", "mean")}
    return found


def _leaves(value, path):
    if isinstance(value, dict) and "exact" in value:
        if value["exact"]:
            yield "/".join(path), value["value"]
    elif isinstance(value, dict | list):
        for name, part in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _leaves(part, (*path, str(name)))
    else:
        yield "/".join(path), value
