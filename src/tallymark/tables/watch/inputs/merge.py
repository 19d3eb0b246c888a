"""Takes the rows of several feeds in such an order that none makes another's late."""

import heapq
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tallymark.core.arrays import Integers
from tallymark.tables.watch.inputs.feeds import Feed, Rows
from tallymark.tracking.clock import MOST, NEVER, Clock

_BUDGET, _LEAST = 32 << 20, 1 << 16
"""How many bytes are read ahead in all, and the least for one file."""
_MOST_STRAYS = 128
_DAY = 86_400 * 10**6


def in_turn(feeds: Sequence[Feed]) -> Iterator[Rows]:
    """Each feed's rows, as far as it has any, for rows that have no times."""
    for feed in feeds:
        while feed.fill(_BUDGET):
            yield feed.take()


def by_time(
    feeds: Sequence[Feed], clock: Clock, is_blocked: Callable[[Feed], bool], patient: bool
) -> Iterator[Rows]:
    """The earliest feed gives its rows up to the end of the pane that the next earliest is in.

    A ``patient`` merge stops short of closing the pane that an awaited feed is in.
    """
    heap: list[tuple[int, int]] = []
    begun: set[int] = set()
    blocked: list[int] = []
    hold = MOST

    def enter(number: int, among: int) -> None:
        nonlocal hold
        feed = feeds[number]
        if is_blocked(feed):
            blocked.append(number)
        elif feed.fill(max(_BUDGET // among, _LEAST)):
            assert feed.rows is not None and feed.rows.times is not None
            if feed.order is None:
                feed.order = _steadied(feed.rows.times, feed.latest)
                feed.rest(len(heap))
            heapq.heappush(heap, (int(feed.order[feed.taken]), number))
        else:
            begun.discard(number)
            if patient and feed.latest is not None and feed.is_awaited():
                hold = min(hold, _pane_end(feed.latest, clock) + clock.late)
            waiting, blocked[:] = list(blocked), []
            for other in waiting:
                enter(other, among)

    for number in range(len(feeds)):
        enter(number, len(feeds))
    while heap and heap[0][0] < hold:
        feed = feeds[number := heapq.heappop(heap)[1]]
        assert feed.order is not None
        end = min(_pane_end(heap[0][0], clock), hold) if heap else hold
        stop = max(int(np.searchsorted(feed.order, end)), feed.taken + 1)
        feed.latest = int(feed.order[stop - 1])
        begun.add(number)
        yield _with_strays(feed.take(stop - feed.taken), feed.latest, clock)
        enter(number, len(begun))


def _with_strays(rows: Rows, latest: int, clock: Clock) -> Rows:
    """The clock knows a burst of wrong times by the rows behind it, which these may lack."""
    assert rows.times is not None
    strays = np.flatnonzero(rows.times > latest + clock.near + 10 * clock.span)
    return replace(rows, strays=strays.tolist()) if 0 < len(strays) <= _MOST_STRAYS else rows


def _pane_end(moment: int, clock: Clock) -> int:
    return (moment // clock.every + 1) * clock.every


def _steadied(times: Integers, latest: int | None) -> Integers:
    """Times that never fall, and in which a wrong one does not hold back the rows behind it."""
    future = time.time_ns() // 1000 + _DAY
    if times.max() > future and (sound := times <= future).any():
        places = np.where(sound, np.arange(len(times)), sound.argmax())
        times = times[np.maximum.accumulate(places)]
    elif times.max() > future and latest is not None and NEVER < latest <= future:
        return np.full(len(times), latest)
    if (times[1:] >= times[:-1]).all():
        return times
    padded = np.pad(times, 2, "edge")
    padded[:2] = times[:3].min()
    middle = np.sort(sliding_window_view(padded, 5), axis=1)[:, 2]
    # Each row goes when the earliest row behind it is due, unless that one is from the past.
    middle[middle < middle[:64].min()] = middle.max()
    steady: Integers = np.minimum.accumulate(middle[::-1])[::-1].copy()
    return steady
