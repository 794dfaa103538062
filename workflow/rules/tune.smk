from fieldcal.stages.tuning import answer, bias, evidence, misfits

DEFAULT = [files.default] if sources.defaults else []


rule default_run:
    input:
        **reading(*sources.defaults),
        observed=files.observations,
    output:
        default=files.default,
    params:
        sources=sources.defaults,
    shell:
        step(misfits.default_run, needs="regrid")


rule tuning_misfits:
    input:
        runs=files.cells,
        observed=files.observations,
        default=DEFAULT,
    output:
        misfits=files.misfits,
        basis=files.misfit_basis,
    priority: 10
    params:
        weights=[each.weight for each in settings.tracers],
        weighting=settings.weights,
    shell:
        step(misfits.measure, needs="misfits")


rule tuning_fit:
    input:
        design=files.design,
        basis=files.misfit_basis,
    output:
        processes=files.misfit_fit,
    priority: 10
    shell:
        step(misfits.fit_part, needs="tuning_fit")


rule tuning_emulator:
    input:
        basis=files.misfit_basis,
        parts=expand(files.misfit_fit, part=range(1, misfits.PARTS + 1)),
    output:
        emulator=files.misfit_emulator,
    priority: 10
    localrule: True
    shell:
        step(misfits.misfit_emulator)


rule tuning:
    input:
        design=files.design,
        misfits=files.misfits,
        emulator=files.misfit_emulator,
    output:
        tuned=files.tuning,
        setting=files.tuned,
        scores=files.scores,
        ranges=files.tuning_ranges,
        text=files.tuning_text,
    priority: 10
    params:
        parameters=study.parameters,
        seed=settings.seed,
    shell:
        step(answer.tuning_answer, needs="tuning")


rule tuning_bias:
    input:
        runs=files.cells,
        observed=files.observations,
        default=DEFAULT,
        misfits=files.misfits,
        emulator=files.misfit_emulator,
        tuned=files.tuning,
    output:
        biases=files.biases,
    params:
        seed=settings.seed,
    shell:
        step(bias.biases, needs="check")


rule tuning_evidence:
    input:
        design=files.design,
        misfits=files.misfits,
    output:
        evidence=files.evidence,
    params:
        seed=settings.seed,
    shell:
        step(evidence.tuning_evidence, needs="tuning_evidence")
