"""What jobs are likely to take, from the size of the data, and what they ask a cluster for.

The seconds were fitted to the timings of eleven studies, on the machine of docs/benchmarks.md.
"""

import math
from collections import Counter
from collections.abc import Callable
from statistics import mean
from typing import Any

from fieldcal.common.wording import counted, duration
from fieldcal.ensemble.holdout import holdout_trials
from fieldcal.files.cf.reduction.coarsening import SLAB_VALUES
from fieldcal.runner.listing import Listing
from fieldcal.stats.emulation.additive import is_one_at_a_time
from fieldcal.stats.emulation.holdout import folds_needed
from fieldcal.stats.emulation.misfit import MOST_COMPONENTS
from fieldcal.stats.sampling.sampler import Sampling
from fieldcal.study.study import Study
from fieldcal.tuning.misfits import parts_for

BASE_MB, BASE_MINUTES = 500, 5
# A request is for this many times the likely seconds, and each retry doubles it and the memory.
# The likely speed of reading is cautious already, but a hard fit or chain can take much longer.
ROOM_TO_READ, ROOM_TO_COMPUTE = 5, 20
READING = ("ensemble", "series", "box_weights", "reduce")
START_SECONDS, SNAKEMAKE_SECONDS = 0.25, 2.0
# The range that is given for a whole run, as multiples of its likely seconds.
FASTEST, SLOWEST = 0.6, 3.0
# Of compressed files, or of plain ones on a busy file system.
READ_BYTES_A_SECOND = 1e8
# The cells of a World Ocean Atlas, whose header cannot be read before it is fetched.
DOWNLOADED = 102 * 180 * 360


def _chain(study: Study, sampling: Sampling, moving: int, components: float) -> float:
    """The seconds that one calibration takes with so many `moving` parameters.

    Automatic draws are taken to need half as many again as they keep.
    """
    runs, batch = len(study.design.runs), max(sampling.chains, 10) / 20
    costly = moving > 1 or study.config.emulator.method == "validated"
    evaluation = 1e-4 + batch * components * (5e-6 + (1.3e-9 * runs**2 if costly else 0))
    sweeps = sampling.draws / sampling.chains * (1.5 if sampling.automatic else 1)
    if sampling.uses_gradient(moving):
        gradient = 8e-5 + batch * 9e-9 * components * runs * (moving + 10)
        return (sweeps + sampling.warmup / 3) * (8 * gradient + 4 * evaluation + 1e-3)
    # A sweep has a move for every two coordinates, and thinning grows with them too.
    sweeps = sweeps * min(sampling.max_thinning, moving) + 1.5 * sampling.warmup
    return sweeps * (1 + len(study.grids) + moving / 2) * evaluation


def _reading_bytes(study: Study) -> float:
    """The memory for reducing one run's variables together. A coarsened one is read by slabs."""
    size = 3e8
    fields = zip(study.sources.fields, study.grids, study.stored_columns, strict=True)
    for source, grid, columns in fields:
        size += 60.0 * math.prod(grid.shape)
        if source.coarsen:
            size += 60.0 * max(SLAB_VALUES, columns) + 100.0 * columns
    return size


