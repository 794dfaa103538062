from fieldcal.analysis.additions import curve


rule curve_emulator:
    """Fit an emulator of a projection's whole series, year by year."""
    input:
        design=files.design,
        series=files.series,
    output:
        fitted=files.curve_emulator,
    params:
        label=lambda w: PROJECTIONS[w.name].quantity,
        parameter=study.free[0],
        seed=settings.seed,
    shell:
        step(curve.fit_curve, needs="curve")


rule curve:
    """Compute a projection's 95% bands through time, before and after calibration."""
    input:
        fitted=files.curve_emulator,
        projection=files.projection,
        series=files.series,
        posterior=files.finest(files.combined),
    output:
        bands=files.bands,
        table=files.curve,
    params:
        seed=settings.seed,
    shell:
        step(curve.curve_bands, needs="fit")
