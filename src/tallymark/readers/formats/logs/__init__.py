"""Logs whose lines have fields. ``detect`` knows them by their first lines."""