def _needs(study: Study, typical: bool) -> dict[str, tuple[float, float]]:
    """Most bytes and likely seconds beyond a job's start, at a typical level or the largest."""
    config, runs, cells = study.config, len(study.design.runs), study.cells
    inputs, free, full = len(study.parameters), len(study.free), study.sampling
    counts = [(int(level.components) or 20) + len(config.metrics) for level in config.levels]
    components, share = (mean(counts), 1 / len(counts)) if typical else (max(counts), 1)
    ensemble = 6.0 * runs * cells
    basis = 30.0 * cells * (max(counts) + (80 if study.sources.examples else 20))
    emulator = 8.0 * runs**2 * (4 * max(counts) + inputs) + 3e8
    plain = 0.003 + 3.6e-11 * runs**2 * (runs + 10 * inputs) * (30 + inputs)
    validated = plain if is_one_at_a_time(study.design.inputs) else 13 * plain
    fit = validated if config.emulator.method == "validated" else plain
    priors, fields = len(config.priors), len(study.grids)
    members = len(config.discrepancy.rank_fractions)
    mixture = members if config.discrepancy.method == "learned" else 1

    def solved(moving: int) -> float:
        if moving == 1 and fields < 3:
            return 0.02 * fields**7
        return priors * _chain(study, full.shortened(), moving, components)

    refit, kernel = components * fit, 0.1 + 5e-6 * cells * share
    variant, cases = (
        mixture * solved(free) + kernel,
        config.coverage.truths * config.coverage.errors,
    )
    scored = free if config.coverage.others == "free" else 1
    observed = max((math.prod(grid.shape) for grid in study.observed_grids), default=0)
    if study.sources.edition:
        observed = max(observed, DOWNLOADED)
    refits = sum(map(len, holdout_trials(study.design, study.free[0]).values()))
    scores = (MOST_COMPONENTS if study.has_fields else 0) + len(config.metrics)
    metrics_a_job = len(config.metrics) / max(1, parts_for(runs, len(config.metrics)))
    components_a_job = MOST_COMPONENTS / parts_for(runs, MOST_COMPONENTS)
    grams = 24.0 * fields * runs**2
    columns = max(study.stored_columns, default=0)
    reading = _reading_bytes(study)
    largest_batch = max((batch.size for batch in study.batches.values()), default=0.0)
    unbatched = sum(each.size for each in study.streams if each.size <= study.batch_bytes)
    experiment = ensemble + 2 * basis + emulator
    return {
        "small": (0, 0),
        "atlas": (100.0 * observed, 3e-7 * observed),
        "regrid": (60.0 * observed + 100 * cells, 2e-7 * (observed + cells)),
        "ensemble": (
            ensemble + 100 * cells + reading,
            2e-8 * runs * cells + 0.005 * runs + unbatched / READ_BYTES_A_SECOND,
        ),
        "series": (reading, 0.005 * runs + unbatched / READ_BYTES_A_SECOND),
        "box_weights": (600.0 * columns, 2e-5 * columns),
        "reduce": (reading, largest_batch / READ_BYTES_A_SECOND),
        "discrepancy": (
            basis + emulator,
            kernel * (10 if config.discrepancy.method == "learned" else 1),
        ),
        "fit": (8.0 * runs**2 * (inputs + 6), fit),
        "curve": (emulator, 6 * (1 + refits) * validated),
        "metric_fit": (8.0 * runs**2 * (inputs + 6), 1.25 * metrics_a_job * validated),
        "misfits": (ensemble + 100 * cells + grams + emulator, 1e-10 * runs**2 * cells),
        "tuning_fit": (8.0 * runs**2 * (inputs + 6), components_a_job * validated),
        "tuning": (emulator + grams, 0.4 + 1.2e-6 * runs**2 * scores * free),
        "tuning_evidence": (emulator + grams, folds_needed(runs) * scores * validated),
        "calibrate": (
            emulator + 24.0 * full.draws * (components + inputs),
            mixture * _chain(study, full, free, components),
        ),
        "check": (experiment, kernel + 2e-5 * runs * components * inputs),
        "check_emulator": (basis + emulator, refits * refit),
        "learned_vectors": (experiment, 16 * kernel),
        "check_ranges": (experiment, (5 + members) * variant + 16 * kernel),
        "set_free": (experiment, mixture * solved(inputs)),
        "validate": (basis + emulator, config.cross_validation.splits * components * plain),
        "experiment": (experiment, refit + 3 * variant),
        "subsampling": (experiment, config.subsampling.repeats * (refit + variant)),
        "coverage": (
            experiment + 100.0 * cells * config.coverage.errors,
            config.coverage.truths * refit + cases * (5 * solved(scored) + kernel / 4),
        ),
        "coverage_quantities": (
            emulator + 4e4 * cases * scored * len(config.levels),
            len(config.projections) * (7 * config.coverage.truths * validated + 0.08 * cases),
        ),
        "figures": (ensemble + basis, 1.5 + 1e-6 * cells),
    }


def expected_seconds(study: Study) -> dict[str, float]:
    """Return the seconds that each kind of job is likely to take."""
    return {kind: START_SECONDS + seconds for kind, (_, seconds) in _needs(study, True).items()}


