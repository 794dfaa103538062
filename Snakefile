import sys
from pathlib import Path

sys.path.insert(0, str(Path(workflow.basedir, "workflow")))


configfile: str(Path(workflow.basedir, "config.yaml"))


include: "workflow/rules/common.smk"
include: "workflow/rules/observations.smk"
include: "workflow/rules/ensemble.smk"
include: "workflow/rules/emulate.smk"
include: "workflow/rules/calibrate.smk"
include: "workflow/rules/project.smk"
include: "workflow/rules/checks.smk"
include: "workflow/rules/experiments.smk"
include: "workflow/rules/figures.smk"


rule all:
    default_target: True
    input:
        files.table,
        files.observations,
        files.report,
        list(leaves([flow.posteriors(data) for data in flow.data])),
        expand([files.png, files.pdf], figure=figures),
        flow.tables(),


rule atlas:
    input:
        flow.atlas_files(),


reruns.follow_records(workflow, files)
