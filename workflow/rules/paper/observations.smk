# Section 2 of Chang et al. (2014): the observations.
from fieldcal.analysis import atlas, potential_temperature, regrid

RECEIPTS = (
    expand(results("work/download/{quantity}_receipt.nc"), quantity=sources.atlas)
    if sources.edition
    else []
)
ATLAS = RECEIPTS or reading(*sources.atlas.values())


rule download_atlas:
    """Section 2: download the World Ocean Atlas's temperature or salinity."""
    input:
        unpack(lambda w: reading(sources.atlas[w.quantity], listed=False)),
    output:
        receipt=results("work/download/{quantity}_receipt.nc"),
    localrule: True
    params:
        edition=settings.atlas,
        path=lambda w: sources.atlas[w.quantity].path,
        download=sources.download,
    shell:
        step(atlas.download_atlas)


rule potential_temperature:
    """Section 2: convert the atlas to potential temperature, by UNESCO's formulas."""
    input:
        RECEIPTS,
        **reading(*sources.atlas.values(), listed=not RECEIPTS),
    output:
        atlas=results("potential_temperature.nc"),
    params:
        sources=sources.atlas,
        fields=sources.from_atlas,
        method=settings.potential_temperature,
    shell:
        step(potential_temperature.potential_temperature, needs="atlas")


rule regrid:
    """Section 2: interpolate the observations to the model's grid."""
    input:
        **reading(*sources.observed_files),
        means=results("work/ensemble_means.nc"),
        atlas=[results("potential_temperature.nc")] if sources.from_atlas else [],
    output:
        regridded=results("regridded.nc"),
        native=results("work/observed_grid.nc"),
    params:
        sources=sources.observed,
        atlas_fields=sources.atlas_fields,
    shell:
        step(regrid.regrid, needs="regrid")


rule mask:
    """Section 2: keep the cells that the observations and all the runs have."""
    input:
        regridded=results("regridded.nc"),
        means=results("work/ensemble_means.nc"),
    output:
        observations=results("observations.nc"),
    params:
        sources=sources.observed,
    shell:
        step(regrid.mask, needs="regrid")
