"""The sketches that more keys than can be fed would leave, with each cell drawn by its own law."""

from dataclasses import replace

import numpy as np

from tallymark.distinct.default import bit_matrix
from tallymark.moments.default import tower


def _shares(levels):
    return 0.5 ** np.minimum(np.arange(1, levels + 1), levels - 1)


def simulated_distinct(empty, n, seed):
    state = empty._state
    chances = -np.expm1(-n * _shares(bit_matrix.LEVELS) / state.buckets)
    bits = np.repeat(chances[:, None] == 1, state.buckets, 1)
    open_levels = (chances < 1) & (chances > 1e-15)
    draws = np.random.default_rng(seed).random((open_levels.sum(), state.buckets))
    bits[open_levels] = draws < chances[open_levels, None]
    return empty._holding(replace(state, words=np.packbits(bits, 1).view(np.uint64)), None)


def simulated_moments(empty, n, seed):
    """Of ``n`` keys that come once each."""
    state, random = empty._state, np.random.default_rng(seed)
    even = np.full(state.buckets, 1 / state.buckets)
    keys = random.multinomial(random.multinomial(n, _shares(tower.LEVELS), state.copies), even)
    cells = 2 * random.binomial(keys, 0.5) - keys
    return empty._holding(state.having(cells, total=n, bound=n), None)
