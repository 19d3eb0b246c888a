"""How each kind of result is printed."""

import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from tallymark.readers.notes import Notes
from tallymark.report.progress import Stderr


def print_json(value: Any, line: bool = False) -> None:
    import json

    indent = 2 if sys.stdout.isatty() and not line else None
    print(json.dumps(_finite(value), allow_nan=False, indent=indent), flush=line)


@contextmanager
def stderr_notes() -> Iterator[Notes]:
    """Notes and a progress bar, which both go to stderr."""
    stderr = Stderr()
    try:
        yield Notes(stderr.note, stderr.progress)
    finally:
        stderr.close()


def _finite(value: Any) -> Any:
    """JSON has no NaN or infinity, so each becomes null."""
    if isinstance(value, dict):
        return {name: _finite(part) for name, part in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(part) for part in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_view(view: Any) -> None:
    from tallymark.report.terminal import WIDTH, as_text, console

    print(as_text(view, like=console(sys.stdout, None if sys.stdout.isatty() else WIDTH)))


def note(text: str) -> None:
    Stderr().note(text)


def print_profile(profile: Any, as_json: bool, every_key: bool) -> None:
    from tallymark.tables.profile.result import view_of

    if as_json:
        return print_json(profile.to_dict())
    return print_view(view_of(profile, every_key))


def print_estimate(estimate: Any, as_json: bool) -> None:
    """The number alone, for scripts. A person at a terminal also gets its interval."""
    if as_json:
        return print_json(estimate.to_dict())
    print(estimate.value, flush=True)
    if sys.stderr.isatty():
        from tallymark.core.estimate import percent, printed

        _, low, high = printed(estimate)
        interval = f"{percent(estimate.confidence)} interval: {low} to {high}"
        print("exact" if estimate.exact else interval, file=sys.stderr)
    return None


def print_top(sketch: Any, n: int, as_json: bool) -> None:
    """A count and a key on each line, as ``uniq -c`` gives them."""
    from tallymark.core.canonical import top_json
    from tallymark.report.words import key_text, top_told_apart

    top, ceiling = sketch.top(n), sketch.ceiling
    if as_json:
        print_json(top_json(top))
    else:
        counts = [f"{count.value:.15g}" if sketch.unit else str(count.value) for _, count in top]
        width = max([7, *map(len, counts)])
        for (key, _), count in zip(top_told_apart(top), counts, strict=True):
            print(count.rjust(width), key_text(key, keep="\t"))
        sys.stdout.flush()
        if slack := max((count.high - count.low for _, count in top), default=0):
            note(f"a true count may be higher by up to {slack:,.15g}; --json gives each bound")
    if ceiling and (len(top) < n or any(count.low <= ceiling for _, count in top)):
        note(
            f"a key that is not listed may have up to {ceiling:,.15g}, so keys below that do not "
            "stand out; a smaller --error sees further"
        )


def print_moments(sketch: Any, orders: tuple[float, ...], as_json: bool) -> None:
    from tallymark.report.words import order_name
    from tallymark.tables.profile.settings import checked_orders

    entropy = sketch.entropy()
    moments = {order_name(p): sketch.moment(p) for p in checked_orders(orders)}
    if as_json:
        by_order = {name: moment.to_dict() for name, moment in moments.items()}
        return print_json(
            {"total": sketch.total, "entropy": entropy.to_dict(), "moments": by_order}
        )
    print(f"total    {sketch.total:,}\nentropy  {entropy} bits")
    for name, moment in moments.items():
        print(f"F{name:<7} {moment}")
    return None


def print_recovered(sketch: Any, as_json: bool) -> None:
    failure = f"more keys than its capacity of {sketch.capacity:,}"
    _print_totals(sketch.recover, {"capacity": sketch.capacity}, failure, as_json)


def print_sample(sketch: Any, as_json: bool) -> None:
    failure = "no sample, since too many keys fell together at this seed"
    _print_totals(sketch.sample, {"size": sketch.size}, failure, as_json)


def _print_totals(read: Any, sizes: dict[str, int], failure: str, as_json: bool) -> None:
    """Each total and its fingerprint, in hexadecimal since JSON's numbers would round it."""
    from tallymark.core.errors import CapacityError

    try:
        totals = {f"{fingerprint:016x}": total for fingerprint, total in read().items()}
    except CapacityError:
        totals = None
    if as_json:
        print_json(sizes | {"totals": totals})
    elif totals is None:
        print(failure)
    else:
        print("\n".join(f"{total:>7} {name}" for name, total in totals.items()) or "no keys")


def print_linear(sketch: Any, n: int, as_json: bool) -> None:
    """A sketch that stores no names has its total to show, and its top keys if it can find them."""
    from tallymark.core.canonical import shown_top, top_json

    top = shown_top(sketch, n) if hasattr(sketch, "top") else None
    if as_json:
        return print_json({"total": sketch.total} | ({} if top is None else {"top": top_json(top)}))
    print(f"{sketch!r}\ntotal {sketch.total:,}", *(f"{key}: {x}" for key, x in top or ()), sep="\n")
    return None
