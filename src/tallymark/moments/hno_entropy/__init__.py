"""``HNOEntropy``, and its table of buckets."""

from tallymark.moments.hno_entropy.sketch import HNOEntropy as HNOEntropy
