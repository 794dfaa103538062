from fieldcal.checks import emulator_intervals, freed, history_matching, learning
from fieldcal.checks import misfit, ranges, sobol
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
        field=files.finest(files.processes),
        components=files.finest(files.components),
        projections=files.each_projection(files.projection),
        emulator=files.misfit_emulator,
    output:
        indices=files(sobol.INDICES),
        by_target=files(sobol.BY_TARGET),
        table=files(sobol.TABLE),
    params:
        targets=[each.title for each in settings.tracers],
        parameters=study.parameters,
        seed=settings.seed,
    shell:
        step(sobol.sensitivities, needs="check")


rule history_matching:
    input:
        members=files.finest(files.members),
        posterior=files.finest(files.combined),
    output:
        matching=files(history_matching.MATCHING),
        table=files(history_matching.TABLE),
        next_runs=files(history_matching.NEXT_RUNS),
    params:
        problem=problem_at(study, study.finest),
        runs=settings.next_runs,
    shell:
        step(history_matching.history_matching, needs="check")


rule best_fit:
    input:
        members=files.finest(files.members),
        posterior=files.finest(files.combined),
        summary=files.summary,
    output:
        best=files(learning.BEST),
        best_table=files(learning.BEST_TABLE),
        learned_table=files(learning.LEARNED_TABLE),
    params:
        problem=problem_at(study, study.finest),
    shell:
        step(learning.best_fit, needs="check")
