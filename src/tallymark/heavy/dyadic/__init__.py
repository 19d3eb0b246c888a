"""``Dyadic``, and the tree of prefixes that is its state."""

from tallymark.heavy.dyadic.sketch import Dyadic as Dyadic
