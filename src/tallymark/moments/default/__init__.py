"""``Moments`` and its parts.

The state is a ``tower``, sized by ``sizing``. While it holds every key, ``exact`` answers. After
that ``estimators`` does, from the ``spectrum``, with intervals from ``uncertainty``,
``population`` and ``collisions``. ``distance`` compares two towers.
"""
