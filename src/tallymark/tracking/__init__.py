"""Any sketch, over time.

The trackers give intervals that hold at every moment. ``windows`` cuts a stream by time or by
rows, with the ``clock`` and ``timeline`` that ``watch`` also uses.
"""
