# Section 6.2 of Chang et al. (2014): from the posterior to a projection, such as the AMOC's change.
from fieldcal.analysis import projection
from fieldcal.analysis.projection import ProjectionSettings
from fieldcal.files.inputs.projections import projection_series

PROJECTIONS = dict(zip(files.projections, settings.projections))


rule projection_series:
    """Section 6.2: read a projected quantity, such as the AMOC's change, from each run."""
    input:
        lambda w: study.batches_for([sources.series[w.name]]),
        unpack(lambda w: reading(*sources.projections[w.name].files)),
        design=results("work/design.nc"),
    output:
        series=results("work/series/{name}.nc"),
    params:
        source=lambda w: sources.projections[w.name],
    shell:
        step(projection_series, needs="series")


rule projection_emulator:
    """Section 6.2: fit a Gaussian process to the runs' projected quantity."""
    input:
        design=results("work/design.nc"),
        series=results("work/series/{name}.nc"),
    output:
        projection=results("emulators/projections/{name}.nc"),
    params:
        settings=lambda w: ProjectionSettings.of(PROJECTIONS[w.name], settings.emulator.method),
    shell:
        step(projection.projection_emulator, needs="fit")


rule project:
    """Section 6.2: pass each prior's posterior draws through the projection's emulator."""
    input:
        projection=results("emulators/projections/{name}.nc"),
        posteriors=files.each_prior(results("posterior/{data}/{level}/{prior}.nc")),
    output:
        projected=results("projected/{data}/{level}/{name}.nc"),
    params:
        priors=files.priors,
        seed=settings.seed,
    shell:
        step(projection.project, needs="fit")
