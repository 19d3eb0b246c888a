"""An averaging sampler: seeds for many copies, from few more random bits than one seed needs.

The seeds are stops on a random walk in an expander graph whose vertices are all possible seeds.
The share of stops that lie in any set, such as the seeds that give a wrong answer, strays from
that set's share of the graph with a chance that falls exponentially in their number (Gillman,
1998). The graph is Gabber and Galil's, 1981: a vertex is a pair of residues, with eight edges.
"""

from functools import lru_cache

import numpy as np

from tallymark.core.arrays import Words
from tallymark.core.polynomials import MERSENNE, random_words

_STEPS = 21
"""Steps of the walk between stops. Each takes three random bits, so one word covers them all."""


def sampler_bits(count: int, width: int) -> int:
    """How many random bits ``sampled_seeds`` uses."""
    return width * MERSENNE.bit_length() + (count - 1) * 3 * _STEPS


def neighbour(x: int, y: int, edge: int, modulus: int) -> tuple[int, int]:
    """Add to one coordinate, or take from it, twice the other plus 0 or 1."""
    sign, odd = -1 if edge & 2 else 1, edge & 1
    if edge & 4:
        return x, (y + sign * (2 * x + odd)) % modulus
    return (x + sign * (2 * y + odd)) % modulus, y


@lru_cache(maxsize=32)
def sampled_seeds(seed: int, purpose: str, count: int, width: int) -> Words:
    """``count`` rows of ``width`` coefficients. ``width`` must be even. Each row is uniform.

    The coefficients are the digits, in base 2^61 - 1, of a vertex's two coordinates.
    """
    words = random_words(seed, purpose, width + count - 1).tolist()
    places = [MERSENNE**power for power in range(width // 2)]
    x, y = (
        sum(word % MERSENNE * place for word, place in zip(words[first:], places, strict=False))
        for first in (0, width // 2)
    )
    stops = [(x, y)]
    for word in words[width:]:
        for step in range(_STEPS):
            x, y = neighbour(x, y, word >> 3 * step & 7, places[-1] * MERSENNE)
        stops.append((x, y))
    digits = [[part // place % MERSENNE for part in stop for place in places] for stop in stops]
    seeds = np.array(digits, np.uint64)
    seeds.flags.writeable = False
    return seeds
