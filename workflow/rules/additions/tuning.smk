from fieldcal.stats.emulation.misfit import MOST_COMPONENTS
from fieldcal.tuning import answer, bias, evidence, misfits, next_runs, reach

FIELD_PARTS = misfits.parts_for(len(study.design.runs), MOST_COMPONENTS)


rule tuning_misfits:
    """Measure each run's misfit to every field and metric."""
    input:
        design=files.design,
        runs=study.if_fields(files.cells),
        observed=study.if_fields(files.observations),
        default=DEFAULT,
        metrics=[results("work/metrics_with_transforms.nc")] if METRICS else [],
    output:
        misfits=files.misfits,
        basis=results("work/tuning/basis.nc"),
    priority: 10
    params:
        settings=misfits.MisfitSettings.of(study),
    shell:
        step(misfits.measure, needs="misfits")


rule tuning_fit:
    """Fit the Gaussian processes of one share of the misfit's components."""
    input:
        design=files.design,
        basis=results("work/tuning/basis.nc"),
    output:
        processes=results("work/tuning/fits/{part}.nc"),
    priority: 10
    params:
        parts=FIELD_PARTS,
    shell:
        step(misfits.fit_part, needs="tuning_fit")


rule tuning_emulator:
    """Join the fitted Gaussian processes into the emulator of the misfit."""
    input:
        basis=results("work/tuning/basis.nc"),
        parts=study.if_fields(
            *expand(results("work/tuning/fits/{part}.nc"), part=range(1, FIELD_PARTS + 1))
        ),
        metrics=[results("work/metric_emulator.nc")] if METRICS else [],
    output:
        emulator=files.misfit_emulator,
    priority: 10
    localrule: True
    shell:
        step(misfits.misfit_emulator)


rule tuning:
    """Find the parameter values with the least expected misfit."""
    input:
        design=files.design,
        misfits=files.misfits,
        emulator=files.misfit_emulator,
        drifts=study.drifts,
    output:
        tuned=files.tuning,
        setting=files.tuned,
        recommended=files.recommended,
        scores=files.scores,
        ranges=files.tuning_ranges,
        answer=files.tuning_answer,
    priority: 10
    params:
        restrictions=study.restrictions,
        seed=settings.seed,
        is_final=study.tuning_is_final,
    shell:
        step(answer.tuning_answer, needs="tuning")


rule tuning_bias:
    """Map the model's bias before tuning, after tuning, and at its least."""
    input:
        runs=files.cells,
        observed=files.observations,
        default=DEFAULT,
        misfits=files.misfits,
        emulator=files.misfit_emulator,
        tuned=files.tuning,
    output:
        biases=files.biases,
        labelled=results("bias.nc"),
    params:
        seed=settings.seed,
    shell:
        step(bias.biases, needs="check")


rule tuning_evidence:
    """Test the emulator of the misfit on runs that are left out."""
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
    """Find which targets some parameter values can meet, and the likelihood of those metrics."""
    input:
        design=files.design,
        misfits=files.misfits,
        emulator=files.misfit_emulator,
        metrics=[results("work/metric_emulator.nc")] if study.has_metric_errors else [],
    output:
        reaches=files.reaches,
        table=files.ruled_out,
        likelihood=study.metric_likelihood(),
    params:
        restrictions=study.prior_restrictions,
        ruling=study.ruling,
        seed=settings.seed,
    shell:
        step(reach.reach_of_targets, needs="tuning")


rule history_matching:
    """Rule out implausible parameter values, and design the next wave of runs."""
    input:
        **nested(
            fields=(
                {
                    "processes": files.finest(results("emulators/{level}.nc")),
                    "members": files.finest(files.members),
                    "posterior": files.finest(files.combined),
                }
                if study.has_fields
                else []
            )
        ),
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
        restrictions=study.restrictions,
        ruling=study.ruling,
        runs=settings.next_runs,
        seed=settings.seed,
    shell:
        step(next_runs.history_matching, needs="tuning")
