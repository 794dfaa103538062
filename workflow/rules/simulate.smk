# A workflow of its own, which `fieldcal simulate` starts. Its outputs are only receipts.
import json
import sys

from fieldcal.runner import internals
from fieldcal.simulation import job, launching, wrappers

CALL, IS_LOCAL = config["call"], config["is_local"]
REQUESTS = json.loads(Path(CALL, "requests.json").read_text())

if not workflow.is_main_process:
    job.keep_slurm_variables()


def requested(key):
    """Return a function that gives one of a run's resources."""
    return lambda wildcards: REQUESTS[int(wildcards.number)][key]


def turn_of(wildcards):
    """Return the receipt that a local run waits for, so that only a few runs are ever ready.

    Snakemake weighs every ready job whenever one ends, so a run's cost would grow with their number.
    """
    earlier = int(wildcards.number) - 16 - 2 * workflow.cores if IS_LOCAL else -1
    return [f"{CALL}/{earlier}.ended"] if earlier >= 0 else []


onstart:
    internals.drop_default_rate_limit(workflow)
    if not IS_LOCAL:
        wrappers.install(Path(CALL))
        internals.keep_job_errors(Path(CALL, launching.JOB_ERROR))


wildcard_constraints:
    number=r"\d+",


rule all:
    """Make every model run of this call."""
    input:
        expand("{call}/{number}.ended", call=CALL, number=range(len(REQUESTS))),


rule simulate:
    """Run the model once, at one row of the design."""
    input:
        turn_of,
    output:
        touch(CALL + "/{number}.ended"),
    priority: lambda wildcards: len(REQUESTS) - int(wildcards.number)
    threads: REQUESTS[0]["threads"]
    resources:
        **{key: requested(key) for key in REQUESTS[0] if key != "threads"},
    params:
        python=lambda wildcards: sys.executable,
        order=CALL + "/{number}.json",
        # A local run that is killed must not hold up those that wait for their turn.
        otherwise="true" if IS_LOCAL else "false",
    shell:
        "{params.python:q} -P -m fieldcal.simulation.job {params.order} {threads} || {params.otherwise}"
