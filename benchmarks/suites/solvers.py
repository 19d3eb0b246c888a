"""Least squares and low rank on dense matrices in memory, with every core on both sides."""

import time
from collections.abc import Iterator
from functools import partial

import numpy as np
from sklearn.utils.extmath import randomized_svd
from threadpoolctl import threadpool_info, threadpool_limits

from benchmarks.measure import Result, seconds
from tallymark.core.threads import thread_count
from tallymark.linalg import low_rank, lstsq

_RANK = 20


def blas_kernels() -> str:
    """OpenBLAS on a fallback would slow the peers more than Tallymark, so that is refused."""
    found = [x for x in threadpool_info() if x["internal_api"] == "openblas"]
    names = {x["architecture"] for x in found}
    features = np._core._multiarray_umath.__cpu_features__
    native = {"Haswell", "Zen"} if features.get("AVX2") else names
    native = {"SkylakeX", "Cooperlake", "SapphireRapids"} if features.get("AVX512_SKX") else native
    if not names <= native:
        raise SystemExit(f"OpenBLAS runs its {names} kernels. Unset OPENBLAS_CORETYPE.")
    return ", ".join(sorted(names)) or "not OpenBLAS"


def regression(setting: str) -> Iterator[Result]:
    random = np.random.default_rng(0)
    A = random.standard_normal((200_000, 300)) * np.logspace(0, -4, 300)
    b = A @ random.standard_normal(300) + random.standard_normal(len(A))
    best = np.linalg.lstsq(A, b)[0]
    theirs = seconds(lambda: np.linalg.lstsq(A, b), 3)
    result = partial(Result, peer=f"`numpy.linalg.lstsq`, {setting}", theirs=theirs, unit="s")

    ratio = np.linalg.norm(A @ lstsq(A, b, 0.1) - b) / np.linalg.norm(A @ best - b)
    took = seconds(lambda: lstsq(A, b, 0.1))
    yield result(f"`lstsq(error=0.1)`, residual {ratio:.3f} of the least", took, aim=8)
    apart = np.linalg.norm(lstsq(A, b) - best) / np.linalg.norm(best)
    took = seconds(lambda: lstsq(A, b))
    yield result(f"`lstsq` to full precision, {apart:.0e} from LAPACK's", took, aim=2)


def approximation(name: str, spectrum: np.ndarray) -> Result:
    """The peer gets the fastest of its settings that reach Tallymark's error."""
    random = np.random.default_rng(0)
    A = random.standard_normal((100_000, len(spectrum)))
    A *= spectrum  # the peer's sketch is Gaussian, so a rotation would change nothing for either
    squares = np.linalg.eigvalsh(A.T @ A)

    def error(U: np.ndarray, s: np.ndarray, Vt: np.ndarray) -> float:
        left = squares.sum() - 2 * np.sum((U * s).T @ A * Vt) + s @ s
        return float(np.sqrt(left / squares[:-_RANK].sum()))

    reached, took = error(*low_rank(A, _RANK)), seconds(lambda: low_rank(A, _RANK), 3)
    fastest, label = np.inf, ""
    for n_iter in 1, 0, 2:
        for extra in 0, 2, 5, 10, 20, 40, 60, 80, 100, 120, 140:
            start = time.perf_counter()
            peer = partial(randomized_svd, A, _RANK, n_oversamples=extra, n_iter=n_iter)
            factors = peer(random_state=0)
            if time.perf_counter() - start > 1.3 * fastest:
                break
            if (theirs := error(*factors)) <= reached:
                found = f"`randomized_svd(n_iter={n_iter}, n_oversamples={extra})`, {theirs:.3f}"
                timed = seconds(partial(peer, random_state=0), 3), found
                fastest, label = min((fastest, label), timed)
                break
    work = f"`low_rank`, {name}, error {reached:.3f} of the least"
    return Result(work, took, label, fastest, "s", aim=1)


def run() -> Iterator[Result]:
    with threadpool_limits(threads := thread_count()):
        yield from regression(f"{threads} threads, {blas_kernels()} kernels")
        places = np.arange(1, 2001)
        yield approximation("singular values 1 / i", 1 / places)
        yield approximation("20 large values over noise", np.where(places <= _RANK, 30.0, 1.0))
