import sys
from pathlib import Path

sys.path.insert(0, str(Path(str(workflow.current_basedir), "workflow")))


include: "workflow/rules/common.smk"
include: "workflow/rules/observations.smk"
include: "workflow/rules/ensemble.smk"
include: "workflow/rules/emulate.smk"
include: "workflow/rules/calibrate.smk"
include: "workflow/rules/project.smk"
include: "workflow/rules/tune.smk"
include: "workflow/rules/checks.smk"
include: "workflow/rules/experiments.smk"
include: "workflow/rules/report.smk"


rule all:
    default_target: IS_MAIN
    input:
        files.table,
        files.emulator,
        study.if_fields(files.observations, files.labelled_components, files.labelled_biases),
        files.report,
        list(leaves([files.posteriors(data) for data in DATA])),
        expand([files.png, files.pdf], figure=listing.figures),
        listing.tables,


rule paper_figures:
    input:
        expand([files.paper_png, files.paper_pdf], number=listing.paper),


rule atlas:
    input:
        list(leaves(ATLAS)) if sources.from_atlas else [],


step.complete(rules, files.root)
