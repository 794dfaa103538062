# Targets that make one stage of the paper's analysis, with all that the stage needs.
NO_FIELD = "this study has no field under `tracers`, so it has no principal components."
NO_ERROR = "no metric of this study has an `sd` or a `tolerance`, so it has no posterior. Give one."
NO_PROJECTION = "this study has nothing under `projections`. Add the quantity to project there."


rule atlas:
    """Target: download the atlas, and nothing else."""
    input:
        list(leaves(ATLAS)) if sources.from_atlas else [],


rule pca:
    """Target: the principal components of every aggregation, in pca/."""
    input:
        only_if(study.has_fields, expand(results("pca/{level}.nc"), level=files.levels), NO_FIELD),


rule emulators:
    """Target: the emulator of every aggregation, in emulators/, and emulator.nc."""
    input:
        study.if_fields(*expand(results("emulators/{level}.nc"), level=files.levels)),
        results("emulator.nc"),


rule posteriors:
    """Target: the posterior of every aggregation under every prior, in posterior/observed/."""
    input:
        only_if(
            study.calibrates,
            expand(
                results("posterior/observed/{level}/{prior}.nc"),
                level=files.levels,
                prior=[*files.priors, "combined"],
            ),
            NO_ERROR,
        ),


rule projections:
    """Target: every projection from every aggregation's posterior, in projected/observed/."""
    input:
        only_if(
            study.calibrates and files.projections,
            expand(
                results("projected/observed/{level}/{name}.nc"),
                level=files.levels,
                name=files.projections,
            ),
            NO_PROJECTION if study.calibrates else NO_ERROR,
        ),


rule paper_figures:
    """Target: the paper's figures under their numbers, in paper/."""
    input:
        expand(
            results("paper/figure_{number}.{ending}"), number=listing.paper, ending=["pdf", "png"]
        ),
