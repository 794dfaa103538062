"""Memory and time requests, from the size of the data. Each retry doubles them."""

import math
from collections.abc import Callable
from typing import Any

from fieldcal.study import Study

BASE_MB = 500
BASE_MINUTES = 5


def _needs(study: Study) -> dict[str, tuple[float, float]]:
    """Bytes and seconds beyond a trivial job's, for each kind of job, with room to spare."""
    config, runs = study.config, len(study.design.runs)
    cells = sum(math.prod(grid.shape) for grid in study.grids)
    inputs, free = len(study.parameters), sum(p.free for p in study.parameters)
    components = max(int(level.components) or 30 for level in config.levels)
    members = len(config.discrepancy.rank_fractions)
    ensemble, basis = (
        12.0 * runs * cells,
        80.0 * cells * (components + 20 + 60 * bool(study.examples)),
    )
    fit = 1e-9 * runs**2 * (runs + 50 * inputs) * (5 + inputs)
    fit *= 10 if config.emulator.method == "validated" else 1
    emulator = 8.0 * runs**2 * (4 * components + inputs) + 3e8
    sweeps = config.sampler.draws + config.sampler.chains * config.sampler.warmup
    chain = sweeps * components * (2e-5 + 2e-10 * runs**2 * (free > 1)) * free**2
    variants = 15 * components * fit + 10 * len(config.priors) * chain * (free > 1) + 1e-3 * cells
    cases = 4 * config.coverage.truths * config.coverage.errors
    return {
        "small": (0, 0),
        "atlas": (1.5e9, 300),
        "regrid": (1e9 + 100 * cells, 60),
        "ensemble": (ensemble + 3e8, 1e-6 * runs * cells + 2 * runs),
        "discrepancy": (basis + 3e8, 3e-4 * cells),
        "fit": (8.0 * runs**2 * (inputs + 6), fit),
        "calibrate": (emulator, chain * members ** (config.discrepancy.method == "learned")),
        "validate": (basis + emulator, config.cross_validation.splits * components * fit),
        "experiment": (ensemble + 2 * basis + emulator, variants + cases * len(study.grids) ** 4),
        "figure": (ensemble + basis, 60),
    }


def requests(study: Study) -> Callable[[str], dict[str, Callable[..., int]]]:
    """A function from a kind of job to its Snakemake `resources`."""
    needs = _needs(study)

    def for_kind(kind: str) -> dict[str, Callable[..., int]]:
        size, seconds = needs[kind]

        def mem_mb(wildcards: Any, attempt: int) -> int:
            return int(math.ceil(BASE_MB + size / 1e6) * 2 ** (attempt - 1))

        def runtime(wildcards: Any, attempt: int) -> int:
            return int(math.ceil(BASE_MINUTES + seconds / 60) * 2 ** (attempt - 1))

        return {"mem_mb": mem_mb, "runtime": runtime}

    return for_kind
