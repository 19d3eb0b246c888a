"""From whatever names data to pieces of columns, which any thread can load.

``sources`` finds the data, ``streams`` unwraps its bytes, ``formats`` splits them into rows, and
``cells`` makes keys of the values. All four share the ``options``, ``notes`` and ``limits`` here.
"""
