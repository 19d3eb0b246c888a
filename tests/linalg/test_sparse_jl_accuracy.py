"""SparseJL keeps its promise on the vectors that are hardest for it, and on real text."""

import pickle
import re
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse, stats
from sklearn.feature_extraction import DictVectorizer
from sklearn.random_projection import SparseRandomProjection

from promises.pickled import ROWS
from support.coverage import FALSE_ALARM, allowed_misses
from support.hard_vectors import miss_chances, worst_chance
from tallymark.core.polynomials import polynomials
from tallymark.linalg import SparseJL
from tallymark.linalg.features import FeatureRows
from tallymark.linalg.sparse_jl import images_of

SPARSE = ["block", "graph", "code", "dks"]


def equal_entries(rows, entries, stride=1):
    """Unit vectors with no feature in common, whose images are as good as independent."""
    size = rows * entries
    parts = np.full(size, entries**-0.5), stride * np.arange(size), entries * np.arange(rows + 1)
    return sparse.csr_array(parts, shape=(rows, 2**60))


def distortions(projection, unit_rows):
    images = projection.transform(unit_rows)
    return np.einsum("ij,ij->i", images, images) - 1


def misses(projection, unit_rows, error):
    return int((abs(distortions(projection, unit_rows)) >= error * (1 - 1e-9)).sum())


@pytest.mark.parametrize("construction", ["block", "graph", "code", "dense"])
@pytest.mark.parametrize("sizes", [{"error": 0.3}, {"dimension": 101}, {"dimension": 5}])
def test_every_one_hot_vector_keeps_its_norm(construction, sizes):
    projection = SparseJL(construction=construction, **sizes)
    images = projection.transform(equal_entries(5000, 1))
    assert ((images != 0).sum(axis=1) == projection.sparsity).all()
    np.testing.assert_allclose(abs(images[images != 0]).max(), projection.sparsity**-0.5)
    np.testing.assert_allclose((images**2).sum(axis=1), 1, rtol=1e-13)


@pytest.mark.parametrize("construction", [*SPARSE, "dense", "cascade"])
def test_hard_vectors_fail_no_more_often_than_asked(construction):
    """Kane and Nelson's 1 / (sparsity * error) entries are below 1 here, so a few stand in."""
    rows = 200 if construction == "cascade" else 1000
    for entries in 1, 2, 3, 5, 40:
        failed = 0
        for seed, stride in enumerate([1, 1, 2**32, 1000]):
            projection = SparseJL(error=0.4, construction=construction, seed=seed)
            failed += misses(projection, equal_entries(rows, entries, stride), 0.4)
        assert failed <= allowed_misses(4 * rows, 0.01), entries


@pytest.mark.parametrize("construction", [*SPARSE, "dense", "cascade"])
def test_one_vector_over_many_seeds(construction):
    vectors = np.zeros((3, 200))
    vectors[0, 0], vectors[1, :2], vectors[2] = 1, 2**-0.5, 200**-0.5
    goals = {"error": 0.5, "confidence": 0.9, "construction": construction}
    seen = np.array([distortions(SparseJL(**goals, seed=seed), vectors) for seed in range(300)])
    assert (abs(seen) > 0.5).sum(axis=0).max() <= allowed_misses(300, 0.1)
    bound = stats.norm.isf(FALSE_ALARM / 6) * seen.std(axis=0) / 300**0.5
    assert (abs(seen.mean(axis=0)) <= bound + 1e-12).all()


