"""Spreadsheets. ``detect`` opens a file as a ``Book``, and ``reader`` finds the table in it.

``xlsx`` streams its sheets. ``xls``, ``xlsb`` and ``ods`` are read by ``calamine``, and their own
modules find what it would get wrong.
"""
