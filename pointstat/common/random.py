"""Random streams. All randomness enters through an ``rng=`` argument."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from pointstat.common.arrays import IntArray
from pointstat.common.checks import MOST_REPLICATES
from pointstat.common.messages import (
    Code,
    Message,
    named,
)

Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None


def as_generator(rng: Seed) -> np.random.Generator:
    """Return the generator that a seed or a generator stands for."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise ValueError(
            Message(
                named("rng"),
                " must be a whole number of at least 0",
                Code(", a numpy Generator or None", ""),
                f", not {rng!r}.",
            )
        ) from None


def spawn_seeds(rng: Seed, count: int) -> list[np.random.SeedSequence]:
    """Return independent seeds, one a replicate."""
    entropy = entropy_for(rng, count)
    return [spawned_seed(entropy, number) for number in range(count)]


def entropy_for(rng: Seed, count: int) -> IntArray:
    """Draw the 128 bits from which `count` replicates take their seeds."""
    if count > MOST_REPLICATES:
        raise ValueError(
            f"That takes {count:,} replicates, and the limit is {MOST_REPLICATES:,}, "
            "which bounds the time and the memory. Use fewer."
        )
    return as_generator(rng).integers(2**32, size=4, dtype=np.uint32)


def spawned_seed(entropy: IntArray, number: int) -> np.random.SeedSequence:
    """Return one replicate's seed, which a worker can make without the others."""
    return np.random.SeedSequence(entropy, spawn_key=(number,))  # type: ignore[arg-type]


@dataclass(frozen=True)
class Streams:
    """The generators of the replicates with these `numbers`, made when needed."""

    entropy: IntArray
    numbers: Sequence[int]

    def __iter__(self) -> Iterator[np.random.Generator]:
        for number in self.numbers:
            yield np.random.default_rng(spawned_seed(self.entropy, number))
