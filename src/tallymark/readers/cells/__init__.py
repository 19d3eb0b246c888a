"""The values in one column of one piece: their kinds, their keys, and numbers and times in text.

Nothing here knows which format the cells came from.
"""
