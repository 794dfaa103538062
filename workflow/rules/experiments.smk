from fieldcal.checks import cost, coverage, cross_validation, pseudo_observations
from fieldcal.checks import robustness, separable, subsampling


rule pseudo_observations:
    input:
        design=files.design,
        runs=files.cells,
        observed=files.observations,
    output:
        pseudo=files(pseudo_observations.PSEUDO),
    params:
        recipe=pseudo_observations.Recipe.of(study),
    shell:
        step(pseudo_observations.pseudo_observations, needs="ensemble")


rule cross_validation:
    input:
        design=files.design,
        basis=files.basis,
        gram=files.gram,
    output:
        validation=files(cross_validation.VALIDATION),
    params:
        **dict(settings.cross_validation),
        seed=settings.seed,
    shell:
        step(cross_validation.cross_validation, needs="validate")


rule subsampling:
    input:
        tracers=files.cells,
    output:
        variants=files(subsampling.VARIANTS),
    params:
        **dict(settings.subsampling),
        problem=problem_at(study, study.finest, "subsampling"),
    shell:
        step(subsampling.subsampling, needs="subsampling")


rule robustness:
    input:
        tracers=files.runs,
    output:
        variants=files(robustness.VARIANTS),
    params:
        problem=lambda w: problem_at(study, w.level, "robustness"),
        components=lambda w: settings.robustness.components[w.level],
        rank=lambda w: settings.robustness.discrepancy_components[w.level],
    shell:
        step(robustness.robustness, needs="experiment")


rule separable:
    output:
        variants=files(separable.VARIANTS),
    params:
        problem=problem_at(study, study.section_level, "separable"),
    shell:
        step(separable.separable, needs="experiment")


rule cost:
    input:
        **nested(bases=files.by_level(files.basis)),
        design=files.design,
    output:
        cost=files(cost.COST),
    threads: 4
    shell:
        step(cost.measure_cost, needs="check_emulator")


rule coverage:
    input:
        examples=[files.examples] if sources.examples else [],
    output:
        cases=files(coverage.CASES),
        solved=files(coverage.SOLVED),
    priority: 1
    params:
        experiment=lambda w: coverage.experiment_at(study, w.level),
        shown=coverage.shown_methods(study),
    shell:
        step(coverage.experiment.run_cases, needs="coverage")


rule coverage_table:
    input:
        levels=list(files.by_level(files(coverage.CASES)).values()),
    output:
        **{name: files(path) for name, path in coverage.TABLES.items()},
        scores=files(coverage.SCORES),
    localrule: True
    shell:
        step(coverage.scores.coverage_table)


rule coverage_quantities:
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
