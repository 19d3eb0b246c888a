"""The chance that a sparse embedding distorts the hard vectors of Kane and Nelson (2014).

These are vectors of a few equal entries, alone or over a dense remainder. The chance is computed
and not sampled, so it reaches rates that no simulation could. Coordinates of the image are taken
as independent, and the remainder's error as normal.
"""

import math

import numpy as np
from scipy import special, stats

SHARES = (1, 0.97, 0.9, 0.8, 0.6, 0.4)
"""How much of the squared norm the equal entries hold."""


def collisions(balls, chance, cells, reach):
    """The law, on -reach to reach, of the summed signs of the pairs of balls that share a cell."""
    one = np.zeros(2 * reach + 1)
    most = min(balls, 60)
    for count, weight in enumerate(stats.binom.pmf(np.arange(most + 1), balls, chance)):
        heads = np.arange(count + 1)
        pairs = np.clip(((2 * heads - count) ** 2 - count) // 2, -reach, reach)
        np.add.at(one, pairs + reach, weight * special.comb(count, heads) / 2.0**count)

    def add(left, right):
        both = np.convolve(left, right)
        both[reach] += both[:reach].sum()
        both[-reach - 1] += both[-reach:].sum()
        return both[reach:-reach]

    law = one
    for bit in bin(cells)[3:]:
        law = add(law, law)
        if bit == "1":
            law = add(law, one)
    return law


def miss_chances(dimension, sparsity, error, entries, replicas=False):
    """For each of ``SHARES``. With ``replicas``, a column's own entries can collide."""
    balls = entries * sparsity if replicas else entries
    reach = math.ceil(1.5 * error * entries * sparsity) + 6
    law = collisions(balls, (1 if replicas else sparsity) / dimension, dimension, reach)
    moved = np.arange(-reach, reach + 1) * 2 / (entries * sparsity)
    chances = [law[abs(moved) >= error * (1 - 1e-9)].sum()]
    for share in SHARES[1:]:
        spread = math.sqrt(2 * (1 - share**2) / dimension)
        tails = sum(special.ndtr((side * share * moved - error) / spread) for side in (1, -1))
        chances.append(law @ tails)
    return chances


def worst_chance(dimension, sparsity, error, replicas=False):
    # Replicas make each entry many balls, so their vectors are as good as dense sooner.
    counts = {1, 2, 3} if replicas else {2, 3, 4, 5, 6, 8, 12, 20}
    counts.add(max(1, int(1 / (sparsity * error))))
    dense = stats.chi2.sf(dimension * (1 + error), dimension)
    dense += stats.chi2.cdf(dimension * (1 - error), dimension)
    return max(dense, *(max(miss_chances(dimension, sparsity, error, x, replicas)) for x in counts))
