# Section 4.2.2 of Chang et al. (2014): the discrepancy, and calibration under each prior.
from fieldcal.analysis import calibration, discrepancy, draws
from fieldcal.analysis.discrepancy.method import DiscrepancySettings


rule discrepancy:
    """Section 4.2.2 and equation 4: build the discrepancy's basis, and reduce the observations."""
    input:
        basis=results("pca/{level}.nc"),
        processes=[results("emulators/{level}.nc")],
        observed=lambda w: (
            results("work/experiments/pseudo_observations.nc")
            if w.data == "pseudo"
            else results("observations.nc")
        ),
        examples=lambda w: study.examples(w.data),
    output:
        members=results("discrepancy/{data}/{level}.nc"),
    params:
        settings=lambda w: DiscrepancySettings.of(settings, study.discrepancy_method(w.data)),
        rank=lambda w: study.levels[w.level].discrepancy_components,
        screened=lambda w: (w.level, w.data) == (study.finest, "observed"),
    shell:
        step(discrepancy.discrepancy, needs="discrepancy")


rule calibrate:
    """Section 4.2.2 and equation 5: sample the posterior under one prior, by MCMC."""
    input:
        design=results("work/design.nc"),
        processes=study.if_fields(results("emulators/{level}.nc")),
        members=study.if_fields(results("discrepancy/{data}/{level}.nc")),
        metrics=lambda w: study.metric_likelihood(w.data),
    output:
        posterior=results("posterior/{data}/{level}/{prior}.nc"),
    params:
        names=[each.title for each in settings.tracers],
        restrictions=lambda w: prior_restrictions(w.data),
        variances=lambda w: settings.priors[files.priors.index(w.prior)],
        sampler=study.sampling,
        seed=settings.seed,
    shell:
        step(calibration.calibrate, needs="calibrate")


rule combine:
    """Section 6.2: mix the priors' posteriors with equal weights."""
    input:
        posteriors=files.each_prior(results("posterior/{data}/{level}/{prior}.nc")),
    output:
        posterior=results("posterior/{data}/{level}/combined.nc"),
    localrule: True
    params:
        folder=lambda w: results(f"posterior/{w.data}/{w.level}"),
    shell:
        step(draws.combine_converged)
