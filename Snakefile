import sys
from pathlib import Path

sys.path.insert(0, str(Path(str(workflow.current_basedir), "workflow")))


include: "workflow/rules/common.smk"
# The analysis of Chang, Haran, Olson and Keller (2014), in order. docs/paper.md is the guide.
include: "workflow/rules/paper/observations.smk"
include: "workflow/rules/paper/ensemble.smk"
include: "workflow/rules/paper/emulation.smk"
include: "workflow/rules/paper/calibration.smk"
include: "workflow/rules/paper/projection.smk"
include: "workflow/rules/paper/experiments.smk"
include: "workflow/rules/paper/figures.smk"
include: "workflow/rules/paper/targets.smk"
# What fieldcal adds to the paper.
include: "workflow/rules/additions/inputs.smk"
include: "workflow/rules/additions/emulators.smk"
include: "workflow/rules/additions/curves.smk"
include: "workflow/rules/additions/tuning.smk"
include: "workflow/rules/additions/checks.smk"
include: "workflow/rules/additions/report.smk"


rule all:
    """The default target: the whole study, with its tables, figures and report."""
    default_target: IS_MAIN
    input:
        files.table,
        files.emulator,
        study.if_fields(files.observations, results("components.nc"), results("bias.nc")),
        files.report,
        list(leaves([files.posteriors(data) for data in DATA])),
        expand(results("figures/{figure}.{ending}"), figure=listing.figures, ending=["png", "pdf"]),
        listing.tables,


step.complete(rules, files.root)