@pytest.mark.parametrize("construction", SPARSE)
@pytest.mark.parametrize("sparsity", [1, 2, 5])
def test_too_few_non_zeros_fail_as_often_as_the_model_says(construction, sparsity):
    """This ties the kernels to the computation that the constants come from, on both sides."""
    entries, rows, dimension = int(1 / (sparsity * 0.1)), 8000, sparsity * (211 // sparsity)
    projection = SparseJL(dimension=dimension, sparsity=sparsity, construction=construction)
    used = (projection.transform(equal_entries(4000, 1)) != 0).any(axis=0).sum()
    chance = miss_chances(int(used), sparsity, 0.1, entries, construction == "dks")[0]
    # The model's coordinates are independent, which shifts its chance by under 5% at these sizes.
    low = stats.binom.ppf(FALSE_ALARM, rows, 0.95 * chance)
    failed = misses(projection, equal_entries(rows, entries), 0.1)
    assert low <= failed <= allowed_misses(rows, 1.05 * chance)
    assert projection.error > 0.1


@pytest.mark.parametrize("construction", ["block", "code", "dks"])
@pytest.mark.parametrize("miss", [0.1, 0.032, 0.01, 0.0016, 1e-9])
def test_the_constants_hold_at_rates_too_small_to_sample(construction, miss):
    for goal in {"error": 0.5}, {"error": 0.03}, {"dimension": 1024}:
        sized = SparseJL(**goal, confidence=1 - miss, construction=construction)
        chance = worst_chance(sized.dimension, sized.sparsity, sized.error, construction == "dks")
        assert chance <= miss, sized


def test_the_constants_waste_little():
    sized = SparseJL()
    assert worst_chance(int(0.8 * sized.dimension), sized.sparsity, 0.1) > 0.01
    assert worst_chance(sized.dimension, sized.sparsity // 2, 0.1) > 0.01


def test_wide_blocks_are_filled_evenly():
    images = SparseJL(dimension=1200, sparsity=2).transform(equal_entries(4000, 1))
    counts = np.concatenate([(images > 0).sum(axis=0), (images < 0).sum(axis=0)])
    assert stats.chisquare(counts).pvalue > FALSE_ALARM


def test_columns_of_the_code_are_codewords():
    projection = SparseJL(error=0.3, construction="code")
    (stage,) = projection._stages
    symbols = np.nonzero(projection.transform(equal_entries(500, 1)))[1].reshape(500, -1)
    assert (symbols // stage.field == np.arange(stage.sparsity)).all()
    assert stage.message < stage.sparsity
    assert not (np.diff(symbols, stage.message) % stage.field).any()
    assert (np.diff(symbols, stage.message - 1) % stage.field).any()


@pytest.mark.parametrize(("error", "crossover"), [(0.5, 1e-2), (0.1, 1e-2), (0.02, 1e-3)])
@pytest.mark.parametrize("beyond", [1, 10, 100, 1e4, 1e7])
def test_the_cascade_takes_fewer_random_bits_than_one_dense_matrix(error, crossover, beyond):
    """The theorem's seed has a term in log(1 / error), so a finer error crosses over later."""
    miss = crossover / beyond
    (dense,), (wide, last) = (
        SparseJL(error=error, confidence=1 - miss, construction=x)._stages
        for x in ("dense", "cascade")
    )
    assert wide.random_bits + last.random_bits < dense.random_bits
    assert wide.independence < last.independence == dense.independence
    assert dense.dimension < last.dimension <= 1.125 * dense.dimension + 1


@pytest.mark.parametrize(("dimension", "bits"), [(50, 17), (1000, 19), (20_000, 28), (50_000, 31)])
def test_the_cascades_last_signs_are_a_polynomial_over_its_small_field(dimension, bits):
    projection = SparseJL(dimension=dimension, construction="cascade", seed=5)
    last, width = projection._stages[-1], 70
    prime, each = last.field, 3 * -(-dimension // 48)
    assert prime.bit_length() == bits and 8 * dimension * each <= prime
    points = np.arange(width * each) * pow(2 ** (32 if bits <= 30 else 64), -1, prime) % prime
    values = np.zeros_like(points)
    for coefficient in polynomials(5, "SparseJL 0", 1, last.independence)[0].tolist():
        values = (values * points + coefficient % prime) % prime
    signs = 1 - 2 * (values[:, None] >> np.arange(16) & 1).reshape(width, -1)[:, :dimension]
    projection._stages = (last,)
    images = images_of(projection, FeatureRows(np.eye(width), width))
    np.testing.assert_allclose(images * dimension**0.5, signs)


def test_a_pickled_cascade_keeps_its_map_whichever_version_made_it():
    path = Path(__file__).parents[1] / "promises" / "v1" / "SparseJL-cascade.pickle"
    old = pickle.loads(path.read_bytes())
    goals = {"dimension": 8, "confidence": 0.999, "seed": 3}
    assert np.array_equal(old.transform(ROWS), np.load(path.with_suffix(".npy")))
    new = SparseJL(construction="cascade", **goals)
    assert new != old == SparseJL(construction="cascade-v1", **goals)
    assert pickle.loads(pickle.dumps([old, new])) == [old, new]


def squared_distances(rows):
    products = rows @ rows.T
    products = products.toarray() if sparse.issparse(products) else products
    norms = products.diagonal()
    return np.concatenate([norms[:at] + norms[at] - 2 * x[:at] for at, x in enumerate(products)])


def test_every_distance_between_the_novels_paragraphs(shared_data):
    text = (shared_data / "text" / "moby_dick.txt").read_text(encoding="utf-8").lower()
    counts = [Counter(re.findall(r"\w+", part)) for part in re.split(r"\n\s*\n", text)]
    counts = list({frozenset(x.items()): x for x in counts if x}.values())
    matrix = DictVectorizer(dtype=np.float32).fit_transform(counts)
    assert matrix.shape[0] > 2500
    truth = squared_distances(matrix)

    def worst(images):
        return abs(squared_distances(images) / truth - 1).max()

    ours = SparseJL(error=0.2, points=len(counts))
    theirs = SparseRandomProjection(ours.dimension, dense_output=True, random_state=0)
    assert worst(ours.transform(matrix)) <= 0.2 < worst(theirs.fit_transform(matrix))
