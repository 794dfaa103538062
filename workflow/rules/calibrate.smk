from fieldcal.checks.pseudo_observations import PSEUDO
from fieldcal.stages import calibration, discrepancy, draws, metric_emulator


rule discrepancy:
    input:
        basis=files.basis,
        processes=[files.processes],
        observed=lambda w: files(PSEUDO) if w.data == "pseudo" else files.observations,
        examples=lambda w: study.examples(w.data),
    output:
        members=files.members,
    params:
        settings=lambda w: study.discrepancy(w.data),
        rank=lambda w: study.levels[w.level].discrepancy_components,
        screened=lambda w: (w.level, w.data) == (study.finest, "observed"),
    shell:
        step(discrepancy.discrepancy, needs="discrepancy")


rule metric_likelihood:
    input:
        emulator=files.metric_emulator,
        reaches=files.reaches,
    output:
        likelihood=files.metric_likelihood,
    localrule: True
    shell:
        step(metric_emulator.metric_likelihood)


rule calibrate:
    input:
        processes=study.if_fields(files.processes),
        members=study.if_fields(files.members),
        metrics=lambda w: study.metric_likelihood(w.data),
    output:
        posterior=files.posterior,
    params:
        tracers=[each.title for each in settings.tracers],
        allowed=lambda w: true_values(w.data),
        variances=lambda w: settings.priors[files.priors.index(w.prior)],
        sampler=settings.sampling,
        seed=settings.seed,
    shell:
        step(calibration.calibrate, needs="calibrate")


rule combine:
    input:
        posteriors=files.each_prior(files.posterior),
    output:
        posterior=files.combined,
    localrule: True
    params:
        folder=lambda w: files(f"posterior/{w.data}/{w.level}"),
    shell:
        step(draws.combine_converged)
