"""The sum of a sliding window's panes, for things that add up and cannot be taken away."""

import math
from collections.abc import Callable, Mapping
from typing import Any, Generic, TypeVar

P = TypeVar("P")


class SlidingSum(Generic[P]):
    """A window is its older panes plus its newer ones, and takes four additions on average.

    The newer panes have one running sum. Each older pane needs the sum from it to the last of
    them. Those sums are kept for the first pane of each block, and worked out again for the rest
    when the window's start reaches the block. So ``n`` panes need about ``2 sqrt(n)`` sums.
    """

    def __init__(self, nothing: Any, part: Callable[[P], Any], short: int = 32) -> None:
        """A window of up to ``short`` panes keeps every sum, which saves an addition."""
        self._nothing, self._part, self._short = nothing, part, short
        self._older: list[tuple[int, Any]] = []
        """The latest first: each pane's number, and its sum where that is kept."""
        self._newer, self._last = nothing, 0

    def of(self, panes: Mapping[int, P], first: int, last: int) -> Any:
        """The sum from ``first`` to ``last``, which must have a pane. Neither end may go back."""
        older = self._older
        while older and older[-1][0] < first:
            older.pop()
        if not older:
            self._newer, self._last = self._nothing, last
            older += ((at, None) for at in sorted(panes, reverse=True) if first <= at <= last)
            self._fill(panes, 0, math.isqrt(len(older)) if len(older) > self._short else 1)
        for at in range(self._last + 1, last + 1):
            if at in panes:
                self._newer, self._last = self._newer + self._part(panes[at]), at
        self._last, start = last, len(older)
        while start and older[start - 1][1] is None:
            start -= 1
        self._fill(panes, start, 1)
        return older[-1][1] + self._newer

    def _fill(self, panes: Mapping[int, P], start: int, step: int) -> None:
        """Work out the older panes' sums from place ``start`` on, and keep one in ``step``."""
        older = self._older
        total = older[start - 1][1] if start else self._nothing
        for place in range(start, len(older) // step * step):
            at = older[place][0]
            total = total + self._part(panes[at])
            if (place + 1) % step == 0:
                older[place] = at, total
