"""One pass over a source: pieces go in, and the chosen keys and weights come out.

This is where columns are found by name, across files, and where threads share the work.
"""
