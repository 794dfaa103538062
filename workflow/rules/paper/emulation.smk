# Section 4.2.1 of Chang et al. (2014): principal components, and an emulator of each.
from fieldcal.analysis import emulator, pca


rule principal_components:
    """Section 4.2.1: find the principal components of the runs at one aggregation."""
    input:
        design=results("work/design.nc"),
        runs=results("aggregated/{level}.nc"),
    output:
        basis=results("pca/{level}.nc"),
        components=results("work/{level}/components.nc"),
        gram=results("work/{level}/gram.nc"),
    params:
        components=lambda w: study.levels[w.level].components,
    shell:
        step(pca.pca, needs="ensemble")


checkpoint count_components:
    """Section 4.2.1: count the components, where the config gives a fraction of the variance."""
    input:
        components=results("work/{level}/components.nc"),
    output:
        number=results("work/{level}/component_count.json"),
    localrule: True
    shell:
        step(emulator.count_components)


rule fit:
    """Section 4.2.1 and equation 3: fit a Gaussian process to one component's scores."""
    input:
        design=results("work/design.nc"),
        components=results("work/{level}/components.nc"),
    output:
        process=results("emulators/{level}/component_{component}.nc"),
    params:
        method=settings.emulator.method,
    shell:
        step(emulator.fit, needs="fit")


rule emulator:
    """Section 4.2.1: join one aggregation's Gaussian processes into its emulator."""
    input:
        design=results("work/design.nc"),
        fits=lambda w: each_component(
            results("emulators/{level}/component_{component}.nc"), w.level
        ),
    output:
        processes=results("emulators/{level}.nc"),
    localrule: True
    shell:
        step(emulator.emulator)
