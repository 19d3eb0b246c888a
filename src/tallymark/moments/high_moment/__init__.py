"""``HighMoment``, with its levels of tables and its estimator."""

from tallymark.moments.high_moment.sketch import HighMoment as HighMoment
