# Sections 5 to 7 of Chang et al. (2014): the experiments that test the method.
from fieldcal.experiments import cost, cross_validation, pseudo_observations
from fieldcal.experiments import robustness, separable, subsampling
from fieldcal.experiments.problem import ProblemSettings


rule cross_validation:
    """Section 5: predict runs that are left out, under one covariance function."""
    input:
        design=results("work/design.nc"),
        basis=results("pca/{level}.nc"),
        gram=results("work/{level}/gram.nc"),
    output:
        validation=results("work/experiments/cross_validation/{level}_{covariance}.nc"),
    params:
        **dict(settings.cross_validation),
        seed=settings.seed,
    shell:
        step(cross_validation.cross_validation, needs="validate")


rule robustness:
    """Section 5: calibrate again with more components, and more discrepancy vectors."""
    input:
        **problem_inputs("{level}"),
        fields=results("aggregated/{level}.nc"),
    output:
        variants=results("work/experiments/robustness/{level}.nc"),
    params:
        settings=lambda w: ProblemSettings.of(study, w.level, "robustness"),
        components=lambda w: settings.robustness.components[w.level],
        rank=lambda w: settings.robustness.discrepancy_components[w.level],
    shell:
        step(robustness.robustness, needs="experiment")


rule cost:
    """Section 6.1: time the emulator's fits, and scale that time to other methods."""
    input:
        **nested(bases=files.by_level(results("pca/{level}.nc"))),
        design=results("work/design.nc"),
    output:
        cost=results("work/experiments/cost.nc"),
    threads: 4
    shell:
        step(cost.measure_cost, needs="check_emulator")


rule pseudo_observations:
    """Section 6.2: make pseudo-observations from one run and the real residual."""
    input:
        design=results("work/design.nc"),
        runs=results("aggregated/3d.nc"),
        observed=results("observations.nc"),
    output:
        pseudo=results("work/experiments/pseudo_observations.nc"),
    params:
        recipe=pseudo_observations.Recipe.of(study),
    shell:
        step(pseudo_observations.pseudo_observations, needs="ensemble")


rule subsampling:
    """Section 6.2: calibrate on random samples of the cells."""
    input:
        **problem_inputs(study.finest),
        fields=results("aggregated/3d.nc"),
    output:
        variants=results("work/experiments/subsampling.nc"),
    params:
        **dict(settings.subsampling),
        settings=ProblemSettings.of(study, study.finest, "subsampling"),
    shell:
        step(subsampling.subsampling, needs="subsampling")


rule separable:
    """Section 7.1: calibrate with one correlation function for all components."""
    input:
        **problem_inputs(study.section_aggregation),
    output:
        variants=results("work/experiments/separable.nc"),
    params:
        settings=ProblemSettings.of(study, study.section_aggregation, "separable"),
    shell:
        step(separable.separable, needs="experiment")
