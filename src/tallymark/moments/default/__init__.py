"""``Moments`` and its parts.

``tower`` has the state, and ``sizing`` chooses its size. While the state still holds every key,
``exact`` computes the answers. After that ``estimators`` computes them from the ``spectrum``, and
``uncertainty``, ``population`` and ``collisions`` give their intervals. ``distance`` compares two
towers.
"""
