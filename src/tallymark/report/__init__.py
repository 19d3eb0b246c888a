"""The kit for terminal tables, plots and pages. It knows keys and estimates, and no result class.

A result's own views live beside it, in ``tables`` or ``compare``.
"""
