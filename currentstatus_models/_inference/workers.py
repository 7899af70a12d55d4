"""Seeded work in chunks, with the same numbers on any number of workers."""

import numbers
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from .._tools import checks
from .._tools.aliases import Seed
from .._tools.progress import collect, setting
from ..exceptions import OptionError

Result = TypeVar("Result")

_REPLICATE_LIMIT = 100_000
# The most numbers in one array of a chunk.
_CHUNK_BUDGET = 2_000_000


@dataclass(frozen=True)
class Resampling:
    """How many replicates to draw, from which seed, and how to run them.

    Groups that are to be compared have one seed, and each its own `stream`.
    """

    reps: int
    seed: int
    n_jobs: int = 1
    progress: bool | None = None
    stream: int = 0

    @classmethod
    def checked(
        cls, reps: int, rng: Seed, n_jobs: int, progress: bool | None
    ) -> "Resampling":
        if (
            isinstance(n_jobs, bool)
            or not isinstance(n_jobs, numbers.Integral)
            or n_jobs == 0
        ):
            raise OptionError(
                f"n_jobs must be a number of workers, or -1 for all; got {n_jobs!r}."
            )
        return cls(
            checks.whole_number("reps", reps, 2, _REPLICATE_LIMIT),
            checks.seed_from(rng),
            int(n_jobs),
            setting(progress),
        )

    def generator(self, *key: int) -> np.random.Generator:
        """The stream of one chunk, which depends on its key and not on its worker."""
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))

    def run(
        self,
        work: Callable[..., Result],
        tasks: Iterable[tuple[Any, ...]],
        label: str,
        total: int,
    ) -> list[Result]:
        """Do `total` tasks, which may be made only as they are needed."""
        results: Iterable[Result]
        if self.n_jobs == 1:
            results = (work(*task) for task in tasks)
        else:
            from joblib import Parallel, delayed

            try:
                workers = Parallel(n_jobs=self.n_jobs, return_as="generator")
            except ValueError:
                # Some backends only hand over all results at once.
                workers = Parallel(n_jobs=self.n_jobs)
            results = workers(delayed(work)(*task) for task in tasks)
        return collect(results, label, total, self.progress)


def chunk_size(numbers_each: int) -> int:
    """The most replicates in a chunk of bounded memory."""
    return min(max(_CHUNK_BUDGET // numbers_each, 1), 250)


def chunk_sizes(total: int, numbers_each: int) -> list[int]:
    size = chunk_size(numbers_each)
    return [min(size, total - start) for start in range(0, total, size)]
