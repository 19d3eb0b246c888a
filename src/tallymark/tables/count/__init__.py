"""``tallymark distinct`` and ``tallymark top``: one sketch of one key, or one for each group."""
