"""Where each member's random numbers start.

A member has two generators, which depend on the seed and its index alone. The first serves its
mean state and resolved modes, and is used alike by every algorithm: that pairs the runs of a seed.
The second serves the batched modes and the shuffles.
"""

import hashlib

import numpy as np
from numpy.typing import NDArray


def starting_states(seed: int | str, members: NDArray[np.int64]) -> NDArray[np.uint32]:
    """xoshiro128++ states of shape (stream, word, member). A text seed is apart from all others."""
    keys = np.frombuffer(hashlib.sha256(f"rbmsweep {seed!r}".encode()).digest(), dtype="<u8")
    mixed = splitmix64(keys[:, None], members.astype(np.uint64))
    words = np.stack([mixed, mixed >> np.uint64(32)], axis=1).astype(np.uint32)
    return words.reshape(2, 4, len(members))


def splitmix64(key: NDArray[np.uint64], index: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """Output number `index` of Steele, Lea and Flood's SplitMix64, started at `key`."""
    z = key + (index + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


def words_of(seed: int | str, purpose: str, indices: NDArray[np.int64]) -> NDArray[np.uint64]:
    """A random word for each index, apart from the generators and from other purposes."""
    digest = hashlib.sha256(f"rbmsweep {purpose} {seed!r}".encode()).digest()
    return splitmix64(np.frombuffer(digest, "<u8", count=1), indices.astype(np.uint64))


def seed_after(lineage: str, seed: int | str) -> int | str:
    """The seed for members whose start has this lineage, so that they do not replay its noise."""
    return f"{seed!r} after {lineage}" if lineage else seed


def lineage_after(lineage: str, seed: int | str, steps: int) -> str:
    """That of members which started with this lineage, and have taken so many steps."""
    return hashlib.sha256(repr((lineage, seed, steps)).encode()).hexdigest()[:16]