def _field_job_counts(study: Study, experiments: list[str]) -> Counter[str]:
    """Return how many jobs of each kind a study's fields add, but for their calibrations."""
    levels = len(study.levels)
    jobs = Counter(
        small=2 * levels,
        atlas=int(bool(study.sources.from_atlas)),
        regrid=2 + len(study.drifts),
        ensemble=1 + 2 * levels,
        fit=sum(int(level.components) or 20 for level in study.config.levels),
        tuning_fit=parts_for(len(study.design.runs), MOST_COMPONENTS),
        check=1 + levels,
        check_emulator=levels,
        check_ranges=1,
        set_free=int(len(study.free) < len(study.parameters)),
    )
    of_experiments = {
        "cross_validation": {"validate": 2 * levels},
        "robustness": {"experiment": levels},
        "separable": {"experiment": 1},
        "subsampling": {"subsampling": 1},
        "coverage": {"coverage": levels, "coverage_quantities": 1},
    }
    for name in experiments:
        jobs.update(of_experiments.get(name, {}))
    return jobs


def _job_counts(study: Study, listing: Listing) -> Counter[str]:
    """Return about how many jobs of each kind a first run has."""
    config, posteriors = study.config, int(study.calibrates)
    if study.has_fields:
        data_sets = 2 if "pseudo_observations" in listing.experiments else 1
        posteriors = len(study.levels) * data_sets + 1
    drawn = [plots for plots in listing.groups.values() if plots.keys() & listing.figures.keys()]
    jobs = Counter(
        small=4 + posteriors,
        reduce=len(study.batches),
        series=len(config.projections) + bool(config.metrics),
        fit=len(config.projections) * (1 + posteriors),
        curve=len(study.curves),
        misfits=1,
        metric_fit=parts_for(len(study.design.runs), len(config.metrics)),
        tuning=2 + study.states_errors,
        tuning_evidence=1,
        calibrate=posteriors * len(study.files.priors),
        check=3,
        figures=len(drawn) + 1,
    )
    if study.has_fields:
        jobs += _field_job_counts(study, listing.experiments) + Counter(discrepancy=posteriors)
    return +jobs


def estimate(study: Study, listing: Listing, cores: int) -> str:
    """Return a first run's range of likely times, and its memory, in words.

    The sizes do not tell how hard the fits, the searches and the chains will be, so no one time is
    given.
    """
    jobs, seconds, needs = (
        _job_counts(study, listing),
        expected_seconds(study),
        _needs(study, False),
    )
    total = sum(seconds[kind] * count for kind, count in jobs.items())
    # However many cores there are, one job of each of the three dearest kinds may wait for another.
    in_turn = sum(sorted(seconds[kind] for kind in jobs)[-3:])
    wall = SNAKEMAKE_SECONDS + max(total / cores, in_turn)
    memory = BASE_MB / 1e3 + max(needs[kind][0] for kind in jobs) / 1e9
    return (
        f"A first run takes roughly {duration(FASTEST * wall)} to {duration(SLOWEST * wall)} on "
        f"{counted(cores, 'core')}, and up to {memory:.1f} GB for its largest job."
    )


def requests(study: Study) -> Callable[[str], dict[str, Callable[..., int]]]:
    """A function from a kind of job to its Snakemake `resources`."""
    needs = _needs(study, False)

    def for_kind(kind: str) -> dict[str, Callable[..., int]]:
        size, seconds = needs[kind]
        room = ROOM_TO_READ if kind in READING else ROOM_TO_COMPUTE

        def mem_mb(wildcards: Any, attempt: int) -> int:
            return int(math.ceil(BASE_MB + size / 1e6) * 2 ** (attempt - 1))

        def runtime(wildcards: Any, attempt: int) -> int:
            likely = seconds
            if kind == "reduce":
                likely = study.batches[wildcards.batch].size / READ_BYTES_A_SECOND
            return int(math.ceil(BASE_MINUTES + room * likely / 60) * 2 ** (attempt - 1))

        return {"mem_mb": mem_mb, "runtime": runtime}

    return for_kind
