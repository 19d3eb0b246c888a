"""Embeddings and solvers. Each promises a bound, which is judged as an interval would be."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.linalg import norm
from scipy import sparse

import tallymark as tm
from calibration.estimator import Estimator, Question
from support import matrices
from tallymark.linalg import SparseJL, low_rank, lstsq, matmul

_ERROR, _RANK = 0.2, 4


@dataclass(frozen=True)
class Problem:
    parts: tuple
    facts: tuple = ()


def _bounded(kind, measure, cases, **arguments):
    """``measure`` gives an error whose size should be within ``error``. The truth is 0."""

    def make(estimator, case, confidence, seed):
        goals = {"error": _ERROR, "confidence": confidence, "seed": seed, **arguments}
        off = float(measure(partial(kind, **goals), *case.parts))
        return [tm.Estimate(off, off - _ERROR, off + _ERROR, confidence)]

    return Estimator(kind, {"bound": Question(lambda x: x, lambda: 0)}, cases, make=make)


def _vectors():
    def equal(entries):
        parts = np.full(entries, entries**-0.5), np.arange(entries), [0, entries]
        return Problem((sparse.csr_array(parts, shape=(1, 2**40)),))

    # 1 / (sparsity * error) is below 1 at every size that is chosen, so a few entries stand in.
    return {f"{x} equal entries": partial(equal, x) for x in (1, 2, 3, 5, 500)}


def _distortion(build, vector):
    return norm(build().transform(vector)) ** 2 - 1


def _products():
    def equal(entries):
        x = (np.arange(2000) < entries)[None] * 1.0
        return Problem((x, x.T))

    def regression(name):
        A, _ = matrices.regression_problem(name, 2000, 5)
        return Problem((A.T, A))

    cases = {f"{x} equal entries": partial(equal, x) for x in (2, 8, 2000)}
    return cases | {x: partial(regression, x) for x in ("leverage", "even")}


def _product_error(multiply, A, B):
    return norm(multiply(A, B) - A @ B) / norm(A) / norm(B)


def _regressions():
    def problem(name):
        A, b = matrices.regression_problem(name, 3000, 8)
        return Problem((A, b, norm(A @ np.linalg.lstsq(A, b)[0] - b)))

    return {x: partial(problem, x) for x in matrices.PROBLEMS}


def _residual_excess(solve, A, b, least):
    return norm(A @ solve(A, b) - b) / least - 1


def _spectra():
    def problem(name, coherent):
        values = matrices.spectrum_of(name, 150, _RANK)
        return Problem((matrices.with_spectrum(values, 200, coherent), values))

    return {
        name + ", coherent" * coherent: partial(problem, name, coherent)
        for name in matrices.SPECTRA
        for coherent in (False, True)
    }


def _rank_excess(factor, A, values):
    return matrices.excess(A, factor(A, _RANK), values, _RANK)


OF_MATRICES = {
    **{
        f"SparseJL {x}": _bounded(SparseJL, _distortion, _vectors, construction=x)
        for x in ("block", "graph", "code", "dks", "dense", "cascade")
    },
    "matmul": _bounded(matmul, _product_error, _products),
    "lstsq": _bounded(lstsq, _residual_excess, _regressions),
    **{
        f"low_rank passes={x}": _bounded(low_rank, _rank_excess, _spectra, passes=x)
        for x in (1, 2, 3)
    },
}
