from fieldcal.analysis.additions import mode
from fieldcal.analysis.discrepancy import learned
from fieldcal.analysis.discrepancy.method import DiscrepancySettings
from fieldcal.analysis.projection import ProjectionSettings
from fieldcal.experiments import coverage, cross_validation, freed, length_scales, residual, sobol
from fieldcal.experiments.coverage import experiment, quantities, scores
from fieldcal.experiments.problem import ProblemSettings
from fieldcal.tuning import waves

# The check of length scales and the test of coverage both need these, so they are found once.
LEARNED_VECTORS = [results("work/learned_vectors.nc")] if "coverage" in listing.experiments else []


rule check_fit:
    """Measure how much of the misfit the emulator and the discrepancy can represent."""
    input:
        **problem_inputs("{level}"),
        runs=files.runs,
        members=fill(files.members, data="observed"),
        posterior=fill(files.combined, data="observed"),
    output:
        reach=files(residual.REACH),
        splits=files(residual.SPLITS),
    params:
        settings=lambda w: ProblemSettings.of(study, w.level),
    shell:
        step(residual.check_fit, needs="check")


rule check_emulator:
    """Test whether the emulator's 95% intervals cover runs that are left out."""
    input:
        design=files.design,
        basis=files.basis,
        gram=results("work/{level}/gram.nc"),
    output:
        validations=files(cross_validation.VALIDATIONS),
    params:
        parameter=study.free[0],
        method=settings.emulator.method,
        seed=settings.seed,
    shell:
        step(cross_validation.check_emulator, needs="check_emulator")


rule learned_vectors:
    """Find the singular vectors of every kernel that the learned discrepancy chooses among."""
    input:
        basis=files.finest(files.basis),
    output:
        vectors=results("work/learned_vectors.nc"),
    params:
        settings=DiscrepancySettings.of(settings),
        rank=lambda w: study.levels[study.finest].discrepancy_components,
    shell:
        step(learned.candidate_vectors, needs="learned_vectors")


rule check_ranges:
    """Calibrate again with other length scales in the discrepancy's kernel."""
    input:
        **problem_inputs(study.finest, LEARNED_VECTORS),
    output:
        variants=files(length_scales.LENGTH_SCALES),
    priority: 1
    params:
        settings=ProblemSettings.of(study, study.finest, "other discrepancy ranges"),
    shell:
        step(length_scales.other_length_scales, needs="check_ranges")


rule set_free:
    """Calibrate and project again with the fixed parameters set free."""
    input:
        **problem_inputs(study.finest),
        posterior=files.finest(files.combined),
        projections=files.each_projection(files.projection),
    output:
        freed=files(freed.FREED),
    params:
        settings=ProblemSettings.of(study, study.finest, "all parameters set free"),
    shell:
        step(freed.set_free, needs="set_free")


rule sobol:
    """Compute the Sobol sensitivity indices of the field and of each projection."""
    input:
        field=study.if_fields(files.finest(results("emulators/{level}.nc"))),
        components=study.if_fields(files.finest(files.components)),
        projections=files.each_projection(files.projection),
        misfits=files.misfits,
        emulator=files.misfit_emulator,
    output:
        indices=files(sobol.INDICES),
        by_target=files(sobol.BY_TARGET),
        table=files(sobol.TABLE),
    params:
        targets=sobol.separate_targets(study),
        parameters=study.parameters,
        seed=settings.seed,
    shell:
        step(sobol.sensitivities, needs="check")


rule waves:
    """Follow the misfit, and the parameter values that remain, from wave to wave."""
    input:
        design=files.design,
        misfits=files.misfits,
        emulator=files.misfit_emulator,
        reaches=study.reaches,
    output:
        progress=files(waves.PROGRESS),
        table=files(waves.TABLE),
    params:
        restrictions=study.restrictions,
        ruling=study.ruling,
        seed=settings.seed,
    shell:
        step(waves.follow_waves, needs="tuning_evidence")


rule best_fit:
    """Find the posterior's mode, and list how far each parameter was narrowed."""
    input:
        design=files.design,
        processes=study.if_fields(files.finest(results("emulators/{level}.nc"))),
        members=study.if_fields(files.finest(files.members)),
        metrics=study.metric_likelihood(),
        posterior=files.finest(files.combined),
        summary=files.summary,
    output:
        best=files(mode.BEST),
        best_table=files(mode.BEST_TABLE),
        learned_table=files(mode.LEARNED_TABLE),
    shell:
        step(mode.best_fit, needs="check")


rule coverage:
    """Calibrate against known truths, by every discrepancy method, at one aggregation."""
    input:
        **problem_inputs("{level}", lambda w: LEARNED_VECTORS if w.level == study.finest else []),
        whole=files.cells,
        aggregated=lambda w: [] if w.level == "3d" else [fill(files.runs, level=w.level)],
        gram=results("work/{level}/gram.nc"),
        examples=[files.examples] if sources.examples else [],
    output:
        cases=files(coverage.CASES),
        solved=files(coverage.SOLVED),
    priority: 1
    params:
        settings=lambda w: ProblemSettings.of(study, w.level, "coverage"),
        coverage=experiment.CoverageSettings.of(study),
    shell:
        step(experiment.run_cases, needs="coverage")


rule coverage_table:
    """Count how often each method's 95% intervals cover the known truths."""
    input:
        levels=list(files.by_level(files(coverage.CASES)).values()),
    output:
        **{name: files(path) for name, path in coverage.TABLES.items()},
        scores=files(coverage.SCORES),
    localrule: True
    shell:
        step(scores.coverage_table)


rule coverage_quantities:
    """Count how often the intervals cover every free parameter and every projection."""
    input:
        design=files.design,
        levels=list(files.by_level(files(coverage.SOLVED)).values()),
        series=files.each_projection(files.series),
    output:
        **{name: files(path) for name, path in coverage.QUANTITY_TABLES.items()},
        scores=files(coverage.QUANTITY_SCORES),
    priority: 1
    params:
        projections=[
            ProjectionSettings.of(each, settings.emulator.method) for each in settings.projections
        ],
        seed=settings.seed,
    shell:
        step(quantities.score_quantities, needs="coverage_quantities")
