from fieldcal.answers import learning, waves
from fieldcal.checks import coverage, emulator_intervals, freed, misfit, ranges, sobol
from fieldcal.checks.problem import ProblemSettings
from fieldcal.study.projections import projection_settings


rule check_fit:
    """Measure how much of the misfit the emulator and the discrepancy can represent."""
    input:
        **problem_inputs("{level}"),
        runs=files.runs,
        members=fill(files.members, data="observed"),
        posterior=fill(files.combined, data="observed"),
    output:
        reach=files(misfit.REACH),
        splits=files(misfit.SPLITS),
    params:
        settings=lambda w: ProblemSettings.of(study, w.level),
    shell:
        step(misfit.check_fit, needs="check")


rule check_emulator:
    """Test whether the emulator's 95% intervals cover runs that are left out."""
    input:
        design=files.design,
        basis=files.basis,
        gram=files.gram,
    output:
        validations=files(emulator_intervals.VALIDATIONS),
    params:
        parameter=study.free[0],
        method=settings.emulator.method,
        seed=settings.seed,
    shell:
        step(emulator_intervals.check_emulator, needs="check_emulator")


rule check_ranges:
    """Calibrate again with other length scales in the discrepancy's kernel."""
    input:
        **problem_inputs(study.finest),
    output:
        variants=files(ranges.VARIANTS),
    priority: 1
    params:
        settings=ProblemSettings.of(study, study.finest, "other discrepancy ranges"),
    shell:
        step(ranges.range_sensitivity, needs="check_ranges")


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
        field=study.if_fields(files.finest(files.processes)),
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
        processes=study.if_fields(files.finest(files.processes)),
        members=study.if_fields(files.finest(files.members)),
        metrics=study.metric_likelihood(),
        posterior=files.finest(files.combined),
        summary=files.summary,
    output:
        best=files(learning.BEST),
        best_table=files(learning.BEST_TABLE),
        learned_table=files(learning.LEARNED_TABLE),
    shell:
        step(learning.best_fit, needs="check")


rule coverage:
    """Calibrate against known truths, by every discrepancy method, at one aggregation."""
    input:
        **problem_inputs("{level}"),
        whole=files.cells,
        aggregated=lambda w: [] if w.level == "3d" else [fill(files.runs, level=w.level)],
        gram=files.gram,
        examples=[files.examples] if sources.examples else [],
    output:
        cases=files(coverage.CASES),
        solved=files(coverage.SOLVED),
    priority: 1
    params:
        settings=lambda w: ProblemSettings.of(study, w.level, "coverage"),
        coverage=coverage.CoverageSettings.of(study),
        shown=coverage.shown_methods(study),
    shell:
        step(coverage.experiment.run_cases, needs="coverage")


rule coverage_table:
    """Count how often each method's 95% intervals cover the known truths."""
    input:
        levels=list(files.by_level(files(coverage.CASES)).values()),
    output:
        **{name: files(path) for name, path in coverage.TABLES.items()},
        scores=files(coverage.SCORES),
    localrule: True
    shell:
        step(coverage.scores.coverage_table)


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
            projection_settings(each, settings.emulator.method) for each in settings.projections
        ],
        seed=settings.seed,
    shell:
        step(coverage.quantities.score_quantities, needs="coverage_quantities")
