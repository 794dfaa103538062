"""Memory and time requests, from the size of the data. Each retry doubles them."""

import math
from collections.abc import Callable
from typing import Any

from fieldcal.stats.sampler import Sampling
from fieldcal.study.study import Study

BASE_MB = 500
BASE_MINUTES = 5
# The cells of a World Ocean Atlas, whose header cannot be read before it is fetched.
DOWNLOADED = 102 * 180 * 360


def _needs(study: Study) -> dict[str, tuple[float, float]]:
    """Bytes and seconds beyond a trivial job's, for each kind of job, with room to spare."""
    config, runs = study.config, len(study.design.runs)
    cells, full = study.cells, config.sampling
    inputs, free = len(study.parameters), sum(p.free for p in study.parameters)
    components = max(int(level.components) or 30 for level in config.levels)
    members = len(config.discrepancy.rank_fractions)
    ensemble, basis = (
        8.0 * runs * cells,
        80.0 * cells * (components + 20 + 60 * bool(study.sources.examples)),
    )
    fit = 1e-9 * runs**2 * (runs + 50 * inputs) * (5 + inputs)
    fit *= 10 if config.emulator.method == "validated" else 1
    emulator = 8.0 * runs**2 * (4 * components + inputs) + 3e8
    priors, tracers = len(config.priors), len(study.grids)
    evaluation = 3e-5 + components * (2e-6 + 2e-10 * runs**2 * (free > 1))

    def chain(sampling: Sampling, moving: int) -> float:
        """Automatic draws are taken to need three times those that they keep."""
        draws = (
            min(3 * sampling.draws, sampling.max_draws) if sampling.automatic else sampling.draws
        )
        draws, warmup = max(draws, sampling.draws), sampling.chains * sampling.warmup
        if sampling.uses_gradient(moving):
            gradient = 2e-5 + 4e-10 * components * runs * (moving + 10)
            return 3 * (draws + warmup / 2) * (12 * gradient + 3 * evaluation)
        # A sweep has a move for every two coordinates, and thinning grows with them too.
        sweeps = draws * min(sampling.max_thinning, moving) + 3 * warmup
        return 3 * sweeps * (2 + tracers + moving / 2) * evaluation

    mixture = members if config.discrepancy.method != "paper" else 1

    def variant(moving: int) -> float:
        solved = (
            tracers**4 if moving == 1 and tracers < 3 else priors * chain(full.shortened(), moving)
        )
        return mixture * solved + 1e-4 * cells

    refit, cases = components * fit, config.coverage.truths * config.coverage.errors
    observed = max(
        [
            DOWNLOADED * bool(study.sources.edition),
            *(math.prod(g.shape) for g in study.observed_grids),
        ]
    )
    scored = free if config.coverage.others == "free" else 1
    experiment = ensemble + 2 * basis + emulator
    return {
        "small": (0, 0),
        "atlas": (100.0 * observed, 60 + 2e-5 * observed),
        "regrid": (60.0 * observed + 100 * cells, 60 + 1e-6 * observed),
        "ensemble": (ensemble + 3e8, 1e-6 * runs * cells + 2 * runs),
        "discrepancy": (basis + 3e8, 3e-4 * cells),
        "fit": (8.0 * runs**2 * (inputs + 6), fit),
        "calibrate": (
            emulator + 24.0 * full.draws * (components + inputs),
            mixture * chain(full, free),
        ),
        "check": (experiment, 1e-4 * cells + 1e-8 * runs * components * inputs * 4096),
        "check_emulator": (basis + emulator, 10 * refit),
        "check_ranges": (experiment, (5 + members) * variant(free) + 3e-4 * cells),
        "set_free": (experiment, variant(inputs)),
        "validate": (basis + emulator, config.cross_validation.splits * refit),
        "experiment": (experiment, 3 * (refit + variant(free))),
        "subsampling": (experiment, config.subsampling.repeats * (refit + variant(free))),
        "coverage": (
            experiment + 100.0 * cells * config.coverage.errors,
            config.coverage.truths * refit
            + cases * (5 * tracers**4 if tracers < 3 and scored == 1 else 6 * variant(scored))
            + 1e-2 * cells,
        ),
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
