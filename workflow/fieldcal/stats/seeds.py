"""Random streams that depend on what they are for, not on the order in which jobs run."""

import zlib

import numpy as np


def generator(seed: int, *purpose: object) -> np.random.Generator:
    return np.random.default_rng([seed, *(zlib.crc32(str(word).encode()) for word in purpose)])
