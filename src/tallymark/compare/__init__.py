"""``tallymark compare``: every algorithm that answers a question, beside the exact answer.

A new algorithm is entered in ``questions``.
"""
