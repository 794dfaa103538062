from fieldcal.answers import learning, waves
from fieldcal.checks import emulator_intervals, freed, misfit, ranges, sobol
from fieldcal.checks.problem import problem_at


rule check_fit:
    input:
        runs=files.runs,
        members=fill(files.members, data="observed"),
        posterior=fill(files.combined, data="observed"),
    output:
        reach=files(misfit.REACH),
        splits=files(misfit.SPLITS),
    params:
        problem=lambda w: problem_at(study, w.level),
    shell:
        step(misfit.check_fit, needs="check")


rule check_emulator:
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
    output:
        variants=files(ranges.VARIANTS),
    priority: 1
    params:
        problem=problem_at(study, study.finest, "other discrepancy ranges"),
    shell:
        step(ranges.range_sensitivity, needs="check_ranges")


rule set_free:
    input:
        posterior=files.finest(files.combined),
        projections=files.each_projection(files.projection),
    output:
        freed=files(freed.FREED),
    params:
        problem=problem_at(study, study.finest, "all parameters set free"),
    shell:
        step(freed.set_free, needs="set_free")


rule sobol:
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
    input:
        design=files.design,
        misfits=files.misfits,
        emulator=files.misfit_emulator,
        reaches=study.reaches,
    output:
        progress=files(waves.PROGRESS),
        table=files(waves.TABLE),
    params:
        allowed=allowed_by(study.restrictions),
        ruling=study.ruling,
        seed=settings.seed,
    shell:
        step(waves.follow_waves, needs="tuning_evidence")


rule best_fit:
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
