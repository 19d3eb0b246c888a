"""Spreadsheets: ``xlsx`` gives a sheet's cells, and ``reader`` finds the table in them."""
