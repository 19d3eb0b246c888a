"""The random bits that fix a projection: the cascade's against one dense matrix's."""

from collections.abc import Iterator

from benchmarks.measure import Result
from tallymark.linalg.constructions import plan


def bits(construction: str, error: float, miss: float) -> int:
    return sum(stage.random_bits for stage in plan(construction, error, miss, None, None)[0])


def run() -> Iterator[Result]:
    for error in 0.5, 0.1, 0.02:
        for miss in 0.05, 1e-2, 1e-3, 1e-6, 1e-12:
            ours, theirs = (bits(x, error, miss) for x in ("cascade", "dense"))
            yield Result(
                f"`cascade`, error {error}, miss {miss:g}", ours, "`dense`", theirs, "bits"
            )
