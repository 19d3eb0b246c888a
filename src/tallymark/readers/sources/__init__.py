"""What a name or an object stands for: paths, folders, globs, stdin and tables in memory.

A source gives a series of tables. ``source`` picks the module that knows it.
"""
