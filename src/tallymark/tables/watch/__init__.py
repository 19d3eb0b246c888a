"""``tallymark watch``: windows, running totals and alerts over a log.

``run`` reads the input into the ``state``, which gives a ``window_report`` for each window.
"""
