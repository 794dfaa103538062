"""Random streams that depend on what they are for, not on the order in which jobs run."""

import zlib

import numpy as np


def generator(seed: int, *purpose: object) -> np.random.Generator:
    """Return the random stream for a study's seed and some words that say what it is for."""
    return np.random.default_rng([seed, *(zlib.crc32(str(word).encode()) for word in purpose)])
