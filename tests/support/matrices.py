"""The matrices on which sketches of products, regression and low rank fail most often."""

import numpy as np
from scipy import sparse

from support.coverage import allowed_misses


def assert_mostly_within(errors, bound, confidence):
    misses = int(np.sum(~(np.asarray(errors) <= bound)))
    assert misses <= allowed_misses(len(errors), 1 - confidence), f"{misses} of {len(errors)} miss"


def regression_problem(name, rows, columns):
    """A and b. In the first two, a row for each column has nearly all the leverage."""
    random = np.random.default_rng(1)
    A, noise = random.standard_normal((rows, columns)), random.standard_normal(rows)
    if name != "even":
        A[:columns] = 1e5 * np.eye(columns)
    if name == "leverage and one outlier":
        noise[-1] = 1e4
    return A, A @ random.standard_normal(columns) + noise


PROBLEMS = ["leverage", "leverage and one outlier", "even"]


def spectrum_of(name, size, rank):
    places = np.arange(size)
    return {
        "spikes": np.where(places < rank, 1000.0, 1.0),
        "faint spikes": np.where(places < rank, np.sqrt(size / rank / 2), 1.0),
        "near ties": np.select([places < rank, places < 2 * rank], [1.25, 1.0], 1e-3),
        "plateau": np.select([places < rank, places < 12 * rank], [1.7, 1.0], 1e-3),
        "slow decay": 1 / np.sqrt(places + 1),
    }[name]


SPECTRA = ["spikes", "faint spikes", "near ties", "plateau", "slow decay"]


def with_spectrum(values, rows, coherent):
    """In a coherent matrix each singular vector is a single row or column."""
    if coherent:
        return sparse.diags_array(values, shape=(rows, len(values))).toarray()
    random = np.random.default_rng(2)
    left, right = (
        np.linalg.qr(random.standard_normal((size, len(values))))[0] for size in (rows, len(values))
    )
    return left * values @ right.T


def excess(A, factors, values, rank):
    """By what share the Frobenius error passes that of the truncated SVD."""
    U, s, Vt = factors
    return np.linalg.norm(A - U * s @ Vt) / np.linalg.norm(values[rank:]) - 1
