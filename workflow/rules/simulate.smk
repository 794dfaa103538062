# A workflow of its own, which `fieldcal simulate` starts. Its outputs are only receipts.
import json
import sys

from fieldcal.runner import internals
from fieldcal.simulation import job, wrappers

CALL = config["call"]
REQUESTS = json.loads(Path(CALL, "requests.json").read_text())

if not workflow.is_main_process:
    job.keep_slurm_variables()


def requested(key):
    """Return a function that gives one of a run's resources."""
    return lambda wildcards: REQUESTS[int(wildcards.number)][key]


onstart:
    internals.drop_default_rate_limit(workflow)
    if internals.submits_jobs(workflow):
        wrappers.install(Path(CALL))


wildcard_constraints:
    number=r"\d+",


rule all:
    """Make every model run of this call."""
    input:
        expand("{call}/{number}.ended", call=CALL, number=range(len(REQUESTS))),


rule simulate:
    """Run the model once, at one row of the design."""
    input:
        CALL + "/{number}.json",
    output:
        touch(CALL + "/{number}.ended"),
    priority: lambda wildcards: len(REQUESTS) - int(wildcards.number)
    threads: REQUESTS[0]["threads"]
    resources:
        **{key: requested(key) for key in REQUESTS[0] if key != "threads"},
    params:
        python=lambda wildcards: sys.executable,
    shell:
        "{params.python:q} -P -m fieldcal.simulation.job {input} {threads}"
