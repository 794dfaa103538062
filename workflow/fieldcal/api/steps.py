"""A study's emulator and posterior in one process, by the steps that the workflow's jobs take."""

from dataclasses import replace

import numpy as np

from fieldcal.analysis import pca, regrid
from fieldcal.analysis.additions.emulator_checks import warn_of
from fieldcal.analysis.additions.error_samples import error_samples
from fieldcal.analysis.additions.metrics import (
    EmulatedMetrics,
    MetricLikelihood,
    fit_metrics,
    metric_emulator,
)
from fieldcal.analysis.additions.stored_emulator import (
    FieldReading,
    StoredEmulator,
    stored_emulator,
)
from fieldcal.analysis.calibration import calibrate
from fieldcal.analysis.discrepancy import discrepancy
from fieldcal.analysis.discrepancy.method import DiscrepancySettings, Member
from fieldcal.analysis.draws import Draws, bound_warnings, combine
from fieldcal.analysis.model_runs import Ensemble
from fieldcal.analysis.summary import CalibratedOn
from fieldcal.common import logs
from fieldcal.common.errors import InputError
from fieldcal.ensemble.runs import observed_at, on_common_cells
from fieldcal.files.inputs.metrics import metric_values
from fieldcal.ocean.grid import Cells, Field
from fieldcal.opening import sizing
from fieldcal.stats.emulation import emulators
from fieldcal.stats.emulation.misfit import MisfitEmulator
from fieldcal.stats.priors import VariancePrior
from fieldcal.study.study import Study
from fieldcal.tuning.misfits import MisfitSettings, measure
from fieldcal.tuning.reach import reach_of_targets


def emulate_metrics(study: Study) -> EmulatedMetrics | None:
    """Read a study's metrics and fit their emulators, if it has any."""
    metrics = metric_values(study.design, sources=study.sources.metrics)
    if not metrics:
        return None
    return metric_emulator(metrics, [fit_metrics(study.design, metrics)]).emulated


def fit_emulator(
    study: Study, read: Ensemble, observed: list[Field], count: float | None
) -> StoredEmulator:
    """Return the emulator of a study's fields, at its finest aggregation, and of its metrics.

    Without a `count` of components, or a fraction of the variance, one is chosen from the runs.
    """
    config, design, level = study.config, study.design, study.finest
    cells, basis, processes = None, None, None
    if study.has_fields:
        scales = [each.scale for each in config.tracers]
        cells = on_common_cells(read.runs, observed, scales, config.weights)
        runs = [each.aggregated(level) for each in cells]
        count = count or sizing.component_count(runs, design)
        basis = pca.pca(design, runs, components=count, level=level).basis.result
        processes = emulators.fit(config.emulator.method, design.inputs, basis.components.scores)
    metrics = emulate_metrics(study)
    return stored_emulator(
        design, read.means, cells, basis, processes, metrics, [], reading=FieldReading.of(study)
    )


def _where_observed(emulator: StoredEmulator, fields: list[Field]) -> pca.Basis:
    """Return the emulator's basis at those of its cells that have observations."""
    assert emulator.basis is not None
    observable = []
    for patterns, mean, field in zip(emulator.basis.tracers, emulator.means, fields, strict=True):
        used = np.isfinite(field.values)
        keep = used[np.isfinite(mean.values)]
        if not keep.all():
            if patterns.cells.grid.names != field.grid.names:
                raise InputError(
                    "This emulator's means take in cells that have no observation. Fit it again "
                    "with `observed=`."
                )
            cells = replace(patterns.cells, used=used)
            patterns = replace(
                patterns, cells=cells, mean=patterns.mean[keep], vectors=patterns.vectors[keep]
            )
        observable.append(patterns)
    return replace(emulator.basis, tracers=observable)


def _members(
    study: Study,
    emulator: StoredEmulator,
    basis: pca.Basis,
    observed: list[Field],
    rank: int | None,
) -> list[Member]:
    """Return the discrepancy's mixture. Without a `rank`, one is chosen that suits the cells."""
    sources, means, level = study.sources, emulator.means, study.finest
    if rank is None:
        knots = sizing.fewest_knots([Cells.of(each) for each in observed], study)
        rank = sizing.discrepancy_components(level, [x.cells for x in basis.tracers], knots)
    examples = None
    if sources.examples and study.examples():
        examples = error_samples(means, observed, source=sources.examples)
    return discrepancy(
        basis,
        emulator.processes,
        observed,
        examples,
        level=level,
        settings=DiscrepancySettings.of(study.config),
        rank=rank,
        screened=True,
    ).result


def _metric_likelihood(study: Study, stored: EmulatedMetrics) -> MetricLikelihood:
    """Return the likelihood of the stored metrics, under the study's own goals."""
    pairs = zip(stored.metrics, study.sources.metrics, strict=True)
    metrics = [replace(metric, goal=source.goal) for metric, source in pairs]
    misfits, basis = measure(
        study.design, None, None, None, metrics, settings=MisfitSettings.of(study)
    )
    (likelihood,) = reach_of_targets(
        study.design,
        misfits,
        MisfitEmulator(basis, stored.processes),
        replace(stored, metrics=metrics),
        restrictions=study.prior_restrictions,
        ruling=study.ruling,
        seed=study.config.seed,
    ).likelihood
    return likelihood


def posterior_of(
    study: Study, emulator: StoredEmulator, rank: int | None, has_priors: bool
) -> tuple[Draws, list[VariancePrior]]:
    """Return a study's posterior with an emulator, all priors combined, and those priors.

    Unless the study `has_priors` of its own, they are chosen from the observations.
    """
    config, sources, priors = study.config, study.sources, study.variance_priors
    members, metrics = None, None
    if emulator.metrics and study.has_metric_errors:
        metrics = _metric_likelihood(study, emulator.metrics)
    if reason := CalibratedOn(emulator.basis, emulator.processes, metrics).why_withheld():
        raise InputError(f"No interval is given. {reason}")
    if study.has_fields:
        regridded, _ = regrid.regrid(
            emulator.means_with_coasts,
            None,
            sources=sources.observed,
            atlas_fields=sources.atlas_fields,
        )
        observed = regrid.mask(regridded, emulator.means, sources=sources.observed)
        basis = _where_observed(emulator, observed)
        members = _members(study, emulator, basis, observed, rank)
        if not has_priors:
            entries, _ = sizing.priors(basis, observed_at(observed, study.finest))
            priors = [VariancePrior(**each) for each in entries]
    by_prior = [
        calibrate(
            study.design,
            emulator.processes,
            members,
            metrics,
            names=[each.title for each in config.tracers],
            restrictions=study.prior_restrictions,
            variances=prior,
            sampler=study.sampling,
            seed=config.seed,
            data="observed",
            level=study.finest,
        )
        for prior in priors
    ]
    posterior = combine(by_prior)
    warn_of(emulator.checks)
    if not posterior.unconverged:
        for warning in bound_warnings(posterior, "Calibration"):
            logs.warn(warning)
    return posterior, priors
