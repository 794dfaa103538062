from fieldcal.stages import labelled, metrics
from fieldcal.stages.tuning import answer, bias, evidence, misfits, next_runs, reach, ruling_out

FITTED_FIELDS = {
    "processes": files.finest(files.processes),
    "members": files.finest(files.members),
    "posterior": files.finest(files.combined),
}


rule metrics:
    input:
        study.batches_for(sources.metrics_in_files),
        **reading(*(each.source for each in sources.metrics)),
        design=files.design,
    output:
        metrics=files.metrics,
    params:
        sources=sources.metrics,
    shell:
        step(metrics.metric_values, needs="series")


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
        design=files.design,
        runs=study.if_fields(files.cells),
        observed=study.if_fields(files.observations),
        default=DEFAULT,
        metrics=METRICS,
    output:
        misfits=files.misfits,
        basis=files.misfit_basis,
    priority: 10
    params:
        settings=study.misfit_settings,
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
        recommended=files.recommended,
        scores=files.scores,
        ranges=files.tuning_ranges,
        answer=files.tuning_answer,
    priority: 10
    params:
        allowed=allowed_by(study.restrictions),
        seed=settings.seed,
        is_final=study.tuning_is_final,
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


rule reach:
    input:
        misfits=files.misfits,
        emulator=files.misfit_emulator,
    output:
        reaches=files.reaches,
        table=files.ruled_out,
    params:
        allowed=allowed_by(study.prior_restrictions),
        ruling=study.ruling,
        seed=settings.seed,
    shell:
        step(reach.reach_of_targets, needs="tuning")


rule labelled_biases:
    input:
        biases=files.biases,
    output:
        labelled=files.labelled_biases,
    shell:
        step(labelled.labelled_biases, needs="regrid")


rule history_matching:
    input:
        design=files.design,
        misfits=files.misfits,
        emulator=files.misfit_emulator,
        tuned=files.tuning,
        reaches=study.reaches,
    output:
        matching=files.matching,
        table=files.implausibility,
        sample=files.not_ruled_out,
        next_runs=files.next_runs,
    params:
        fields=Call(ruling_out.fitted_fields, FITTED_FIELDS) if study.has_fields else None,
        allowed=allowed_by(study.restrictions),
        ruling=study.ruling,
        runs=settings.next_runs,
        seed=settings.seed,
    shell:
        step(next_runs.history_matching, needs="check")
