"""``tm.profile``: the sketches of every column of a table, or of each of its groups.

``run`` starts from a ``spec``, and a sketcher builds the ``contents``. The ``result`` wraps those
for the user, and ``text`` and ``html`` show them.
"""
