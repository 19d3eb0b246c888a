"""Logs whose lines have fields."""
