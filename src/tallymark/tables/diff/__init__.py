"""``tm.diff`` and ``tallymark join``: two tables side by side, through their profiles.

``run`` reads each ``compared_table``, and ``rows`` and ``columns`` work out the ``changes``. The
``result`` wraps those for the user, and ``text`` and ``html`` show them.
"""
