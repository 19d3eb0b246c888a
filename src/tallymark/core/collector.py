"""Builds one state from batches that several threads prepare."""

from contextlib import AbstractContextManager, nullcontext
from functools import reduce
from threading import Lock
from typing import Generic, TypeVar

from tallymark.core.batch import Batch
from tallymark.core.state import Law, State

S = TypeVar("S", bound=State)

_WORTH_A_SUMMARY = 1 << 17


class Collector(Generic[S]):
    """Call ``prepare`` on any thread, and ``accept`` with each result in the stream's order.

    The result does not depend on the number of threads. An order-free sketch takes batches at
    once, into as many states as there were threads at it together. Another summarises each large
    batch apart, and merges the summaries in order.

    With ``one_state``, threads take turns at an order-free sketch. That suits a wide table, in
    which they are seldom at the same column.
    """

    def __init__(self, like: S, laws: Law, one_state: bool = False) -> None:
        self._turns: AbstractContextManager[object] = Lock() if one_state else nullcontext()
        self._like = like.empty(like.shape, like.seed)
        self._laws = laws
        self._states: list[S] = [self._empty()]

    def _empty(self) -> S:
        return self._like.empty(self._like.shape, self._like.seed)

    def prepare(self, batch: Batch) -> Batch | S | None:
        if Law.ORDER_FREE in self._laws:
            with self._turns:
                try:
                    state = self._states.pop()
                except IndexError:
                    state = self._empty()
                self._states.append(state.absorbed(batch))
            return None
        apart = Law.MERGE in self._laws and len(batch) >= _WORTH_A_SUMMARY
        return self._empty().absorbed(batch) if apart else batch

    def accept(self, prepared: Batch | S | None) -> None:
        if isinstance(prepared, Batch):
            self._states[0] = self._states[0].absorbed(prepared)
        elif prepared is not None:
            self._states[0] = self._states[0].merged(prepared)

    def result(self) -> S:
        return reduce(lambda a, b: a.joined(b), self._states)
