"""The example's coverage experiment in one process, for the variations that the docs report."""

from fieldcal.analysis.basis import build_basis
from fieldcal.analysis.coverage import Experiment
from fieldcal.analysis.discrepancy import DiscrepancySettings
from fieldcal.analysis.problem import Problem
from fieldcal.analysis.pseudo import residual
from fieldcal.analysis.runs import observed_at, on_common_cells
from fieldcal.analysis.structural import Examples
from fieldcal.config import merge, read_settings
from fieldcal.data.atlases import QUANTITIES
from fieldcal.data.ensemble import read_tracer
from fieldcal.data.examples import read_examples
from fieldcal.data.observed import in_common, on_model_grid, read_atlas
from fieldcal.ocean.grid import Domain
from fieldcal.records import build
from fieldcal.stats import emulators
from fieldcal.stats.priors import VariancePrior
from fieldcal.stats.sampler import Sampling
from fieldcal.study import Study


def experiment(**changes: object) -> tuple[Experiment, Examples]:
    """At the level 3d, with some of the config changed."""
    study = Study(merge(read_settings([]), changes))
    config, design = study.config, study.design
    temperature, salinity = map(study.atlas, QUANTITIES)
    atlas = read_atlas(temperature, salinity, study.atlas_fields, config.potential_temperature)
    domain = Domain(**config.domain.model_dump())
    runs = [
        read_tracer(source, design, domain, name)
        for source, name in zip(study.tracers, study.atlas_fields, strict=True)
    ]
    means = [each.cells.field(each.mean) for each in runs]
    fields = [
        in_common(on_model_grid(field, each.cells, source), mean, source)
        for field, each, mean, source in zip(atlas, runs, means, study.observed, strict=True)
    ]
    runs = on_common_cells(runs, fields, [each.scale for each in config.tracers])
    basis, observed = build_basis(runs, study.levels["3d"].components), observed_at(fields, "3d")
    problem = Problem(
        basis,
        emulators.fit(config.emulator.method, design.inputs, basis.components.scores),
        observed,
        study.parameters,
        [VariancePrior(**each.model_dump()) for each in config.priors],
        build(DiscrepancySettings, study.discrepancy("3d")["discrepancy"]),
        study.levels["3d"].discrepancy_components,
        build(Sampling, config.sampler.model_dump()).shortened(),
        config.seed,
    )
    reference = study.recipe.rows(design)[1:]
    residuals = [residual(each, x[:, 0], reference) for each, x in zip(runs, observed, strict=True)]
    sizes = config.coverage.truths, config.coverage.errors
    assert study.examples is not None
    return (
        Experiment(problem, "3d", design, runs, residuals, study.parameters[0], *sizes),
        read_examples(study.examples, means, fields),
    )
